"""Reading demand: weighted points, weighted polygons, or a raster."""

import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from nwob.errors import InputError, did_you_mean
from nwob.geography import regridding
from nwob.geography.area import Area, project
from nwob.geography.grid import Grid
from nwob.geography.plane import parse_crs, to_wgs84
from nwob.settings.data import FileOptions
from nwob.settings.goal import Demand
from nwob.sources.formats.decoding import decode
from nwob.sources.formats.documents import read_geojson
from nwob.sources.formats.files import SourceFile, single_file
from nwob.sources.formats.sheet import Row, Sheet, header_key, is_blank
from nwob.sources.formats.tables import is_json, read_sheets
from nwob.sources.formats.values import BadValue, cell_text, parse_number, parse_position
from nwob.sources.polygons import POLYGON_TYPES, feature_shape
from nwob.sources.stations.layouts import POSITION_NAMES, find_columns
from nwob.store.environment import MAX_CELLS

Weights = NDArray[np.float64]
_TIFF_MAGIC = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_WEIGHT_NAMES = ("weight", "demand", "population", "pop", "people", "ludnosc", "value", "count")
_AXES = {
    "lat": (*POSITION_NAMES["lat"], "northing"),
    "lon": (*POSITION_NAMES["lon"], "easting"),
}


def read_demand(settings: Demand, options: FileOptions, area: Area, grid: Grid) -> tuple[Weights, list[str]]:
    """The demand in each pixel, and a note that accounts for the total."""
    assert settings.demand is not None
    file = single_file(settings.demand)
    head = file.head(4096)
    if head.startswith(_TIFF_MAGIC):
        weights, total = _from_raster(settings.demand, settings.demand_crs, area, grid), None
    elif is_json(decode(head, options.encoding)):
        weights, total = _from_features(file, settings, options.encoding, area, grid)
    else:
        weights, total = _from_table(file, settings, options.encoding, area, grid)
    if not 0 < weights.sum() < np.inf:
        raise InputError(
            f"None of the demand in {file.name} lies in {area.name}. "
            "Check the order of its coordinates, and name their system with --demand-crs."
        )
    outside = "" if total is None else f", and {max(total - weights.sum(), 0):,.1f} lies outside"
    return weights, [f"Of the demand in {file.name}, {weights.sum():,.1f} lies in the area{outside}."]


def _weight_name(names: Iterable[str], chosen: str | None, file: SourceFile) -> str:
    names = [name for name in names if name]
    wanted = [header_key(chosen)] if chosen else _WEIGHT_NAMES
    found = [name for name in names if header_key(name) in wanted]
    if len(found) == 1:
        return found[0]
    problem = (
        f"has no column {chosen!r}.{did_you_mean(chosen, names)}" if chosen and not found else "has no clear weight."
    )
    raise InputError(f"{file.name} {problem} Name one of {', '.join(names) or 'its columns'} with --demand-column.")


def _weight(cell: Any, decimal_mark: str | None) -> float:
    if (weight := parse_number(cell, "the weight", decimal_mark)) < 0:
        raise BadValue("the weight is negative", cell)
    return weight


def _points_of(sheet: Sheet, file: SourceFile, settings: Demand, projected: bool) -> Iterable[tuple[float, ...]]:
    columns: dict[str, int] = {}
    width = 0
    for number, row in sheet.rows:
        try:
            if not columns:
                raise BadValue("there is no header yet")
            if sheet.delimiter and not is_blank(row[width:]):
                raise BadValue("there are more cells than the header has (an unquoted separator?)")
            north, east, weight = (row[at] if at < len(row) else "" for at in columns.values())
            mark = sheet.decimal_mark(north, east)
            if projected:
                y, x = parse_number(north, "y", mark), parse_number(east, "x", mark)
            else:
                y, x = parse_position(north, east)
            yield x, y, _weight(weight, mark)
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


def _is_header(row: Row) -> bool:
    return len(find_columns(row, _AXES)[0]) == 2


def _from_table(
    file: SourceFile, settings: Demand, encoding: str | None, area: Area, grid: Grid
) -> tuple[Weights, float]:
    crs = settings.demand_crs
    projected = crs is not None and not parse_crs(crs, "demand_crs").is_geographic
    sheets = read_sheets(file, _is_header, encoding)
    points = np.fromiter((p for sheet in sheets for p in _points_of(sheet, file, settings, projected)), (float, 3))
    if not len(points):
        raise InputError(f"{file.name} has no rows under a header such as lat,lon,weight or x,y,weight. Add one.")
    x, y = area.plane.to_xy(*to_wgs84(crs, file.name)(points[:, 0].tolist(), points[:, 1].tolist()))
    return regridding.from_points(np.array(x), np.array(y), points[:, 2], area, grid), points[:, 2].sum()


def _from_features(
    file: SourceFile, settings: Demand, encoding: str | None, area: Area, grid: Grid
) -> tuple[Weights, float]:
    features, declared = read_geojson(file, encoding)
    to_lonlat = to_wgs84(declared or settings.demand_crs, file.name)
    names = dict.fromkeys(name for feature in features for name in feature.properties)
    name = _weight_name(names, settings.demand_column, file)
    points, polygons, total = [], [], 0.0
    for feature in features:
        try:
            weight = _weight(feature.properties.get(name), None)
            if not feature.geometry or feature.geometry["type"] not in (*POLYGON_TYPES, "Point"):
                raise BadValue("the geometry is not a point or a polygon")
            shape = project(feature_shape(feature, to_lonlat, file.name), area.plane)
            if shape.is_empty:
                raise BadValue("the geometry is empty")
        except BadValue as error:
            raise InputError(f"{file.name}, feature {feature.number}: {error}. Correct or remove it.") from None
        total += weight
        if isinstance(shape, shapely.Point):
            points.append((shape.x, shape.y, weight))
        else:
            polygons.append((shape, weight))
    x, y, weights = np.array(points).reshape(-1, 3).T
    return regridding.from_points(x, y, weights, area, grid) + regridding.from_polygons(polygons, area, grid), total


def _from_raster(path: Path, crs: str | None, area: Area, grid: Grid) -> Weights:
    import rasterio

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            raster = rasterio.open(path, driver="GTiff")
        with raster:
            if raster.transform.is_identity or not (raster.crs or crs):
                raise InputError(f"{path.name} does not say where it lies. Use a GeoTIFF, or give --demand-crs.")
            if raster.count != 1:
                raise InputError(f"{path.name} has {raster.count} bands. Save the one that holds the demand alone.")
            system = parse_crs(raster.crs.to_wkt() if raster.crs else str(crs), path.name)
            weights = np.zeros(grid.n_pixels)
            for window in regridding.windows_over(grid, area.plane, system, raster.transform, raster.shape):
                MAX_CELLS.check(window.width * window.height, path.name, "Use a coarser raster or a smaller area")
                cells = raster.read(1, window=window, masked=True).astype(float) * raster.scales[0] + raster.offsets[0]
                values = np.nan_to_num(cells.filled(0), nan=0, posinf=np.inf)
                if not ((values >= 0) & (values < np.inf)).all():
                    raise InputError(f"{path.name} has negative or infinite cells. Mark them as its no-data value.")
                weights += regridding.from_raster(values, raster.window_transform(window), system, area.plane, grid)
            return weights
    except rasterio.errors.RasterioError as error:
        raise InputError(f"{path.name} is not a readable GeoTIFF ({error}). Export it again.") from None
