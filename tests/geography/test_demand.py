import json

import numpy as np
import pyproj
import pytest
import rasterio

import nwob
from nwob.shaping.loading import Loader
from tests.support import OLSZTYN, csv_bytes, lonlat, ring, write_geojson, write_stations

TO_POLISH_GRID = pyproj.Transformer.from_crs("EPSG:4326", "EPSG:2180", always_xy=True).transform


@pytest.fixture
def demand(tmp_path):
    def on_grid(path, centre=OLSZTYN, **settings):
        stations = write_stations(tmp_path / "s.csv", [{"x": 1, "y": 1}], centre)
        inputs = Loader().load(nwob.Scenario(**stations, size_km="4x2", demand=path, **settings))
        return inputs.demand.reshape(20, 40)

    return on_grid


def test_points_land_in_their_pixels_in_any_coordinate_system(demand, tmp_path):
    points = [(-1950, -950, 5), (-1910, -990, 2.5), (1950, 950, 1200), (2500, 0, 99)]
    expected = np.zeros((20, 40))
    expected[0, 0], expected[-1, -1] = 7.5, 1200
    path = tmp_path / "d.csv"
    path.write_bytes(csv_bytes([["Lon", "Lat", "Population"], *([*lonlat(x, y), w] for x, y, w in points)]))
    np.testing.assert_array_equal(demand(path), expected)
    polish = [[str(value).replace(".", ",") for value in (*TO_POLISH_GRID(*lonlat(x, y)), w)] for x, y, w in points]
    path.write_bytes(csv_bytes([["Ludność 2021"], [], ["x", "y", "n"], *polish], ";", "utf-16"))
    np.testing.assert_array_equal(demand(path, demand_crs="EPSG:2180", demand_column="n"), expected)
    with pytest.raises(nwob.InputError, match=r"row 4.*--demand-crs"):
        demand(path, demand_column="n")


def test_polygons_are_shared_by_overlap(demand, tmp_path):
    polygons = [[ring(0, 0, 150, 100)], [ring(1900, 0, 2100, 100)], [ring(-420, -420, -410, -410)]]
    path = write_geojson(tmp_path / "d.geojson", *polygons, properties=[{"pop": 30}, {"pop": 8}, {"pop": "1 000"}])
    expected = np.zeros((20, 40))
    expected[10, 20], expected[10, 21], expected[10, 39], expected[5, 15] = 20, 10, 4, 1000
    np.testing.assert_allclose(demand(path), expected, atol=1e-4)
    document = json.loads(path.read_text()) | {"crs": {"type": "name", "properties": {"name": "EPSG:2180"}}}
    for feature in document["features"]:
        feature["geometry"]["coordinates"] = [[TO_POLISH_GRID(*p) for p in feature["geometry"]["coordinates"][0]]]
    path.write_text(json.dumps(document))
    np.testing.assert_allclose(demand(path), expected, atol=1e-3)


def write_raster(path, values, crs, cell, centre=OLSZTYN, nodata=None):
    x, y = pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform(centre[1], centre[0])
    height, width = values.shape
    transform = rasterio.Affine(cell, 0, x - width * cell / 2, 0, -cell, y + height * cell / 2)
    with rasterio.open(path, "w", "GTiff", width, height, 1, crs, transform, values.dtype, nodata) as raster:
        raster.write(values, 1)
    return path


@pytest.mark.parametrize(
    ("crs", "cell", "side"), [("EPSG:3035", 500, 2), ("EPSG:4326", 0.0002, 40), ("EPSG:2180", 70, 14)]
)
def test_a_raster_keeps_its_total_and_its_orientation(demand, tmp_path, crs, cell, side):
    values = np.random.default_rng(0).uniform(1, 9, (side, side))
    values[side // 2 :] = -200
    found = demand(write_raster(tmp_path / "d.tif", values, crs, cell, nodata=-200))
    assert found.sum() == pytest.approx(values[: side // 2].sum(), rel=1e-9)
    assert found[10:].sum() > 0.9 * found.sum()


def test_an_even_raster_gives_even_pixels(demand, tmp_path):
    found = demand(write_raster(tmp_path / "d.tif", np.full((9, 9), 500, np.int32), "EPSG:3035", 1000))
    np.testing.assert_allclose(found, 5, rtol=0.01)


def test_a_raster_across_180_degrees(demand, tmp_path):
    found = demand(write_raster(tmp_path / "d.tif", np.ones((4, 8)), "EPSG:4326", 0.002, (-16, 180)), (-16, 180))
    assert (found[:, :20].sum(), found[:, 20:].sum()) == pytest.approx((16, 16), rel=0.01)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("lat,lon,weight\n53.78,20.49,-1", "row 2: the weight is negative"),
        ("lat,lon,weight\n53.78,20.49,many", "row 2: the weight is not a number"),
        ("lat,lon,weight\n53.78,20.49,1,5", "row 2: there are more cells"),
        ("lat,lon,men,women\n53.78,20.49,1,5", "--demand-column"),
        ("lat,lon,weight\n20.49,53.78,1", "None of the demand"),
        ("a,b\n1,2", "header such as"),
    ],
)
def test_bad_demand_is_named(demand, tmp_path, text, cause):
    (tmp_path / "d.csv").write_text(text)
    with pytest.raises(nwob.InputError, match=cause):
        demand(tmp_path / "d.csv")
