"""The cells of an xlsx workbook as a person sees them: merged cells filled in, and formulas with no result marked."""

from __future__ import annotations

import io
import posixpath
import warnings
import zipfile
from typing import Any
from xml.etree import ElementTree

from sfn_core.support.errors import FileFormatError

Rows = dict[int, list[Any]]  # the cells of each row that has any, by the row's number


class UnsavedFormula(str):
    """The text of a formula whose result the file does not hold. Scripts write such workbooks."""


def read_sheets(source: str, content: bytes) -> dict[str, Rows]:
    """Every worksheet's rows, by the sheet's name. `source` names the file in messages."""
    import openpyxl

    try:
        with warnings.catch_warnings(), zipfile.ZipFile(io.BytesIO(content)) as archive:
            warnings.simplefilter("ignore", UserWarning)  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            parts, never_calculated = _sheet_parts(archive)
            sheets = {}
            for page in book.worksheets:
                page.reset_dimensions()
                rows = {
                    number: list(cells) for number, cells in enumerate(page.iter_rows(values_only=True), 1) if cells
                }
                _restore_hidden_facts(rows, archive.read(parts[page.title]), never_calculated)
                sheets[page.title] = rows
        return sheets
    except (zipfile.BadZipFile, KeyError, ValueError, OSError, SyntaxError, EOFError) as error:
        raise FileFormatError(
            f"{source} is not a whole xlsx workbook; save it again as .xlsx or CSV. ({error})"
        ) from error


def _sheet_parts(archive: zipfile.ZipFile) -> tuple[dict[str, str], bool]:
    """Where each sheet's XML lies, and whether the workbook asks to be calculated when it is opened."""
    package = ElementTree.fromstring(archive.read("_rels/.rels"))
    book_part = {link.attrib["Type"].rpartition("/")[2]: link.attrib["Target"] for link in package}["officeDocument"]
    folder, name = posixpath.split(book_part.lstrip("/"))
    book = ElementTree.fromstring(archive.read(posixpath.join(folder, name)))
    links = ElementTree.fromstring(archive.read(posixpath.join(folder, "_rels", f"{name}.rels")))
    targets = {link.attrib["Id"]: posixpath.join(folder, link.attrib["Target"]).lstrip("/") for link in links}
    parts = {
        sheet.attrib["name"]: posixpath.normpath(targets[value])
        for sheet in book.iterfind(".//{*}sheet")
        for key, value in sheet.attrib.items()
        if key.endswith("}id")
    }
    return parts, any(item.get("fullCalcOnLoad") in ("1", "true") for item in book.iterfind(".//{*}calcPr"))


def _restore_hidden_facts(rows: Rows, xml: bytes, never_calculated: bool) -> None:
    """openpyxl's fast mode shows neither merged ranges nor formulas, so read them from the sheet's XML."""
    from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

    if not any(mark in xml for mark in (b"mergeCell", b"<f", b":f")):
        return
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        tag = element.tag.rpartition("}")[2]
        if tag == "c" and (formula := element.find("{*}f")) is not None and "r" in element.attrib:
            result = element.findtext("{*}v")
            missing = not result and element.get("t") != "str"
            placeholder = never_calculated and result == "0"  # XlsxWriter stores 0 for every result
            if missing or placeholder:
                number, column = coordinate_to_tuple(element.attrib["r"])
                _set(rows, number, column, UnsavedFormula(f"={formula.text or ''}"))
        elif tag == "mergeCell":
            _fill_merged(rows, *range_boundaries(element.attrib["ref"]))
        elif tag == "row":
            element.clear()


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
