"""Polygons from GeoJSON, in longitude and latitude."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.geometry import shape

from nwob.errors import InputError
from nwob.geography.plane import Transform, to_wgs84
from nwob.sources.formats.documents import Feature, read_geojson
from nwob.sources.formats.files import single_file

POLYGON_TYPES = ("Polygon", "MultiPolygon")


@dataclass(frozen=True)
class Polygons:
    """Shapely polygons in longitude and latitude, and notes on what the file held besides."""

    shapes: list[Any]
    notes: list[str]


def feature_shape(feature: Feature, to_lonlat: Transform, name: str) -> Any:
    """A feature's geometry in longitude and latitude."""
    place = f"{name}, feature {feature.number}"
    try:
        with np.errstate(invalid="ignore"):
            geometry = shapely.force_2d(shape(feature.geometry))
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError, shapely.errors.ShapelyError) as error:
        raise InputError(f"{place} has unusable coordinates ({error}). Export the file again.") from None
    geometry = shapely.transform(geometry, to_lonlat, interleaved=False)
    lon, lat = shapely.get_coordinates(geometry).T
    if not (np.all(np.abs(lat) <= 90) and np.all(np.abs(lon) <= 360)):
        raise InputError(
            f"{place} has coordinates that are not longitude and latitude, in that order. "
            "Export it in WGS84, or name its coordinate system in the file's crs."
        )
    return geometry


def read_polygons(path: Path) -> Polygons:
    """The polygons of a file, which must have at least one."""
    features, crs = read_geojson(single_file(path))
    to_lonlat = to_wgs84(crs, path.name)
    areal = [feature for feature in features if feature.geometry and feature.geometry["type"] in POLYGON_TYPES]
    shapes = [polygon for f in areal if not (polygon := feature_shape(f, to_lonlat, path.name)).is_empty]
    if not shapes:
        raise InputError(f"{path} holds no polygon. Give a GeoJSON file with Polygon or MultiPolygon features.")
    others = len(features) - len(shapes)
    return Polygons(shapes, [f"Skipped {others} feature(s) of {path.name} that are not polygons."] if others else [])
