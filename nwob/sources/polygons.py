"""Polygons from GeoJSON, in longitude and latitude."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.geometry import shape

from nwob.errors import InputError
from nwob.geography.outlines import unwrapped, with_short_edges
from nwob.geography.plane import Transform, to_wgs84
from nwob.sources.formats.decoding import SNIFF_BYTES, decode
from nwob.sources.formats.documents import Feature, read_geojson
from nwob.sources.formats.files import lone_file
from nwob.sources.formats.tables import is_json

POLYGON_TYPES = ("Polygon", "MultiPolygon")
_STEP_METRES = 1000
_MOST_STEPS = 100_000


@dataclass(frozen=True)
class Polygons:
    """Shapely polygons in longitude and latitude, and notes on what the file held besides."""

    shapes: list[Any]
    notes: list[str]


def polygons_of(feature: Feature, to_lonlat: Transform, name: str) -> list[Any]:
    """A feature's polygons in longitude and latitude, without the empty ones."""
    areal = [geometry for geometry in feature.geometries if geometry["type"] in POLYGON_TYPES]
    shapes = [geometry_shape(geometry, to_lonlat, f"{name}, feature {feature.number}") for geometry in areal]
    return [unwrapped(polygon) for polygon in shapes if not polygon.is_empty]


def geometry_shape(geometry: dict[str, Any], to_lonlat: Transform, place: str) -> Any:
    """A GeoJSON geometry in longitude and latitude. `place` names it in a refusal."""
    try:
        with np.errstate(invalid="ignore"):
            own = shapely.force_2d(shape(geometry))
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError, shapely.errors.ShapelyError) as error:
        raise InputError(f"{place} has unusable coordinates ({error}). Export the file again.") from None
    points = shapely.get_coordinates(own)
    lon, lat = map(np.array, to_lonlat(*points.T.tolist()))
    if not ((np.abs(lat) <= 90) & (np.abs(lon) <= 360)).all():
        raise InputError(
            f"{place} has coordinates that are not longitude and latitude, in that order. "
            "Export it in WGS84, or name its coordinate system in the file's crs."
        )
    # An edge is straight in the file's own coordinates. In degrees, no shape is as large as a step.
    if geometry["type"] not in POLYGON_TYPES or not len(points) or np.abs(points - points[0]).max() <= _STEP_METRES:
        return shapely.set_coordinates(own, np.column_stack([lon, lat]))
    fine = with_short_edges(own, max(_STEP_METRES, own.length / _MOST_STEPS))
    lonlat = shapely.transform(fine, to_lonlat, interleaved=False)
    if not np.isfinite(shapely.get_coordinates(lonlat)).all():
        raise InputError(f"{place} has an edge that leaves its coordinate system. Export it in WGS84.")
    return lonlat


def read_polygons(path: Path, option: str) -> Polygons:
    """The polygons of a file, which must have at least one. `option` is how the user named the file."""
    wanted = f"{option} takes GeoJSON polygons"
    with lone_file(path) as file:
        if not is_json(decode(file.head(SNIFF_BYTES))):
            raise InputError(f"{file.name} is not GeoJSON, and {wanted}. Name such a file, or export this as GeoJSON.")
        features, crs = read_geojson(file)
    to_lonlat = to_wgs84(crs, file.name)
    shapes = [polygon for feature in features for polygon in polygons_of(feature, to_lonlat, file.name)]
    if not shapes:
        raise InputError(f"{file.name} holds no polygon, and {wanted}. Give Polygon or MultiPolygon features.")
    others = sum(len(feature.geometries) or 1 for feature in features) - len(shapes)
    return Polygons(shapes, [f"Skipped {others} feature(s) of {file.name} that are not polygons."] if others else [])
