"""Parquet and GeoParquet, through pyarrow, since the GDAL that pyogrio brings has no driver for them."""

import functools
import json
import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from nwob.errors import InputError
from nwob.sources.formats.files import MB, SourceFile, set_apart
from nwob.sources.formats.layer import (
    BATCH,
    TABLE,
    Box,
    Features,
    Layer,
    check_size,
    from_wkb,
    kinds_named,
    plain_cells,
)
from nwob.store.environment import MAX_NESTING, MAX_UNPACKED_MB

MAGIC = b"PAR1"
_TOO_SHORT_TO_BE_DEEP = 2000  # bytes of a geometry. A level takes nine.
_NATIVE = ("point", "multipoint", "linestring", "multilinestring", "polygon", "multipolygon")


@contextmanager
def _opened(file: SourceFile) -> Iterator[Any]:
    import pyarrow
    import pyarrow.parquet

    with set_apart(file, ".parquet") as path, path.open("rb") as content:
        try:
            yield pyarrow.parquet.ParquetFile(content)
        except InputError:
            raise
        except (
            *(pyarrow.ArrowException, OSError, struct.error, shapely.errors.ShapelyError),
            *(ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError),  # bad metadata
        ) as error:
            cause = str(error).strip().rstrip(".")[:200]
            raise InputError(f"{file.name} is not a readable Parquet file ({cause}). Fetch or save it again.") from None


def read_layers(file: SourceFile, _encoding: str | None) -> list[Layer]:
    """The file's one layer, which is a plain table if it declares no geometry."""
    with _opened(file) as table:
        metadata = table.metadata
        unpacked = sum(metadata.row_group(group).total_byte_size for group in range(metadata.num_row_groups))
        MAX_UNPACKED_MB.check(unpacked / MB, f"{file.name}, unpacked", "Use a smaller extract")
        depth = max((column.path.count(".") for column in table.schema), default=0)
        MAX_NESTING.check(depth, file.name, "Flatten its columns")
        primary, geometries = _geometry_columns(table)
        fields = [name for name in table.schema_arrow.names if name not in geometries]
        if len(set(fields)) < len(fields):
            raise InputError(f"{file.name} has two columns of one name. Rename one.")
        holds, crs, form = frozenset([TABLE]), None, ""
        if primary:
            holds = kinds_named(geometries[primary].get("geometry_types") or ["any"])
            crs = geometries[primary].get("crs", "OGC:CRS84")  # the format's default. An explicit null is unknown.
            crs, form = json.dumps(crs) if isinstance(crs, dict) else crs and str(crs), geometries[primary]["encoding"]
    read = functools.partial(_features, file, primary, form)
    return [Layer(file.name, "", holds, fields, crs, metadata.num_rows, read)]


def _geometry_columns(table: Any) -> tuple[str | None, dict[str, Any]]:
    """The main one's name, and GeoParquet's description of each. Parquet's own geometry type is put in that form."""
    extras = table.metadata.metadata or {}
    if b"geo" in extras:
        geo = json.loads(extras[b"geo"])
        return geo["primary_column"], geo["columns"]
    found = {}
    for column in table.schema:
        if (kind := json.loads(column.logical_type.to_json()))["Type"] in ("Geometry", "Geography"):
            crs = kind.get("crs") or "OGC:CRS84"
            if isinstance(crs, str):
                crs = (
                    extras.get(crs.removeprefix("projjson:").encode(), crs.encode()).decode().replace("srid:", "EPSG:")
                )
            found[column.name] = {"encoding": "WKB", "crs": crs}
    return next(iter(found), None), found


def _features(
    file: SourceFile, geometry: str | None, form: str, fields: Sequence[str], box: Box | None
) -> Iterator[Features]:
    with _opened(file) as table:
        if box is None:
            check_size(table.metadata.num_rows, len(fields), file.name)
        seen = kept = 0
        for batch in table.iter_batches(BATCH, columns=[*fields, *filter(None, [geometry])], use_threads=False):
            numbers = np.arange(seen + 1, (seen := seen + batch.num_rows) + 1)
            shapes = _shapes(batch[geometry], form, numbers, file.name) if geometry else np.full(len(numbers), None)
            if box and geometry:
                west, south, east, north = shapely.bounds(shapes).T
                near = (east >= box[0]) & (north >= box[1]) & (west <= box[2]) & (south <= box[3])
                numbers, shapes, batch = numbers[near], shapes[near], batch.filter(near)
            check_size(kept := kept + len(numbers), len(fields), file.name)
            yield Features(numbers, shapes, {name: _cells(batch[name]) for name in fields})


def _cells(column: Any) -> list[Any]:
    import pyarrow

    if pyarrow.types.is_decimal(column.type):
        column = column.cast(pyarrow.float64())
    return plain_cells(column.to_pylist())


def _shapes(column: Any, form: str, numbers: NDArray[np.int64], name: str) -> NDArray[np.object_]:
    column = getattr(column, "storage", column)  # another library may have given pyarrow a type for geometries
    if form == "WKB":
        encoded = column.to_numpy(zero_copy_only=False)
        for one in encoded:
            if one and len(one) > _TOO_SHORT_TO_BE_DEEP:
                _skip_geometry(one, 0, 0, name)
        return from_wkb(encoded, numbers, name)
    if form not in _NATIVE:
        raise InputError(f"{name} has geometries in the encoding {str(form)[:40]!r}. Save them as WKB.")
    is_null, offsets = column.is_null().to_numpy(zero_copy_only=False), list[Any]()
    while hasattr(column, "offsets"):  # lists of lists, down to the points
        offsets.insert(0, column.offsets.to_numpy() - column.offsets[0].as_py())
        column = column.flatten()
    points = np.column_stack([column.field(axis).to_numpy(zero_copy_only=False) for axis in "xy"])
    shapes = shapely.from_ragged_array(shapely.GeometryType[form.upper()], points, offsets or None)
    shapes[is_null] = None
    return np.asarray(shapes)


def _skip_geometry(wkb: bytes, at: int, depth: int, name: str) -> int:
    """Where the geometry that starts here ends. GEOS would follow collections down until the process died."""
    MAX_NESTING.check(depth - 1, name, "Flatten its collections")
    number = struct.Struct("<I" if wkb[at] else ">I")
    (code,) = number.unpack_from(wkb, at + 1)
    extra_axes, kind = divmod(code & 0xFFFF, 1000)  # ISO's way to mark Z and M. PostGIS uses the highest bits.
    point_bytes = 8 * (2 + (extra_axes + 1) // 2 + (code >> 30).bit_count())
    at += 9 if code >> 29 & 1 else 5
    if kind == 1:
        return at + point_bytes
    (count,), at = number.unpack_from(wkb, at), at + 4
    if kind in (2, 8):
        return int(at + count * point_bytes)
    for _ in range(count):
        at = (
            at + 4 + number.unpack_from(wkb, at)[0] * point_bytes
            if kind == 3
            else _skip_geometry(wkb, at, depth + 1, name)
        )
    return at
