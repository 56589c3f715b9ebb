"""INSPIRE's codes for the cells of a grid, which give a cell's side and its south-west corner."""

import re
from typing import Any

from nwob.sources.formats.values import BadValue, cell_text

_COUNTRY = r"(?i)(?:[A-Z]{2}_)?"
_CODE = re.compile(rf"{_COUNTRY}CRS([0-9]{{4,5}})RES([1-9][0-9]{{0,5}})mN(-?[0-9]{{1,8}})E(-?[0-9]{{1,8}})")
_OLD_CODE = re.compile(rf"{_COUNTRY}([1-9][0-9]{{0,3}})(k?)m([NE])([0-9]{{1,8}})(?!\3)[NE]([0-9]{{1,8}})")
_UNALLOCATED = re.compile(rf"{_COUNTRY}unallocated")
EUROPEAN_GRID = "EPSG:3035"


def is_code(cell: Any) -> bool:
    return isinstance(cell, str) and any(form.fullmatch(cell_text(cell)) for form in (_CODE, _OLD_CODE, _UNALLOCATED))


def parse_code(cell: Any) -> tuple[str | None, int, int, int] | None:
    """A cell's EPSG number if the code has one, and its easting, northing and side in metres.

    None is for the row in which Eurostat counts a country's people who have no cell.
    """
    text = cell_text(cell)
    if code := _CODE.fullmatch(text):
        return code[1], int(code[4]), int(code[3]), int(code[2])
    if code := _OLD_CODE.fullmatch(text):
        side = code[1] + "000" * bool(code[2])
        unit = 10 ** (len(side) - len(side.rstrip("0")))  # the old form leaves out the zeros that the side ends in
        first, second = int(code[4]) * unit, int(code[5]) * unit
        return (None, second, first, int(side)) if code[3] in "Nn" else (None, first, second, int(side))
    if _UNALLOCATED.fullmatch(text):
        return None
    raise BadValue(
        "the cell's code is not like CRS3035RES1000mN3045000E5035000" if text else "the code is missing", text
    )
