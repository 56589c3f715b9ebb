"""GeoPackage, Shapefile and FlatGeobuf, through pyogrio.

pyogrio cannot be told which of GDAL's drivers to use, and some of those open whatever path or address a file names.
So a file reaches it only if it starts as one of `_DRIVERS` requires, alone in a folder and under that driver's ending.
Each of those starts has a zero byte, at which the drivers that search a file's text for their own mark stop.
"""

import functools
import re
import sqlite3
import struct
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from nwob.errors import InputError
from nwob.sources.formats.decoding import choose_codec
from nwob.sources.formats.files import SourceFile, set_apart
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
from nwob.store.environment import MAX_CELLS

_DRIVERS = {
    "GPKG": (rb"SQLite format 3\0", ".gpkg"),
    "ESRI Shapefile": (rb"\0\0\x27\x0a", ".shp"),
    "FlatGeobuf": (rb"fgb\x03fgb....\0", ".fgb"),
}
_STORED = re.compile(
    r'(?i)CREATE (TABLE|TRIGGER|(UNIQUE )?INDEX)\s|CREATE VIRTUAL TABLE ("[^"]*"|\w+) USING (rtree|fts\d)\s*\('
)
_BYTE_FOR_BYTE = "ISO-8859-1"
_NO_CODE_PAGE = (b"", b"\0", b"\x57")  # in a .dbf's header. The last stands for whichever the writer's machine had.
_ONE_AT_A_TIME = threading.Lock()  # the filter on warnings is shared by all threads


def driver_of(head: bytes) -> str | None:
    """The allowed driver that reads a file with these first bytes."""
    return next((name for name, (start, _) in _DRIVERS.items() if re.match(start, head, re.DOTALL)), None)


@contextmanager
def _opened(file: SourceFile) -> Iterator[tuple[str, Sequence[str | None]]]:
    """A path for pyogrio, and the layers to ask it for. What goes wrong within becomes an `InputError`."""
    head = file.head(100)
    driver = str(driver_of(head))
    has_log = driver == "GPKG" and head[18:19] == b"\2"  # SQLite would write beside the user's file
    with set_apart(file, _DRIVERS[driver][1], may_link=not has_log) as path, _ONE_AT_A_TIME, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            if driver == "ESRI Shapefile":
                _check_shapefile(path, file.name)
            yield str(path), _stored_layers(path, file.name) if driver == "GPKG" else [None]
        except (InputError, MemoryError):
            raise
        except Exception as error:  # on a damaged file, pyogrio raises Python's own errors as well as its own
            cause = str(error).replace(str(path.with_suffix("")), "").partition("; It might help")[0].rstrip(".")
            raise InputError(f"{file.name} is not a readable {driver} file ({cause[:200]}). Export it again.") from None


def _check_shapefile(path: Path, name: str) -> None:
    """GDAL reads what it can of a shapefile that is cut short, or whose parts are of different versions."""

    def header(ending: str, form: str) -> tuple[Any, ...]:
        with path.with_suffix(ending).open("rb") as part:
            return (*struct.unpack(form, part.read(struct.calcsize(form))), part.seek(0, 2))

    if name.lower().endswith(".shx") or not path.with_suffix(".shx").exists():
        raise InputError(
            f"{name} is only a part of a shapefile. Keep its .shp, .shx, .dbf and .prj together under one name, "
            "and give the .shp, their folder or their ZIP."
        )
    (words, size), (index_words, index_size) = header(".shp", ">24xi"), header(".shx", ">24xi")
    is_whole = size >= 2 * words and index_size >= 2 * index_words
    if path.with_suffix(".dbf").exists():
        records, start, width, table_size = header(".dbf", "<4xIHH")
        is_whole &= records == (index_words - 50) // 4 and table_size >= start + records * width
    if not is_whole:
        raise InputError(f"{name} is cut short, or its .shp, .shx and .dbf do not match. Fetch or export it again.")


def _stored_layers(path: Path, name: str) -> list[str]:
    """A GeoPackage's layers, less its views, whose SQL may never end. No table may lie in another file."""
    with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as database:
        schema = database.execute("SELECT lower(name), sql FROM sqlite_master WHERE sql NOTNULL").fetchall()
        stored = {table for table, sql in schema if _STORED.match(str(sql))}
        if "gpkg_contents" not in stored:
            raise InputError(f"{name} is an SQLite database, but not a GeoPackage. Export it as one.")
        for table, sql in schema:
            is_own_view = re.match(r"(?i)CREATE VIEW\s", str(sql)) and not str(table).startswith(("gpkg", "rtree_"))
            if not (_STORED.match(str(sql)) or is_own_view):
                raise InputError(
                    f"{name} computes its table {str(table)[:60]!r}, or takes it from elsewhere, which nwob does not "
                    "allow. Export the layer to a GeoPackage of its own."
                )
        listed = database.execute("SELECT table_name FROM gpkg_contents WHERE data_type IN ('features', 'attributes')")
        titles = [title for (title,) in listed if str(title).lower() in stored - {"layer_styles"}]
    if not titles:
        raise InputError(f"{name} has no layer of features. Export a view as a layer, or a raster as a GeoTIFF.")
    return titles


def read_layers(file: SourceFile, encoding: str | None) -> list[Layer]:
    """The layers of a file that `driver_of` knows. `encoding` is the user's code page for a shapefile's text."""
    import pyogrio

    driver, layers = driver_of(file.head(100)), []
    raw = _BYTE_FOR_BYTE if driver == "ESRI Shapefile" and (encoding or not _names_a_code_page(file)) else None
    with _opened(file) as (path, titles):
        infos = [pyogrio.read_info(path, title, raw, force_feature_count=True) for title in titles]
    for info in infos:
        if info["driver"] != driver:
            raise InputError(f"{file.name} starts as a {driver} file, but is not one. Export it again.")
        stored = info["fields"].tolist()
        names = dict(zip(_decoded(stored, encoding) if raw else stored, stored, strict=True))
        holds = kinds_named([info["geometry_type"]]) if info["geometry_type"] else frozenset([TABLE])
        is_undefined = re.match(r'\w+\["Undefined ', info["crs"] or "")  # GeoPackage's way to name none
        layers.append(
            Layer(
                file.name,
                info["layer_name"] if driver == "GPKG" else "",
                holds if info["features"] else frozenset(),
                list(names),
                None if is_undefined else info["crs"],
                info["features"],
                functools.partial(_features, file, info, names, raw, encoding),
                crs_remedy="Keep the right .prj file beside it" if driver == "ESRI Shapefile" else Layer.crs_remedy,
            )
        )
    return layers


def _names_a_code_page(file: SourceFile) -> bool:
    """Whether GDAL can decode a shapefile's text. Otherwise it would guess, or fail on a letter cut in half."""
    if page := file.side(".cpg"):
        return re.sub(rb"\W", b"", page.head(40)).upper() not in (b"", b"UTF8", b"65001", b"SYSTEM")
    table = file.side(".dbf")
    return table is not None and table.head(32)[29:30] not in _NO_CODE_PAGE


def _decoded(cells: list[Any], encoding: str | None) -> list[Any]:
    """Cells that were read byte for byte, with their text decoded as that of any other file is."""
    raw = {cell: cell.encode(_BYTE_FOR_BYTE) for cell in cells if isinstance(cell, str) and not cell.isascii()}
    codec = choose_codec(b" ".join([*raw.values(), b""]), encoding)
    texts = {cell: content.decode(*codec) for cell, content in raw.items()}
    return [texts.get(cell, cell) for cell in cells] if texts else cells


def _features(
    file: SourceFile,
    info: dict[str, Any],
    stored_names: dict[str, str],
    raw: str | None,
    encoding: str | None,
    fields: Sequence[str],
    box: Box | None,
) -> Iterator[Features]:
    from pyogrio.raw import read

    if box is None:
        check_size(info["features"], len(fields), file.name)
    most = min(info["features"], MAX_CELLS.value // (len(fields) + 1)) + 1
    with _opened(file) as (path, _):
        meta, ids, encoded, arrays = read(
            path,
            layer=info["layer_name"],
            encoding=raw,
            columns=[stored_names[name] for name in fields],
            force_2d=True,
            max_features=int(most) if box else None,
            bbox=box if info["geometry_type"] else None,
            return_fids=True,
            datetime_as_string=True,
        )
    check_size(len(ids), len(fields), file.name)
    if info["driver"] == "FlatGeobuf" and box is None and len(ids) < info["features"]:
        raise InputError(f"{file.name} is cut short. Fetch or export it again.")
    by_name = dict(zip(meta["fields"].tolist(), arrays, strict=True))
    numbers = ids + (info["driver"] != "GPKG")  # only a GeoPackage counts from 1
    for first in range(0, len(ids), BATCH):
        part = slice(first, first + BATCH)
        columns = {name: plain_cells(by_name[stored_names[name]][part].tolist()) for name in fields}
        if raw:
            columns = {name: _decoded(cells, encoding) for name, cells in columns.items()}
        shapes = np.full(len(ids[part]), None) if encoded is None else encoded[part]
        yield Features(numbers[part], from_wkb(shapes, numbers[part], file.name), columns)
