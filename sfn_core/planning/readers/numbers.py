"""Numbers and angles in the spellings that tables hold."""

from __future__ import annotations

import math
import re
import unicodedata
from typing import Any

import numpy as np

from ...support import checks
from ...support.checks import Array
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
        table = self.table
        cells = self.table.cells(header) if cells is None else cells
        table.check_formulas(header)
        marks = self._possible(cells)
        if self.decimal:
            marks = [mark for mark in marks if mark == self.decimal]
        if not marks:
            mark = self.decimal or self.usual or "."
            neither = [i for i, cell in enumerate(cells) if not self._possible([cell])]
            i = (neither or [i for i, cell in enumerate(cells) if parse(cell, mark) is None])[0]
            how = "" if neither else f" with the decimal mark {mark!r}, which decimal= or the other rows use"
            raise table.error(
                i, header, f"{cells[i]!r} is not a number{how}. Correct it, or use skip_rows=[{table.rows[i][0]}]."
            )
        readings = [
            np.array([*map({cell: parse(cell, mark) for cell in set(cells)}.get, cells)], float) for mark in marks
        ]
        doubled = [i for i, cell in enumerate(cells) if isinstance(cell, str) and _TWO_MARKS.fullmatch(cell)]
        if len(marks) == 1 or np.array_equal(readings[0], readings[1], equal_nan=True):
            if doubled and not self.decimal:
                table.warn(
                    doubled[:1],
                    f"{header!r} has values like {cells[doubled[0]]!r}, "
                    f"and others that allow only {marks[0]!r} as the decimal mark.",
                )
            return readings[0]
        counts = [i for i in (0, 1) if whole and not np.any(np.nan_to_num(readings[i]) % 1)]
        if len(counts) == 1:
            if ((self.usual or ".") != marks[counts[0]] and table.separator != ";") or self.usual == marks[
                1 - counts[0]
            ]:
                i = int(np.nanargmax(np.abs(readings[0] - readings[1])))
                table.warn(
                    [i],
                    f"{cells[i]!r} was read as {readings[counts[0]][i]:,.0f} people; if it is a fraction, pass "
                    "decimal=.",
                )
            return readings[counts[0]]
        if not doubled and self.usual:
            return readings[marks.index(self.usual)]
        if not doubled and table.separator == "," and not any("," in str(cell) for cell in cells):
            return readings[0]
        i = doubled[0] if doubled else int(np.nanargmax(np.abs(readings[0] - readings[1])))
        raise table.error(
            i, header, f"{cells[i]!r} may be {readings[0][i]:g} or {readings[1][i]:g}; pass decimal='.' or decimal=','."
        )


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
