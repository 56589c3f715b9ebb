"""Reading demand: weighted points, weighted polygons, or a raster."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from nwob.errors import InputError, did_you_mean
from nwob.geography import regridding
from nwob.geography.area import Area
from nwob.geography.grid import Grid
from nwob.geography.outlines import mended
from nwob.geography.plane import Transform, parse_crs, to_wgs84
from nwob.settings.data import FileOptions
from nwob.settings.goal import Demand
from nwob.sources.fill_values import is_fill, likely_fill
from nwob.sources.formats.columns import NumberColumn
from nwob.sources.formats.decoding import UNKNOWN, decode
from nwob.sources.formats.documents import Feature, read_geojson
from nwob.sources.formats.files import SourceFile, lone_file
from nwob.sources.formats.sheet import Row, Sheet, header_key, is_blank, refuse_shifted
from nwob.sources.formats.tables import is_json, read_sheets
from nwob.sources.formats.values import BadValue, cell_text, parse_position
from nwob.sources.polygons import geometry_shape, polygons_of
from nwob.sources.rasters import TIFF_MAGIC, read_raster
from nwob.sources.stations.layouts import POSITION_NAMES, find_columns

Weights = NDArray[np.float64]
_WEIGHT_NAMES = ("weight", "demand", "population", "pop", "people", "ludnosc", "value", "count")
_AXES = {
    "lat": (*POSITION_NAMES["lat"], "northing"),
    "lon": (*POSITION_NAMES["lon"], "easting"),
}


def read_demand(settings: Demand, options: FileOptions, area: Area, grid: Grid) -> tuple[Weights, list[str]]:
    """The demand in each pixel, and a note that accounts for the total."""
    assert settings.demand is not None
    with lone_file(settings.demand) as file:
        head = file.head(4096)
        if head.startswith(TIFF_MAGIC):
            weights, notes = read_raster(settings.demand, file, settings.demand_crs, area, grid)
            outside = ""
        else:
            read = _from_features if is_json(decode(head, options.encoding)) else _from_table
            weights, given, notes = read(file, settings, options.encoding, area, grid)
            notes += _check_for_fill(given, file)
            outside = f", and {max(given.sum() - weights.sum(), 0):,.1f} lies outside"
    if not 0 < weights.sum() < np.inf:
        raise InputError(
            f"None of the demand in {file.name} lies in {area.name}. "
            "Check the order of its coordinates, and name their system with --demand-crs."
        )
    return weights, [f"Of the demand in {file.name}, {weights.sum():,.1f} lies in the area{outside}.", *notes]


def _check_for_fill(given: Weights, file: SourceFile) -> list[str]:
    if (fills := is_fill(given)).any():
        raise InputError(
            f"{file.name} has the weight {given[fills][0]:.10g}, which stands for no-data. Set those to 0."
        )
    fill = likely_fill(given)
    return [f"Counted the weight {fill:.0f} in {file.name}. If it stands for no-data, set it to 0."] if fill else []


def _weight_name(names: Iterable[str], chosen: str | None, file: SourceFile) -> str:
    names = [name for name in names if name]
    wanted = [header_key(chosen)] if chosen else _WEIGHT_NAMES
    found = [name for name in names if header_key(name) in wanted]
    if len(found) == 1:
        return found[0]
    problem = (
        f"has no column {chosen!r}.{did_you_mean(chosen, names)}" if chosen and not found else "has no clear weight."
    )
    code_page = ", or its code page with --encoding" * (UNKNOWN in "".join(names))
    raise InputError(
        f"{file.name} {problem} Name one of {', '.join(names) or 'its columns'} with --demand-column{code_page}."
    )


def _weight(column: NumberColumn, cell: Any, decimal_mark: str | None) -> float:
    if (weight := column.parse(cell, decimal_mark)) < 0:
        raise BadValue("the weight is negative", cell)
    return weight


def _points_of(
    sheet: Sheet, file: SourceFile, settings: Demand, projected: bool, notes: list[str]
) -> Iterator[tuple[float, ...]]:
    """Each row's x, y and weight. Doubts are added to `notes`."""
    weights, metres = NumberColumn("the weight"), NumberColumn("a coordinate")
    columns: dict[str, int] = {}
    width = 0
    for number, row in sheet.rows:
        try:
            if not columns:
                raise BadValue("there is no header yet")
            if sheet.delimiter and not is_blank(row[width:]):
                raise BadValue("there are more cells than the header has (an unquoted separator?)")
            if len(row) < width:
                refuse_shifted(row, columns["lat"], columns["lon"])
            north, east, weight = (row[at] if at < len(row) else "" for at in columns.values())
            mark = sheet.decimal_mark(north, east)
            if projected:
                y, x = metres.parse(north, mark), metres.parse(east, mark)
            else:
                y, x = parse_position(north, east)
            yield x, y, _weight(weights, weight, mark)
        except BadValue as error:
            if _is_header(row):
                axes, doubled = find_columns(row, _AXES)
                if doubled:
                    raise InputError(
                        f"{file.name}, row {number}: two columns could be {doubled[0]}. Remove one."
                    ) from None
                names = list(map(cell_text, row))
                columns = axes | {"weight": names.index(_weight_name(names, settings.demand_column, file))}
                width = len(row)
            elif columns and not is_blank(row):
                may_be_metres = not projected and ("coordinate" in error.reason or "globe" in error.reason)
                remedy = "Correct that row" + ", or name the coordinate system with --demand-crs" * may_be_metres
                raise InputError(f"{file.name}, row {number}: {error}. {remedy}.") from None
    notes += weights.check(file.name) + metres.check(file.name)


def _is_header(row: Row) -> bool:
    return len(find_columns(row, _AXES)[0]) == 2


def _no_table(file: SourceFile, encoding: str | None) -> InputError:
    rows = [row for sheet in read_sheets(file, _is_header, encoding) for _, row in itertools.islice(sheet.rows, 20)]
    if any(map(_is_header, rows)):
        return InputError(f"{file.name} has a header but no rows. Check that it is the whole file.")
    widest = max(rows, key=lambda row: sum(map(bool, row)), default=[])
    return InputError(
        f"{file.name} has no header such as lat,lon,weight or x,y,weight "
        f"(it has: {', '.join(cell_text(cell)[:30] for cell in widest[:12])}). "
        "Rename the columns of the position to lat and lon, or to x (easting) and y (northing)."
    )


def _from_table(
    file: SourceFile, settings: Demand, encoding: str | None, area: Area, grid: Grid
) -> tuple[Weights, Weights, list[str]]:
    """The demand in each pixel, the weights as the file gives them, and notes."""
    crs, notes = settings.demand_crs, list[str]()
    projected = crs is not None and not parse_crs(crs, "demand_crs").is_geographic
    tables = {
        sheet.title: points
        for sheet in read_sheets(file, _is_header, encoding)
        if len(points := np.fromiter(_points_of(sheet, file, settings, projected, notes), (float, 3)))
    }
    if not tables:
        raise _no_table(file, encoding)
    if len(tables) > 1:
        notes.append(f"Added up the sheets {', '.join(tables)} of {file.name}. If they are alternatives, keep one.")
    east, north, given = np.concatenate(list(tables.values())).T
    notes += _repeats(len(given) - len(np.unique(east + 1j * north)), file)
    x, y = area.plane.to_xy(*to_wgs84(crs, file.name)(east.tolist(), north.tolist()))
    return regridding.from_points(np.array(x), np.array(y), given, area, grid), given, notes


def _repeats(count: int, file: SourceFile) -> list[str]:
    return [f"{file.name} repeats a place {count:,} time(s). The weights are added up."] if count else []


def _place_of(feature: Feature, to_lonlat: Transform, name: str) -> Any:
    """The one point, or all the ground, that has a feature's weight. A collection's lines have no ground."""
    kinds = [geometry["type"] for geometry in feature.geometries]
    if kinds in (["Point"], ["MultiPoint"]):
        points = geometry_shape(feature.geometries[0], to_lonlat, f"{name}, feature {feature.number}")
        if shapely.get_num_coordinates(points) == 1:
            return points if kinds == ["Point"] else points.centroid
    if polygons := [mended(polygon) for polygon in polygons_of(feature, to_lonlat, name)]:
        ground = polygons[0] if len(polygons) == 1 else shapely.union_all(polygons)
        if ground.area > 0:
            return ground
    kind = "GeometryCollection" if len(kinds) > 1 else next(iter(kinds), "")
    raise BadValue("the geometry is empty, or is not one point or a polygon", kind)


def _from_features(
    file: SourceFile, settings: Demand, encoding: str | None, area: Area, grid: Grid
) -> tuple[Weights, Weights, list[str]]:
    """As `_from_table`."""
    features, declared = read_geojson(file, encoding)
    to_lonlat = to_wgs84(declared or settings.demand_crs, file.name)
    names = dict.fromkeys(name for feature in features for name in feature.properties)
    name, column = _weight_name(names, settings.demand_column, file), NumberColumn("the weight")
    points, polygons, given, places = [], [], [], set()
    for feature in features:
        try:
            weight = _weight(column, feature.properties.get(name), None)
            place = _place_of(feature, to_lonlat, file.name)
        except BadValue as error:
            raise InputError(f"{file.name}, feature {feature.number}: {error}. Correct or remove it.") from None
        given.append(weight)
        places.add(hash(place))
        if isinstance(place, shapely.Point):
            points.append((*area.plane.to_xy(place.x, place.y), weight))
        else:
            near, share = area.project_near(place)
            polygons.append((near, weight * share))
    x, y, amounts = np.array(points).reshape(-1, 3).T
    weights = regridding.from_points(x, y, amounts, area, grid) + regridding.from_polygons(polygons, area, grid)
    return weights, np.array(given), _repeats(len(given) - len(places), file)
