"""Numbers and angles in the spellings that tables hold."""

from __future__ import annotations

import math
import re
import unicodedata
from typing import Any

import numpy as np

from sfn_core.support import checks
from sfn_core.support.checks import Array
from sfn_core.support.errors import FileFormatError

from .tables import Table

BLANKS = {"", "-", "--", "–", "—", "n/a", "na", "n.a.", "n.d.", "nd", "nan", "null", "none", "#n/a", "?"}
_GRAMMAR = {
    mark: re.compile(
        rf"[+-]?(?=.*\d)(\d*|[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+)"
        rf"(?:\{mark}(\d*|(?:\d{{3}}[{other} ])+\d{{3}}))?(e[+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_TWO_MARKS = re.compile(r"[+-]?\d{1,3}\.\d{3},\d{3}|[+-]?\d{1,3},\d{3}\.\d{3}")


def tidy(cell: Any) -> str:
    """Text with plain signs and spaces, and without the quoting that spreadsheets add."""
    text = unicodedata.normalize("NFKC", str(cell).replace("º", "°").replace("˚", "°").replace("´", "'"))
    text = text.translate(str.maketrans("−–’′”“", "--''\"\"")).strip()
    return re.sub(r'^="(.*)"$|^\'(.*)$', lambda m: m[1] or m[2] or "", text)


def is_blank(cell: Any) -> bool:
    """Whether a cell says that there is no value."""
    return isinstance(cell, str) and cell.lower() in BLANKS


def parse(cell: Any, mark: str) -> float | None:
    """A number with this decimal mark, or None if it cannot be one. Blank is NaN."""
    if not isinstance(cell, str):
        return float(cell)
    if is_blank(cell):
        return math.nan
    text = tidy(cell).lower()
    if not _GRAMMAR[mark].fullmatch(text):
        return None
    try:
        value = float(re.sub(rf"[^\d{mark}e+-]", "", text).replace(mark, "."))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


class Numbers:
    """Reads a table's columns. Each settles its own decimal mark if it can, and else follows the file."""

    def __init__(self, table: Table, evidence: list[str], decimal: str | None) -> None:
        self.table = table
        self.decimal = None if decimal is None else checks.choice("decimal", decimal, (".", ","))
        shown = {marks[0] for header in evidence if len(marks := self._possible(table.cells(header))) == 1}
        self.usual = shown.pop() if len(shown) == 1 else None

    @staticmethod
    def _possible(cells: list[Any]) -> list[str]:
        distinct = set(cells)
        return [mark for mark in ".," if all(parse(cell, mark) is not None for cell in distinct)]

    def column(self, header: str, cells: list[Any] | None = None, *, whole: bool = False) -> Array:
        """The column as floats; `cells` replaces its own, less their units. Counts are `whole` if they can be."""
        cells = self.table.cells(header) if cells is None else cells
        self.table.check_formulas(header)
        marks = [mark for mark in self._possible(cells) if self.decimal in (None, mark)]
        if not marks:
            raise self._not_a_number(header, cells)
        readings = [_parsed(cells, mark) for mark in marks]
        if np.array_equal(readings[0], readings[-1], equal_nan=True):
            return readings[0]
        with_point, with_comma = readings
        if whole and _is_whole(with_point) != _is_whole(with_comma):
            mark, counts = (".", with_point) if _is_whole(with_point) else (",", with_comma)
            if mark != (self.usual or (mark if self.table.separator == ";" else ".")):  # the file suggests fractions
                raise self._in_doubt(header, cells, with_point, with_comma)
            return counts
        return {".": with_point, ",": with_comma}[self._mark_of_the_file(header, cells, with_point, with_comma)]

    def _not_a_number(self, header: str, cells: list[Any]) -> FileFormatError:
        """The error for the first cell that is no number; or else for the first that has the other decimal mark."""
        mark = self.decimal or self.usual or "."
        how = ""
        bad = [i for i, cell in enumerate(cells) if not self._possible([cell])]
        if not bad:
            bad = [i for i, cell in enumerate(cells) if parse(cell, mark) is None]
            how = f" with the decimal mark {mark!r}, which decimal= or the other rows use"
        remedy = f"Correct it, or use skip_rows=[{self.table.rows[bad[0]][0]}]."
        return self.table.error(bad[0], header, f"{cells[bad[0]]!r} is not a number{how}. {remedy}")

    def _mark_of_the_file(self, header: str, cells: list[Any], with_point: Array, with_comma: Array) -> str:
        """For a column that allows both marks: that of the other columns, or a point if commas separate them."""
        doubled = _with_two_marks(cells)
        if not doubled and self.usual:
            return self.usual
        if not doubled and self.table.separator == "," and not any("," in str(cell) for cell in cells):
            return "."
        raise self._in_doubt(header, cells, with_point, with_comma)

    def _in_doubt(self, header: str, cells: list[Any], with_point: Array, with_comma: Array) -> FileFormatError:
        i = (_with_two_marks(cells) or [int(np.nanargmax(np.abs(with_point - with_comma)))])[0]
        problem = f"{cells[i]!r} may be {with_point[i]:g} or {with_comma[i]:g}; pass decimal='.' or decimal=','."
        return self.table.error(i, header, problem)


def _parsed(cells: list[Any], mark: str) -> Array:
    values = {cell: parse(cell, mark) for cell in set(cells)}
    return np.array([values[cell] for cell in cells], float)


def _is_whole(values: Array) -> bool:
    return not np.any(np.nan_to_num(values) % 1)


def _with_two_marks(cells: list[Any]) -> list[int]:
    return [i for i, cell in enumerate(cells) if isinstance(cell, str) and _TWO_MARKS.fullmatch(cell)]


_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([+-]?)\s*{_PART}(?:(?:\s*[°D:]\s*|[\s-]+){_PART}(?:(?:\s*['M:]\s*|[\s-]+){_PART})?)?\s*(?:°|'|\"|''|DEG)?"
)


def angle(cell: Any) -> tuple[float, str]:
    """Signed degrees and the axis that a hemisphere letter names ("lat", "lon" or ""). Raises `ValueError`.

    It reads 43.39, 43,39 N, 43°23'16"N, N 43 23 16, 43:23:16, 43d23m16sN, 43N2316, 43N23 16 and 432316N.
    """
    if not isinstance(cell, str):
        return float(cell), ""
    text = re.sub(r"(?<=[dm])(\s*[\d.,]+)s", r"\1", tidy(cell)).upper()
    if (plain := parse(text, ".")) is not None and re.fullmatch(r"[+-]?\d?\.\d+(E[+-]\d+)?", text):
        return plain, ""
    letters = re.findall(r"[NSEWO]", text.replace("DEG", ""))
    letter = letters[0] if len(letters) == 1 else ""
    if infix := re.fullmatch(r"(\d{1,3})[NSEWO]\s*(\d\d)\s*'?\s*(\d\d(?:[.,]\d+)?)?\"?", text):
        text = " ".join(filter(None, infix.groups()))
    elif letter:
        text = re.sub(rf"^{letter}|{letter}$", "", text).strip()
        text = re.sub(r"^(\d{1,3})(\d\d)(\d\d(?:[.,]\d+)?)$", r"\1 \2 \3", text) if re.match(r"\d{6}", text) else text
    match = _ANGLE.fullmatch(text)
    if not match or (match[1] == "-" and letter in ("N", "E")):
        raise ValueError(cell)
    parts = [float(part.replace(",", ".")) for part in match.groups()[1:] if part]
    if any(part > 60 for part in parts[1:]) or any(part % 1 for part in parts[:-1]):
        raise ValueError(cell)
    degrees = sum(part / 60**i for i, part in enumerate(parts))
    negative = match[1] == "-" or letter in ("S", "W", "O")  # O is ovest and ouest
    return -degrees if negative else degrees, "" if not letter else "lat" if letter in "NS" else "lon"
