"""GeoJSON points as a table."""

from collections.abc import Iterator
from typing import Any

from nwob.errors import InputError
from nwob.geography.plane import Transform, to_wgs84
from nwob.sources.formats.documents import Feature, read_geojson
from nwob.sources.formats.files import SourceFile
from nwob.sources.formats.sheet import NotATable, Row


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
    yield 0, ["geometry latitude", "geometry longitude", *names]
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
