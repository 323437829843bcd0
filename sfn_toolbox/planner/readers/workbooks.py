"""The cells of an xlsx workbook as a person sees them: merged cells filled in, and formulas with no result marked."""

from __future__ import annotations

import warnings
import zipfile
from pathlib import Path
from typing import Any

from sfn_core.support.errors import FileFormatError

Rows = dict[int, list[Any]]  # the cells of each row that has any, by the row's number
XLSXWRITER_ID = 124519  # it stores 0 as the result of every formula


class UnsavedFormula(str):
    """The text of a formula whose result the file does not hold. Scripts write such workbooks."""


def read_sheets(file: Path) -> dict[str, Rows]:
    """Every worksheet's rows, by the sheet's name."""
    import openpyxl

    try:
        with warnings.catch_warnings(), file.open("rb") as content:
            warnings.simplefilter("ignore", UserWarning)  # about styles and extensions, which are not read
            as_written = openpyxl.load_workbook(content)
            results = openpyxl.load_workbook(content, read_only=True, data_only=True)
            return {page.title: _rows(page, as_written[page.title]) for page in results.worksheets}
    except (zipfile.BadZipFile, KeyError, ValueError, OSError, SyntaxError, EOFError) as error:
        remedy = "save it as .xlsx or CSV, with no password"
        raise FileFormatError(f"{file.name} is not a whole xlsx workbook; {remedy}. ({error})") from error


def _rows(results: Any, as_written: Any) -> Rows:
    results.reset_dimensions()
    rows: Rows = {}
    formulas = []
    for number, cells in enumerate(results.iter_rows(), 1):
        if cells:
            rows[number] = [cell.value for cell in cells]
            formulas += [c for c in cells if hasattr(c, "coordinate") and as_written[c.coordinate].data_type == "f"]
    are_placeholders = as_written.parent.calculation.calcId == XLSXWRITER_ID and not any(c.value for c in formulas)
    for cell in formulas:
        if (cell.value is None and cell.data_type != "str") or (are_placeholders and cell.value == 0):
            _set(rows, cell.row, cell.column, UnsavedFormula(as_written[cell.coordinate].value))
    for merged in as_written.merged_cells.ranges:
        _fill_merged(rows, *merged.bounds)
    return rows


def _fill_merged(rows: Rows, left: int, top: int, right: int, bottom: int) -> None:
    """A merged cell stands for each of its rows, and a number for each of its columns too. A title stays one cell."""
    first_row = rows.get(top, [])
    value = first_row[left - 1] if left <= len(first_row) else None
    last_column = right if isinstance(value, int | float) else left
    for number in range(top, min(bottom, max(rows, default=0)) + 1):
        if any(cell is not None for cell in rows.get(number, ())):
            for column in range(left, last_column + 1):
                _set(rows, number, column, value)


def _set(rows: Rows, number: int, column: int, value: Any) -> None:
    cells = rows.setdefault(number, [])
    cells += [None] * (column - len(cells))
    cells[column - 1] = value
