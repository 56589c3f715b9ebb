"""Text whose cells are parted by commas, semicolons, tabs or bars."""

import csv
import functools
import io
import itertools
import re
from collections.abc import Callable, Iterator

from nwob.errors import InputError
from nwob.sources.formats.files import MB, SourceFile
from nwob.sources.formats.sheet import Row

_DELIMITERS = ",;\t|"
_HEADER_SEARCH_ROWS = 200
_ODD_STARTS = " \n\ufeff\x1a"


def find_delimiter(text: str, is_header: Callable[[Row], bool]) -> str:
    """The separator that makes one of the first lines a header, or else the commonest."""
    lines = [line[:10_000] for line in text.splitlines()[:_HEADER_SEARCH_ROWS]]
    for line, delimiter in itertools.product(lines, _DELIMITERS):
        if delimiter in line and is_header(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))):
            return delimiter
    return max(_DELIMITERS, key=text[:10_000].count)


def text_rows(file: SourceFile, codec: str, errors: str, delimiter: str) -> Iterator[tuple[int, Row]]:
    """Each row with the number of the line that it starts on. The file is streamed."""
    with file.open() as stream, io.TextIOWrapper(stream, codec, errors) as text:
        lines = iter(functools.partial(text.readline, MB), "")  # a file with no line ends must not be read in one piece
        waiting: list[str] = []
        fed = iter(lambda: waiting.pop() if waiting else next(lines, ""), "")
        reader = csv.reader(
            (line.lstrip("\ufeff\x1a").replace("\0", "") for line in fed), delimiter=delimiter, skipinitialspace=True
        )
        number, spaced, longest = 1, f"{delimiter} ", csv.field_size_limit()
        try:
            for line in lines:
                # Most lines of most files hold nothing that needs the CSV reader, and splitting them is twice as fast.
                if not ('"' in line or line[0] in _ODD_STARTS or spaced in line or "\0" in line or len(line) > longest):
                    yield number, line.removesuffix("\n").split(delimiter)
                    number += 1
                    continue
                waiting.append(line)
                before, row = reader.line_num, next(reader)
                if reader.line_num > before + 1 and _swallows_rows(row, delimiter):
                    raise csv.Error("a quotation mark is never closed")
                yield number, row
                number += reader.line_num - before
        except csv.Error as error:
            raise InputError(f"{file.name}, row {number}: {error}. Correct the quotation marks there.") from None


def _swallows_rows(row: list[str], delimiter: str) -> bool:
    """Whether a cell that spans lines holds whole rows, as after a stray quotation mark, rather than an address."""
    later_lines = (line for cell in row for line in cell.split("\n")[1:])
    return any(line.count(delimiter) >= max(2, len(row) - 1) and re.search("[0-9]", line) for line in later_lines)
