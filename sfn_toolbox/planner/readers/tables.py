"""CSV, TSV and xlsx files as people save them, down to rows of cells under a header."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from sfn_core.support.archives import existing
from sfn_core.support.atomic import PathLike
from sfn_core.support.errors import DataWarning, FileFormatError, InputError

from .text import read_text
from .workbooks import UnsavedFormula, read_sheets

NAME_WORDS = {"name", "nome", "nom"}
SEPARATORS = ",;\t|"
WORKBOOKS = (".xlsx", ".xls")
HEADER_WITHIN = 40
MAX_BYTES = 1e9
Row = tuple[int, list[Any]]  # its number in the file, and its cells: text, or numbers from a workbook
_UNIT = (
    r"[kmd]?w|(kilo)?watts?|d ?b\w*( m)?|[kdc]?m|ft|feet|met(re|er)s?|metri|[umn]?s|[kmg]?hz|deg\w*|gradi|dd|dms"
    r"|[um]?v m|people|persons|inhabitants|thousands|wgs ?84"
)
_NO_UNIT = r"|text|string|name|none|n a|bool(ean)?|y(es)? no?|h v|units?"


@dataclass
class Table:
    """A repeated header gets a suffix: `X`, `X.1`."""

    source: str
    headers: list[str]
    rows: list[Row]
    separator: str
    repeats: dict[str, tuple[str, int]] = field(default_factory=dict)  # `X.1`: `X` and 1
    shapes: dict[int, Any] | None = None  # a GIS file's geometries, by row number
    without_unit: dict[str, str] = field(default_factory=dict)  # `ERP (kW)`: `ERP`, if a row of units gave the rest
    named: set[str] = field(default_factory=set)  # the headers that the user named in `columns=`

    def plain_header(self, header: str) -> str:
        """A header as the file has it."""
        return self.repeats.get(header, (header, 0))[0]

    def row_shapes(self) -> list[Any]:
        """The geometry of each row."""
        return [(self.shapes or {}).get(number) for number, _ in self.rows]

    def cells(self, header: str) -> list[Any]:
        """One column."""
        index = self.headers.index(header)
        return [cells[index] for _, cells in self.rows]

    def error(self, position: int, header: str, problem: str) -> FileFormatError:
        """An error that names the file, the row and the column."""
        return FileFormatError(f"{self.source}, row {self.rows[position][0]}, column {header!r}: {problem}")

    def check_formulas(self, header: str) -> None:
        """Refuse a column that is needed, if it has a formula with no saved result."""
        for position, cell in enumerate(self.cells(header)):
            if isinstance(cell, UnsavedFormula):
                remedy = "open the workbook in a spreadsheet program, recalculate it and save it"
                raise self.error(position, header, f"the formula {str(cell)!r} has no saved result; {remedy}.")

    def refuse(self, rows: Any, header: str, problem: str) -> None:
        """Raise for the first of the rows that this mask picks, if there is one. `{row}` stands for its number."""
        if np.any(rows):
            position = int(np.argmax(rows))
            raise self.error(position, header, problem.replace("{row}", str(self.rows[position][0])))

    def warn(self, positions: Sequence[int], problem: str) -> None:
        """A warning that names the rows, if there are any."""
        if len(positions):
            warn_rows(self.source, [self.rows[i][0] for i in positions], problem)

    def find(self, wanted: Any, option: str) -> str:
        """The header that the user means, in any case."""
        matches = [h for h in self.headers if h == wanted] or [h for h in self.headers if words(h) == words(wanted)]
        matches = matches or [h for h in self.headers if words(self.without_unit.get(h, h)) == words(wanted)]
        if len(matches) != 1:
            raise FileFormatError(
                f"{self.source} has no single column {wanted!r}, named in {option}. Its columns: "
                f"{listed(self.headers)}."
            )
        return matches[0]


def listed(values: Sequence[Any], most: int = 40) -> str:
    """Some values, for a message."""
    return ", ".join(map(repr, values[:most])) + (f" and {len(values) - most} more" if len(values) > most else "")


def warn_rows(source: str, numbers: Sequence[int], problem: str) -> None:
    """Warn of something in these rows."""
    warnings.warn(f"{source}, row{'s' * (len(numbers) > 1)} {listed(numbers, 8)}: {problem}", DataWarning, stacklevel=4)


def words(text: Any) -> str:
    """Lower case, without accents or punctuation."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]|ERP)", " ", str(text))
    bare = "".join(c for c in unicodedata.normalize("NFKD", spaced.casefold()) if not unicodedata.combining(c))
    plain = " ".join(re.findall(r"[^\W_]+", bare.replace("μ", "u").replace("e.r.p", "erp").replace("p.a.r", "par")))
    return re.sub(
        r"\b(k w|d ?b [wmk]|d b[wmk]|[umn] s)\b", lambda unit: unit[0].replace(" ", ""), plain
    )  # k W is not W


def text_of(cell: Any) -> str:
    """A cell as the user would write it."""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def select(table: Table, where: Mapping[str, Any] | None) -> None:
    """Keep the rows that have these values, in any case."""
    if not isinstance(where, Mapping | None):
        raise InputError(f"where must map headers to values, like {{'Multiplex': 'A'}}, not {where!r}.")
    for column, wanted in (where or {}).items():
        header = table.find(column, "where")
        table.check_formulas(header)
        values = [text_of(cell) for cell in table.cells(header)]
        allowed = {
            text_of(value).strip().casefold()
            for value in (wanted if isinstance(wanted, list | tuple | set) else [wanted])
        }
        if absent := allowed - {value.casefold() for value in values}:
            raise FileFormatError(
                f"{table.source}: no row has {header!r} = {min(absent)!r}, as where= asks. "
                f"It has {listed(sorted(set(values)))}."
            )
        table.rows = [row for row, value in zip(table.rows, values, strict=True) if value.casefold() in allowed]


def read_table(
    path: PathLike,
    score: Callable[[list[str]], int],
    *,
    encoding: str | None = None,
    sheet: str | None = None,
    skip_rows: Sequence[int] = (),
) -> Table:
    """The table whose header row has the highest `score`, which counts the headers that the caller knows."""
    file = existing(path, MAX_BYTES)
    source = file.name
    if file.suffix.lower() in WORKBOOKS or zipfile.is_zipfile(file):
        name, rows = _pick_sheet(source, _sheets(file), score, sheet)
        return _under_header(f"{source}, sheet {name!r}", rows, "", score, skip_rows)
    if sheet is not None:
        warnings.warn(f"{source} has no sheets or layers, so {sheet!r} picks nothing.", DataWarning, stacklevel=4)
    text = read_text(file, MAX_BYTES, encoding)
    if re.match(r"\s*(\{\s*\"|<\?xml|<kml|<html|<!doctype)", text, re.IGNORECASE):
        raise FileFormatError(f"{source} holds JSON or markup, not CSV or xlsx; if it is GeoJSON or KML, name it so.")
    declared = re.match(r'"?sep=(.)"?\s*[\r\n]', text)
    options = {mark: _split(source, text, mark, HEADER_WITHIN) for mark in (declared[1] if declared else SEPARATORS)}
    separator = max(options, key=lambda mark: _header_at(options[mark], score)[0])
    return _under_header(source, _split(source, text, separator), separator, score, skip_rows)


def _split(source: str, text: str, separator: str, most: int | None = None) -> list[Row]:
    """The first `most` rows that are not empty, or all of them."""
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    rows: list[Row] = []
    number = 1
    try:
        for cells in reader:
            if most is None and any(cell.count(separator) > 3 and "\n" in cell for cell in cells):
                raise csv.Error("a quote is opened and swallows the rows below")
            if any(cleaned := [_clean(cell) for cell in cells]):
                rows.append((number, cleaned))
            number = reader.line_num + 1
            if len(rows) == most:
                break
    except csv.Error as error:
        if most is None:
            raise FileFormatError(f"{source}, row {number}: {error}; check its quotes.") from None
    return rows


def _clean(cell: Any) -> Any:
    if isinstance(cell, int | float | UnsavedFormula) and not isinstance(cell, bool):
        return cell
    return "" if cell is None else re.sub("[\u200b\u200e\u200f\ufeff]", "", str(cell)).replace("\xa0", " ").strip()


def _sheets(file: Path) -> dict[str, list[Row]]:
    sheets = {}
    for name, rows in read_sheets(file).items():
        cleaned = ((number, [_clean(cell) for cell in rows[number]]) for number in sorted(rows))
        sheets[name] = [(number, cells) for number, cells in cleaned if any(cell != "" for cell in cells)]
    return sheets


def _pick_sheet(
    source: str, sheets: dict[str, list[Row]], score: Callable[[list[str]], int], sheet: str | None
) -> tuple[str, list[Row]]:
    """The sheet that the user named, or the only one that looks as if it holds the table."""
    if sheet is None:
        scores = {name: _header_at(rows, score)[0][0] for name, rows in sheets.items() if rows}
        best = max(scores.values(), default=0)
        names = [name for name, points in scores.items() if points // 100 == best // 100 and points >= min(best, 2)]
    else:
        names = [name for name in sheets if words(name) == words(sheet)]
    if len(names) != 1:
        raise FileFormatError(f"{source} has the sheets {listed(list(sheets))}; say which holds the table with sheet=.")
    return names[0], sheets[names[0]]


def _header_at(rows: list[Row], score: Callable[[list[str]], int]) -> tuple[tuple[int, int], int]:
    """The merit and position of the likeliest header: the most known names, then the most text."""
    merits = [
        (score([text_of(cell) for cell in cells]), sum(bool(re.match(r"[^\W\d]", str(cell))) for cell in cells))
        for _, cells in rows[:HEADER_WITHIN]
    ]
    return max(
        ((merit, i) for i, merit in enumerate(merits)), key=lambda pair: (pair[0], -pair[1]), default=((0, 0), 0)
    )


def _under_header(
    source: str, rows: list[Row], separator: str, score: Callable[[list[str]], int], skip_rows: Sequence[int]
) -> Table:
    """The rows below the likeliest header, without notes and repeated headers."""
    at = _header_at(rows, score)[1]
    if len(rows) <= at + 1:
        raise FileFormatError(f"{source} has no rows below a header.")
    header = rows[at][1]
    below = rows[at + 1 :]
    units = {} if below[0][0] in skip_rows else _units_in(below[0][1], header)
    repeated_rows = [header, below[0][1]] if units else [header]
    table = _empty_table(source, header, units, separator)
    headers = table.headers
    body = table.rows
    notes = []
    for number, cells in below:
        filled = [cell for cell in cells if cell != ""]
        is_a_rule = all(re.fullmatch(r"[-–—=_ ]+", str(cell)) for cell in filled)  # or a row of no units
        if number in skip_rows or cells in repeated_rows or is_a_rule:
            continue
        if len(filled) == 1 and len(headers) > 2:
            if len(re.findall(rf"[{SEPARATORS}] ?-?\d", str(filled[0]))) >= max(len(headers) // 2, 2):
                problem = "holds its values in one cell; give it the separator of the other rows"
                raise FileFormatError(f"{source}, row {number} {problem}, or use skip_rows=[{number}].")
            notes.append(number)
        elif any(cell != "" for cell in cells[len(headers) :]):
            raise FileFormatError(
                f"{source}, row {number} has {len(cells)} cells under {len(headers)} headers; "
                "quote any cell that holds "
                f"{separator or 'a separator'!r}, or leave the row out with skip_rows=[{number}]."
            )
        else:
            body.append((number, (cells + [""] * len(headers))[: len(headers)]))
    if notes:
        warn_rows(source, notes, "only one cell is filled, so this was taken for a note and left out.")
    if not body:
        raise FileFormatError(f"{source} has no rows below its header.")
    return table


def _units_in(cells: list[Any], header: list[Any]) -> dict[int, str]:
    """If this row gives the columns' units and not their values: each unit, by its column."""
    stated = {
        i: text_of(cell).strip("()[] ")
        for i, (cell, name) in enumerate(zip(cells, header, strict=False))
        if cell != name and ("°" in str(cell) or not re.fullmatch(_NO_UNIT, words(cell)))
    }
    has_values = any(re.search(r"\d", re.sub(r"wgs ?84|m ?2\b", "", words(text))) for text in stated.values())
    known = [text for text in stated.values() if "°" in text or re.search(rf"\b({_UNIT})\b", words(text))]
    return stated if known and 2 * len(known) >= len(stated) and not has_values else {}


def _empty_table(source: str, header: list[Any], units: dict[int, str], separator: str) -> Table:
    """A table with these headers, each joined to its unit and made unique."""
    table = Table(source, [], [], separator)
    seen = Counter[str]()
    for i, cell in enumerate(header):
        bare = " ".join(text_of(cell).split()) or f"Unnamed: {i}"
        name = f"{bare} ({units[i]})" if i in units else bare
        unique = f"{name}.{seen[name]}" if seen[name] else name
        table.headers.append(unique)
        table.repeats[unique] = name, seen[name]
        if i in units:
            table.without_unit[unique] = bare
        seen[name] += 1
    return table


def row_names(table: Table, noun: str) -> list[str]:
    """Each row's name, or else its number."""
    header = next((header for header in table.headers if NAME_WORDS & set(words(header).split())), None)
    cells = table.cells(header) if header else [""] * len(table.rows)
    return [text_of(cell) or f"{noun} {row}" for cell, (row, _) in zip(cells, table.rows, strict=True)]


def labels_of(cells: Sequence[Any]) -> list[str]:
    """Cells as text. Labels that differ only in case, spacing or a final full stop take their commonest spelling."""
    texts = [text_of(cell) for cell in cells]
    keys = {text: " ".join(unicodedata.normalize("NFKC", text).casefold().split()).rstrip(".") for text in set(texts)}
    spelling: dict[str, str] = {}
    for text, _ in Counter(texts).most_common():
        spelling.setdefault(keys[text], text)
    return [spelling[keys[text]] for text in texts]
