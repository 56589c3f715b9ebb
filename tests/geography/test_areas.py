import numpy as np
import pytest
import shapely
from scipy import stats

import nwob
from nwob.geography.area import Area
from nwob.geography.grid import Grid
from nwob.geography.poisson import poisson_positions
from nwob.shaping.loading import Loader
from tests.support import ring, write_geojson, write_stations


@pytest.mark.parametrize(
    ("size", "resolution", "shape"),
    [((10.9, 4.2), 100, (42, 109)), ((10.9, 4.2), 200, (21, 55)), ((1.15, 0.25), 100, (3, 12))],
)
def test_halves_round_up_and_the_grid_is_centred(size, resolution, shape):
    grid = Grid.over(Area.rectangle("a", 52, 21, size), resolution)
    assert grid.mask.shape == shape
    assert (grid.x.mean(), grid.y.mean()) == pytest.approx((0, 0))


@pytest.mark.parametrize("centre", [(52.0, 21.0), (-33.9, -70.6), (-16.8, 180.0), (0.001, 0.001), (78.2, 15.6)])
def test_a_polygon_with_a_hole_is_the_same_anywhere(tmp_path, centre):
    rings = [ring(-2000, -1000, 2000, 1000, centre), ring(-500, -500, 500, 500, centre)]
    stations = [{"x": -1200, "y": 0}, {"x": 1200, "y": 0}, {"x": 0, "y": 0}, {"x": 2300, "y": 0}]
    settings = write_stations(tmp_path / "s.csv", stations, centre) | {"centre": None}
    result = nwob.solve(**settings, area=write_geojson(tmp_path / "a.geojson", rings))
    assert (result.n_pixels, result.n_stations, result.n_selected) == (40 * 20 - 10 * 10, 2, 2)
    assert nwob.solve(result.scenario, margin_m=400).n_stations == 3


def test_a_multipolygon_cut_at_180_degrees_is_centred_there():
    area = Area.from_polygons(
        "a", [shapely.MultiPolygon([shapely.box(179.9, -17, 180, -16.9), shapely.box(-180, -17, -179.7, -16.9)])]
    )
    assert (area.plane.lat, area.plane.lon) == pytest.approx((-16.95, -179.9))
    assert area.km2_within(0) == pytest.approx(0.4 * 106.5 * 0.1 * 110.7, rel=0.01)


def test_real_boundaries(shared):
    data, loader = shared / "uke" / "2024-06-25", Loader()
    city = loader.load(nwob.Scenario(area=shared / "geo" / "warszawa.geojson", data=data))
    assert city.build_matrix().shape == (51_561, 4562)
    national = {"bands": "lte800", "resolution_m": 250, "bs_height_m": 30, "environment": "suburban", "gap": 0.01}
    poland = nwob.solve(area=shared / "geo" / "poland.geojson", data=data, **national)
    assert (poland.n_pixels, poland.n_stations, poland.n_uncoverable) == (5_004_532, 19_900, 593_667)
    assert poland.bound <= 7123  # a cover that a separate implementation found
    assert 7081 <= poland.cost <= poland.bound / 0.99  # and its bound


def test_poisson_counts_and_positions():
    area = Area.rectangle("a", 52, 21, (10, 4))
    draws = [poisson_positions(area, 0, 30, seed, "A", "gsm900") for seed in range(400)]
    counts, points = np.array(list(map(len, draws))), np.concatenate(draws)
    assert counts.mean() == pytest.approx(30, abs=1)
    assert counts.var() == pytest.approx(30, rel=0.25)
    assert stats.kstest(points[:, 0], stats.uniform(-5000, 10_000).cdf).pvalue > 0.001
    assert stats.kstest(points[:, 1], stats.uniform(-2000, 4000).cdf).pvalue > 0.001


def test_an_operators_random_stations_do_not_depend_on_anything_else(register):
    def positions(**settings):
        pool = Loader().load(nwob.Scenario(city="Olsztyn", data=register, deployment="random", **settings)).pool
        return pool.query("operator == 'Play' and band == 'gsm900'")[["lat", "lon"]].to_numpy().tolist()

    assert positions() == positions(operators="P4", bands="gsm900", power="heterogeneous", resolution_m=250) != []
    assert positions() != positions(seed=1)
