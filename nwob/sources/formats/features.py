"""The points of GeoJSON and of other GIS files as tables."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely

from nwob.errors import InputError
from nwob.geography.plane import Transform, to_wgs84
from nwob.sources.formats.documents import Feature, read_geojson
from nwob.sources.formats.files import SourceFile
from nwob.sources.formats.layer import POINTS, TABLE, Layer, named_layers, parts_of
from nwob.sources.formats.sheet import NotATable, Row, Sheet

_POSITION = ("geometry latitude", "geometry longitude")


def feature_rows(file: SourceFile, encoding: str | None) -> Iterator[tuple[int, Row]]:
    """A table with a row for each point, whose first two columns are the position."""
    try:
        features, crs = read_geojson(file, encoding)
    except InputError as error:
        raise NotATable(str(error)) from None
    kinds = {geometry["type"] for feature in features for geometry in feature.geometries}
    if kinds and kinds.isdisjoint(("Point", "MultiPoint")):
        held = "polygons" if kinds <= {"Polygon", "MultiPolygon"} else f"{', '.join(sorted(kinds))[:60]} features"
        raise NotATable(f"{file.name} holds {held}, not stations. --data takes points; polygons go to --area.")
    to_lonlat = to_wgs84(crs, file.name)
    names = list(dict.fromkeys(name for feature in features for name in feature.properties))
    yield 0, [*_POSITION, *names]
    for feature in features:
        cells = [_flat(feature.properties.get(name)) for name in names]
        for lon, lat in list(_positions(feature, to_lonlat)) or [("", "")]:
            yield feature.number, [lat, lon, *cells]


def _positions(feature: Feature, to_lonlat: Transform) -> Iterator[tuple[Any, Any]]:
    """Each point's longitude and latitude. Anything else gives text, which the row's rejection then shows."""
    for geometry in feature.geometries:
        kind, points = geometry["type"], geometry["coordinates"]
        if kind not in ("Point", "MultiPoint"):
            yield (f"a {kind}, not a Point",) * 2
            continue
        for point in points if kind == "MultiPoint" and isinstance(points, list) else [points]:
            try:
                yield to_lonlat(*map(float, point[:2])) if isinstance(point, list) else ("", "")
            except (TypeError, ValueError, OverflowError):
                yield "", ""


def _flat(value: Any) -> Any:
    return str(value) if isinstance(value, list | dict) else value


def layer_sheets(file: SourceFile, layers: list[Layer], chosen: str | None) -> Iterator[Sheet]:
    """A sheet for each layer, or for the chosen one. That of a layer of lines or polygons is empty."""
    layers = named_layers(layers, chosen, file.name) if chosen else layers
    if not any(layer.holds & {POINTS, TABLE} for layer in layers):
        held = " and ".join(sorted({kind for layer in layers for kind in layer.holds})) or "no features"
        raise NotATable(f"{file.name} holds {held}, not stations. --data takes points; polygons go to --area.")
    for layer in layers:
        if TABLE in layer.holds:
            yield Sheet(layer.title, attribute_rows(layer, layer.fields), has_titles=False)
        else:
            yield Sheet(layer.title, _point_rows(layer) if POINTS in layer.holds else iter(()), has_titles=False)


def attribute_rows(layer: Layer, fields: list[str]) -> Iterator[tuple[int, Row]]:
    """Some fields of a layer as a table, header first."""
    yield 0, fields
    for batch in layer.read(fields, None):
        yield from zip(batch.numbers.tolist(), zip(*(batch.columns[name] for name in fields), strict=True), strict=True)


def _point_rows(layer: Layer) -> Iterator[tuple[int, Row]]:
    """As `feature_rows`."""
    to_lonlat = to_wgs84(layer.crs, layer.name)
    yield 0, [*_POSITION, *layer.fields]
    for batch in layer.read(layer.fields, None):
        is_point = (shapely.get_type_id(batch.shapes) == shapely.GeometryType.POINT) & ~shapely.is_empty(batch.shapes)
        points = np.where(is_point, batch.shapes, np.array(None))
        x, y = shapely.get_x(points), shapely.get_y(points)
        if layer.crs is None and np.count_nonzero(np.hypot(x, y) > 1000) > len(x) / 2:
            raise InputError(f"{layer.name} is not in degrees, and names no coordinate system. {layer.crs_remedy}.")
        lons, lats = (np.array(axis).tolist() for axis in to_lonlat(x.tolist(), y.tolist()))
        columns = (batch.columns[name] for name in layer.fields)
        for number, shape, is_plain, *row in zip(
            batch.numbers.tolist(), batch.shapes, is_point, lats, lons, *columns, strict=True
        ):
            if is_plain:
                yield number, row
                continue
            for lon, lat in list(_part_positions(shape, to_lonlat)) or [("", "")]:
                yield number, [lat, lon, *row[2:]]


def _part_positions(shape: Any, to_lonlat: Transform) -> Iterator[tuple[Any, Any]]:
    """As `_positions`, for a Shapely geometry."""
    for part in parts_of(shape):
        if part.geom_type in ("Point", "MultiPoint"):
            yield from (to_lonlat(x, y) for x, y in shapely.get_coordinates(part).tolist())
        else:
            yield (f"a {part.geom_type}, not a Point",) * 2
