"""GeoJSON points as a table."""

from collections.abc import Iterator
from typing import Any

from nwob.errors import InputError
from nwob.geography.plane import to_wgs84
from nwob.sources.formats.documents import read_geojson
from nwob.sources.formats.files import SourceFile
from nwob.sources.formats.sheet import NotATable, Row


def feature_rows(file: SourceFile, encoding: str | None) -> Iterator[tuple[int, Row]]:
    """Point features as a table whose first two columns are the position."""
    try:
        features, crs = read_geojson(file, encoding)
    except InputError as error:
        raise NotATable(str(error)) from None
    project = to_wgs84(crs, file.name)
    names = list(dict.fromkeys(name for feature in features for name in feature.properties))
    yield 0, ["geometry latitude", "geometry longitude", *names]
    for feature in features:
        geometry = feature.geometry or {}
        try:
            lon, lat = project(*map(float, geometry["coordinates"][:2])) if geometry["type"] == "Point" else ("", "")
        except (KeyError, TypeError, ValueError, OverflowError):
            lon, lat = "", ""
        yield feature.number, [lat, lon, *(_flat(feature.properties.get(name)) for name in names)]


def _flat(value: Any) -> Any:
    return str(value) if isinstance(value, list | dict) else value
