"""Excel and OpenDocument workbooks."""

import io
import re
import zipfile
from collections.abc import Iterator

import python_calamine

from nwob.errors import InputError
from nwob.sources.formats.files import MB, ZIP_MAGIC, SourceFile
from nwob.sources.formats.sheet import NotATable, Sheet
from nwob.store.environment import MAX_CELLS, MAX_DOCUMENT_MB

WORKBOOK_MAGIC = (ZIP_MAGIC, b"\xd0\xcf\x11\xe0")  # the second is the old binary format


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


def workbook_sheets(file: SourceFile) -> Iterator[Sheet]:
    """Every sheet, with its title."""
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
