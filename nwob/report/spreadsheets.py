"""CSV and workbooks that are safe to open in a spreadsheet."""

import io
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_PLAIN_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_WIDEST_COLUMN, _MOST_ROWS = 70, 1_048_575


def _inert(cell: Any) -> Any:
    is_formula = isinstance(cell, str) and _FORMULA.match(cell) and not _PLAIN_NUMBER.fullmatch(cell)
    return f"'{cell}" if is_formula else cell


def csv_text(table: pd.DataFrame) -> str:
    """CSV in which a spreadsheet finds no formula: text that starts like one gets an apostrophe in front."""
    texts = [name for name in table if not pd.api.types.is_numeric_dtype(table[name])]
    safe = table.assign(
        **{name: table[name].map({cell: _inert(cell) for cell in table[name].unique()}) for name in texts}
    )
    return str(safe.to_csv(index=False, lineterminator="\n"))


def _fill(book: Any, title: str, table: pd.DataFrame) -> None:
    sheet, bold = book.add_worksheet(title), book.add_format({"bold": True})
    wrapped = book.add_format({"text_wrap": True, "valign": "top", "align": "left"})
    writers = {str: sheet.write_string, bool: sheet.write_boolean, int: sheet.write_number, float: sheet.write_number}
    for column, (name, values) in enumerate(table.head(_MOST_ROWS).items()):
        cells = [cell.item() if isinstance(cell, np.generic) else cell for cell in values.tolist()]
        width = max(len(str(cell)) for cell in [f"{name}  ", *cells[:500]]) + 1
        is_prose = values.dtype == object and width > _WIDEST_COLUMN
        sheet.set_column(column, column, min(width, _WIDEST_COLUMN), wrapped if is_prose else None)
        sheet.write_string(0, column, str(name), bold)
        for row, cell in enumerate(cells, 1):
            if type(cell) in writers and cell != "" and not (type(cell) is float and not math.isfinite(cell)):
                writers[type(cell)](row, column, cell)
    if len(table) > _MOST_ROWS:
        sheet.write_string(0, table.shape[1], f"Only the first {_MOST_ROWS:,} rows fit. The CSV has them all.", bold)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, min(len(table), _MOST_ROWS), table.shape[1] - 1)


def workbook(sheets: Mapping[str, pd.DataFrame]) -> bytes:
    """An .xlsx file with a sheet for each table. Text is written as text, so it can be neither a formula nor a link."""
    import xlsxwriter

    with xlsxwriter.Workbook(file := io.BytesIO(), {"in_memory": True}) as book:
        for title, table in sheets.items():
            _fill(book, title, table)
    return file.getvalue()
