"""Made-up ground and drive tests, and P.1812 worked out apart from the product's sampling."""

import math

import numpy as np
import pandas as pd
import pyproj
import rasterio
from rasterio.transform import from_origin
from scipy.ndimage import map_coordinates

import nwob
from tests.support import OLSZTYN, lonlat

SPHERE = pyproj.Geod(a=6_371_000, b=6_371_000)
SECOND = 1 / 3600
MASTS = [(-2000, 0), (0, 900), (2500, -400), (800, -1500)]


def hills(lon, lat):
    """Ridges 2 to 4 km apart and up to 160 m high, the same on both sides of 180°."""
    lon = np.asarray(lon) % 360
    return 300 + 50 * np.sin(lon * 130 + lat * 40) + 30 * np.cos(lat * 310)


def write_raster(path, values, transform, crs="EPSG:4326", **profile):
    size = {"height": values.shape[0], "width": values.shape[1], "count": 1, "dtype": values.dtype}
    with rasterio.open(path, "w", driver="GTiff", crs=crs, transform=transform, **size | profile) as raster:
        raster.write(values, 1)
    return path


def sampled(transform, shape, crs="EPSG:4326", ground=hills):
    column, row = np.meshgrid(np.arange(shape[1]) + 0.5, np.arange(shape[0]) + 0.5)
    to_degrees = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    return ground(*to_degrees.transform(*(transform * (column, row)))).astype(np.float32)


def cells_round(centre=OLSZTYN, degrees=(0.4, 0.2), seconds=3):
    """The transform and the shape of a raster whose samples lie on whole arc-seconds."""
    west, north = round(centre[1] - degrees[0] / 2, 2), round(centre[0] + degrees[1] / 2, 2)
    step = seconds * SECOND
    return from_origin(west - step / 2, north + step / 2, step, step), (
        round(degrees[1] / step),
        round(degrees[0] / step),
    )


def write_hills(path, centre=OLSZTYN, **options):
    transform, shape = cells_round(centre, **options)
    return write_raster(path, sampled(transform, shape), transform)


class Raster:
    """A file's values at any longitude and latitude: bilinear with order 1, and the nearest cell's with order 0."""

    def __init__(self, path, order=1):
        with rasterio.open(path) as raster:
            self._values, self._to_cell, self._order = raster.read(1).astype(float), ~raster.transform, order
            self._project = pyproj.Transformer.from_crs("EPSG:4326", raster.crs, always_xy=True).transform

    def __call__(self, lon, lat):
        column, row = self._to_cell * self._project(lon, lat)
        return map_coordinates(self._values, [row - 0.5, column - 0.5], order=self._order)


def profile(ground, mast, terminal, step_m=100):
    """Between two (lon, lat) pairs: the distances in km, the positions, and the ground's heights."""
    bearing, _, metres = SPHERE.inv(*mast, *terminal)
    along = np.linspace(0, metres, max(4, math.ceil(metres / step_m)) + 1)
    lon, lat, _ = SPHERE.fwd(*(np.full_like(along, value) for value in (*mast, bearing)), along)
    return along / 1000, lon, lat, ground(lon, lat)


def loss_db(ground, mast, terminal, clutter=15, step_m=100, **link):
    km, lon, lat, heights = profile(ground, mast, terminal, step_m)
    link = {"freq_mhz": 942.5, "bs_height_m": 30, "mt_height_m": 1.5, "latitude": (lat[0] + lat[-1]) / 2} | link
    above = clutter(lon, lat) if callable(clutter) else clutter
    return nwob.p1812_loss_db(distance_km=km, ground_m=heights, clutter_m=above, **link)


def hata(km, mhz=1842.5):
    return nwob.hata_loss_db(freq_mhz=mhz, distance_km=km, bs_height_m=35, mt_height_m=1.5, environment="urban")


def drive(error_db=lambda km, mast: 0 * km, masts=MASTS, count=60, km=(0.12, 3)):
    """Samples round each mast, which lose what Hata says and `error_db` more."""
    random, parts = np.random.default_rng(0), []
    for number, (x, y) in enumerate(masts):
        distance, angle = np.geomspace(*km, count), random.uniform(0, 2 * np.pi, count)
        lon, lat = lonlat(x + 1000 * distance * np.sin(angle), y + 1000 * distance * np.cos(angle))
        mast = dict(zip(("tx_lon", "tx_lat"), lonlat(x, y), strict=True)) | {"tx_height_m": 35, "freq_mhz": 1842.5}
        loss_db = hata(distance) + error_db(distance, number)
        parts.append(pd.DataFrame({"cell": number, **mast, "lat": lat, "lon": lon, "loss_db": loss_db}))
    return pd.concat(parts, ignore_index=True)
