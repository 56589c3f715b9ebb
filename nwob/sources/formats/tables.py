"""Any tabular file as sheets of numbered rows. The format is told from the content, never from the extension."""

import csv
import io
import itertools
import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import python_calamine

from nwob.errors import InputError, fold
from nwob.geography.plane import to_wgs84
from nwob.sources.formats.decoding import SNIFF_BYTES, choose_codec
from nwob.sources.formats.documents import read_geojson
from nwob.sources.formats.files import MB, ZIP_MAGIC, SourceFile
from nwob.sources.formats.values import cell_text
from nwob.store.environment import MAX_CELLS, MAX_DOCUMENT_MB

Row = Sequence[Any]
_OLD_EXCEL_MAGIC = b"\xd0\xcf\x11\xe0"
_DELIMITERS = ",;\t|"
_STRAY_NULS = 3  # binary files have more
_HEADER_SEARCH_ROWS = 200


class NotATable(InputError):
    """The file holds no table that the reader knows; in a folder it may be a stray file."""


@dataclass(frozen=True)
class Sheet:
    title: str
    rows: Iterator[tuple[int, Row]]
    delimiter: str | None = None

    def decimal_mark(self, *coordinates: Any) -> str | None:
        """How to read a row's numbers: as its coordinates are written, or with a point between commas."""
        texts = [cell for cell in coordinates if isinstance(cell, str)]
        marks = {mark for text in texts for mark in ".," if text.count(mark) == 1}
        return marks.pop() if len(marks) == 1 else "." if self.delimiter == "," else None


def header_key(cell: Any) -> str:
    """A column's name without case, accents, spaces or punctuation."""
    return fold(cell_text(cell)).replace(" ", "")


def is_blank(row: Row) -> bool:
    return not any(cell_text(cell) for cell in row)


def is_json(text: str) -> bool:
    return re.match(r"\s*\[?\s*\{", text) is not None


def read_sheets(file: SourceFile, is_header: Callable[[Row], bool], encoding: str | None = None) -> Iterator[Sheet]:
    """The sheets of a workbook, or the one sheet of a text or GeoJSON file. `is_header` finds the separator."""
    head = file.head(SNIFF_BYTES)
    if head.startswith((ZIP_MAGIC, _OLD_EXCEL_MAGIC)):
        yield from _workbook_sheets(file)
        return
    codec, errors = choose_codec(head, encoding)
    text = head.decode(codec, errors).lstrip("\ufeff \r\n\t")
    if not text:
        raise NotATable(f"{file.name} is empty. Fetch or save it again.")
    if text.startswith("<"):
        raise NotATable(f"{file.name} is a web page or XML, not a table. Download the file itself.")
    if text[:2000].rstrip("\0").count("\0") > _STRAY_NULS or text.startswith("%PDF"):
        raise NotATable(f"{file.name} is not a workbook, CSV or GeoJSON file. Save it as one of those.")
    if is_json(text):
        yield Sheet("", _feature_rows(file, encoding))
    else:
        delimiter = _delimiter(text, is_header)
        yield Sheet("", _text_rows(file, codec, errors, delimiter), delimiter)


def _delimiter(text: str, is_header: Callable[[Row], bool]) -> str:
    lines = [line[:10_000] for line in text.splitlines()[:_HEADER_SEARCH_ROWS]]
    for line, delimiter in itertools.product(lines, _DELIMITERS):
        if delimiter in line and is_header(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))):
            return delimiter
    return max(_DELIMITERS, key=text[:10_000].count)


def _text_rows(file: SourceFile, codec: str, errors: str, delimiter: str) -> Iterator[tuple[int, Row]]:
    with file.open() as stream, io.TextIOWrapper(stream, codec, errors) as text:
        lines = iter(lambda: text.readline(MB), "")  # a file with no line ends must not be read in one piece
        reader = csv.reader(
            (line.lstrip("\ufeff\x1a").replace("\0", "") for line in lines), delimiter=delimiter, skipinitialspace=True
        )
        number = 1
        try:
            for row in reader:
                if reader.line_num > number and _swallows_rows(row, delimiter):
                    raise csv.Error("a quotation mark is never closed")
                yield number, row
                number = reader.line_num + 1
        except csv.Error as error:
            raise InputError(f"{file.name}, row {number}: {error}. Correct the quotation marks there.") from None


def _swallows_rows(row: list[str], delimiter: str) -> bool:
    """Whether a cell that spans lines holds whole rows, as after a stray quotation mark, rather than an address."""
    later_lines = (line for cell in row for line in cell.split("\n")[1:])
    return any(line.count(delimiter) >= max(2, len(row) - 1) and re.search("[0-9]", line) for line in later_lines)


def _feature_rows(file: SourceFile, encoding: str | None) -> Iterator[tuple[int, Row]]:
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


def _check_workbook_size(file: SourceFile, content: bytes) -> None:
    """The workbook reader allocates every cell up to the last one in use, so look before it does."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        unpacked = sum(part.file_size for part in archive.infolist())
        MAX_DOCUMENT_MB.check(unpacked / MB, f"{file.name}, unpacked", "Save it as CSV, which is streamed")
        for name in archive.namelist():
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                xml = archive.read(name)
                if wide := set(re.findall(rb' r="([A-Z]{2,3})[0-9]+"[^>/]*>', xml)):
                    columns = max(sum((c - 64) * 26**place for place, c in enumerate(w[::-1])) for w in wide)
                    rows = max(map(int, re.findall(rb' r="[A-Z]+([0-9]+)"[^>/]*>', xml)))
                    MAX_CELLS.check(rows * columns, file.name, "Delete the cells that lie far outside the table")


def _workbook_sheets(file: SourceFile) -> Iterator[Sheet]:
    content = file.read()
    try:
        if content.startswith(ZIP_MAGIC):
            _check_workbook_size(file, content)
        workbook = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [
            (title, workbook.get_sheet_by_name(title).to_python(skip_empty_area=False))
            for title in workbook.sheet_names
        ]
    except (InputError, MemoryError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a panic in the workbook reader is not an Exception
        raise NotATable(f"{file.name} is not a readable workbook ({error}). Fetch or save it again.") from None
    for title, rows in sheets:
        yield Sheet(title, enumerate(rows, 1))
