"""Each row's latitude and longitude, from any of the forms in which registers give them."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from nwob.geography.plane import parse_crs, to_wgs84
from nwob.sources.formats.values import BadValue, cell_text, code_text, parse_number, parse_position
from nwob.sources.stations.coded import Coded, raise_any
from nwob.sources.stations.profiles.cells import cells
from nwob.sources.stations.profiles.schema import Position, Split
from nwob.sources.stations.profiles.shapes import GEOMETRY
from nwob.sources.stations.profiles.tables import Table

_LETTERED = re.compile(r"([0-9]{1,3})([NSEW])([0-9]{2})([0-9]{2})[.,]?([0-9]*)")
_BARE = re.compile(r"(-?)([0-9]{1,3})([0-9]{2})([0-9]{2})(?:[.,]([0-9]+))?")
# A comma with no space after it may be a decimal mark, so it is tried last.
_SEPARATORS = [re.compile(pattern) for pattern in (r" *[;|] *", r" *, +", r"\s+", ",")]
_WKT = re.compile(r"(?i)(?:srid=[0-9]+;)?(?:multi)?point\s*z?m?[\s(]+([^\s,()]+)\s+([^\s,()]+)[^,()]*[\s)]+")


def _sexagesimal(degrees: float, minutes: float, seconds: float, is_negative: bool, cell: Any) -> float:
    if not (0 <= minutes < 60 and 0 <= seconds <= 60):  # 60 is what 59.996 is rounded to
        raise BadValue("a coordinate has more than 60 minutes or seconds", cell)
    return (degrees + minutes / 60 + seconds / 3600) * (-1 if is_negative else 1)


def _unpacked(cell: Any) -> Any:
    """205840 is 20°58′40″, and 21S151580 is 21°15′15.80″ S. Any other form is left as it is."""
    text = cell_text(cell).upper()
    if match := _LETTERED.fullmatch(text):
        degrees, sign, minutes, seconds, decimals = match.groups()
    elif match := _BARE.fullmatch(text):
        sign, degrees, minutes, seconds, decimals = match.groups("")
    else:
        return cell
    return _sexagesimal(int(degrees), int(minutes), float(f"{seconds}.{decimals}"), sign in ("S", "W", "-"), text)


def _number(cell: Any) -> float:
    return parse_number(cell, "a coordinate", "," if "," in str(cell) else ".")


def _from_parts(table: Table, split: Split, hemispheres: str) -> Coded:
    def read(parts: tuple[Any, ...]) -> float:
        degrees, minutes, seconds = map(_number, parts[:3])
        letter = cell_text(parts[3]).upper()[:1].replace("O", "W")  # ouest, oeste
        if split.hemisphere and letter not in tuple(hemispheres):
            raise BadValue(f"the hemisphere is not {' or '.join(hemispheres)}", letter)
        is_negative = letter == hemispheres[1] or math.copysign(1, degrees) < 0
        return _sexagesimal(abs(degrees), minutes, seconds, is_negative, " ".join(map(cell_text, parts)))

    columns = (split.degrees, split.minutes, split.seconds, split.hemisphere)
    return Coded.zip(*(cells(table, names) for names in columns)).map(read)


def _from_one_cell(cell: Any, order: str) -> tuple[str, str]:
    """The northing and the easting."""
    text = cell_text(cell)
    if not text:
        raise BadValue("a coordinate is missing")
    if order == "wkt":
        ways: Iterable[Sequence[str]] = [point.groups()] if (point := _WKT.fullmatch(text)) else []
    else:
        ways = (separator.split(text.strip("()[] ")) for separator in _SEPARATORS)
    for first, second in (way for way in ways if len(way) == 2):
        return (first, second) if order in ("lat lon", "y x") else (second, first)
    raise BadValue("the position is not one pair of coordinates", text)


def _pairs(table: Table, position: Position) -> tuple[Coded, str | None]:
    """Each row's northing and easting as the file writes them, and their coordinate system."""
    named = list(position.named_columns())
    if not named or (table.find(GEOMETRY) and not all(map(table.find, named))):
        return Coded.zip(*(table.columns[name] for name in GEOMETRY)), None
    if position.lat_parts and position.lon_parts:
        axes = [_from_parts(table, position.lat_parts, "NS"), _from_parts(table, position.lon_parts, "EW")]
    elif order := position.order:
        return cells(table, position.column).map(lambda cell: _from_one_cell(cell, order)), position.crs
    else:
        axes = [cells(table, position.lat or position.y), cells(table, position.lon or position.x)]
    return Coded.zip(*(axis.map(_unpacked) if position.packed else axis for axis in axes)), position.crs


def _in_degrees(pairs: Coded, crs: str, source: str) -> Coded:
    # Among metres, 833.693 has a thousands separator.
    tidied = code_text if parse_crs(crs, source).is_projected else cell_text
    pairs = pairs.map(lambda pair: [_number(cell if type(cell) is float else tidied(cell)) for cell in pair])
    points = np.array([(0, 0) if isinstance(pair, BadValue) else pair for pair in pairs.values], float).reshape(-1, 2)
    lons, lats = to_wgs84(crs, source)(points[:, 1].tolist(), points[:, 0].tolist())
    # The origin stands for unknown in any system, and `parse_position` rejects it.
    converted = zip(pairs.values, zip(lats, lons, strict=True), strict=True)
    return Coded(pairs.codes, [old if isinstance(old, BadValue) or old == [0, 0] else new for old, new in converted])


def positions(table: Table) -> Coded:
    """Each row's (latitude, longitude) on WGS84, or why it has none."""
    position = table.shape.profile.position
    pairs, crs = _pairs(table, position)
    (south, north), (west, east) = position.within or ((-90, 90), (-180, 180))

    def read(pair: tuple[Any, Any]) -> tuple[float, float]:
        raise_any(*pair)
        lat, lon = parse_position(*pair)
        if not (south <= lat <= north and west <= lon <= east):
            raise BadValue("the position is outside the register's country (swapped?)", f"{lat}, {lon}")
        return lat, lon

    return (_in_degrees(pairs, crs, table.file.name) if crs else pairs).map(read)
