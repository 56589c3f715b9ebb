"""Excel and OpenDocument workbooks."""

import io
import re
import zipfile
from collections.abc import Iterable, Iterator

import python_calamine

from nwob.errors import InputError
from nwob.sources.formats.files import MB, ZIP_MAGIC, SourceFile
from nwob.sources.formats.sheet import NotATable, Row, Sheet
from nwob.store.environment import MAX_CELLS, MAX_DOCUMENT_MB, MAX_UNPACKED_MB

WORKBOOK_MAGIC = (ZIP_MAGIC, b"\xd0\xcf\x11\xe0")  # the second is the old binary format
# A real table's XML packs to a tenth or so. What packs far better is held to the limit on a document's size.
_HONEST_PACKING = 30
_LARGE_SHEET_ROWS = 50_000
_WIDE_COLUMN = re.compile(rb' r="([A-Z]{2,3})[0-9]+"[^>/]*>')
_ROW = re.compile(rb' r="[A-Z]+([0-9]+)"[^>/]*>')


def _pieces(archive: zipfile.ZipFile, name: str) -> Iterator[bytes]:
    """A part's XML in pieces that overlap by more than a cell's opening tag."""
    with archive.open(name) as part:
        overlap = b""
        while piece := part.read(4 * MB):
            yield overlap + piece
            overlap = piece[-1000:]


def _check_workbook_size(file: SourceFile, content: bytes) -> None:
    """The workbook reader allocates every cell up to the last one in use, so look before it does."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        unpacked = sum(part.file_size for part in archive.infolist())
        limit = MAX_DOCUMENT_MB if unpacked > _HONEST_PACKING * len(content) else MAX_UNPACKED_MB
        limit.check(unpacked / MB, f"{file.name}, unpacked", "Save it as CSV, which is streamed")
        for name in archive.namelist():
            is_sheet = name.startswith("xl/worksheets/") and name.endswith(".xml")
            if is_sheet and (wide := {found for xml in _pieces(archive, name) for found in _WIDE_COLUMN.findall(xml)}):
                columns = max(sum((c - 64) * 26**place for place, c in enumerate(w[::-1])) for w in wide)
                rows = max(int(found) for xml in _pieces(archive, name) for found in set(_ROW.findall(xml)))
                MAX_CELLS.check(rows * columns, file.name, "Delete the cells that lie far outside the table")


def _rows(sheet: python_calamine.CalamineSheet) -> Iterable[Row]:
    """A sheet's rows from its first. A large one's are made one at a time, which takes far less memory."""
    if sheet.height > _LARGE_SHEET_ROWS and sheet.start == (0, 0):
        return sheet.iter_rows()
    return sheet.to_python(skip_empty_area=False)


def workbook_sheets(file: SourceFile) -> Iterator[Sheet]:
    """Every sheet, with its title."""
    content = file.read()
    try:
        if content.startswith(ZIP_MAGIC):
            _check_workbook_size(file, content)
        workbook = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [(title, _rows(workbook.get_sheet_by_name(title))) for title in workbook.sheet_names]
    except (InputError, MemoryError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a panic in the workbook reader is not an Exception
        raise NotATable(f"{file.name} is not a readable workbook ({error}). Fetch or save it again.") from None
    for title, rows in sheets:
        yield Sheet(title, enumerate(rows, 1))
