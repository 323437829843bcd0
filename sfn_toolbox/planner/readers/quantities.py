"""A table's columns of numbers in our own units, with a record of how each was read."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from sfn_core.support import checks
from sfn_core.support.checks import Array
from sfn_core.support.decibels import power_of_ten
from sfn_core.support.errors import FileFormatError, InputError

from .headers import Meaning, Vocabulary, understand
from .numbers import Numbers, is_blank, tidy
from .tables import Table, listed, text_of, words


class Quantities:
    """`found` maps roles to headers. The user named the roles in `chosen`, and said what they hold in `units`."""

    def __init__(
        self,
        table: Table,
        found: dict[str, str],
        chosen: Collection[str],
        units: Mapping[str, Any] | None,
        numbers: Numbers,
        roles: Collection[str],
    ) -> None:
        if not isinstance(units, Mapping | None):
            raise InputError(f"units must map roles to units, like {{'antenna_height': 'ft'}}, not {units!r}.")
        self.units = {checks.choice("A key of units", role, roles): str(text) for role, text in (units or {}).items()}
        self.table = table
        self.found = found
        self.chosen = chosen
        self.numbers = numbers
        self._rows = {role: {"column": header, "role": role, "unit": "", "note": ""} for role, header in found.items()}

    def meaning(self, role: str, vocabulary: Vocabulary) -> Meaning:
        """What the user says of a column, or else its header."""
        header = self.found[role]
        return understand(self.units.get(role, self.table.plain_header(header)), vocabulary)

    def read(
        self, role: str, vocabulary: Vocabulary, fallback: Meaning | None = None, *, whole: bool = False
    ) -> tuple[Array, Array]:
        """The values as written, and the `Meaning` of each one's unit. A cell's own unit comes before the header's."""
        header = self.found[role]
        meaning = self.meaning(role, vocabulary)
        self._check(role, meaning, vocabulary, fallback is not None)
        usual = meaning if meaning.unit else fallback or understand(vocabulary.default, vocabulary)
        cells = self.table.cells(header)
        stated: dict[str, Meaning] = {}
        units = np.full(len(cells), usual, object)
        for i, cell in enumerate(cells):
            suffixed = (
                isinstance(cell, str)
                and not cell[-1:].isdigit()
                and re.fullmatch(r"(.*?\d)\s*([^\d\s.,][^\d]*)", tidy(cell))
            )
            if suffixed:
                own = stated.setdefault(suffixed[2], understand(suffixed[2], vocabulary))
                if own.unit and not (own.unknown or own.qualifiers - meaning.qualifiers):
                    cells[i] = suffixed[1]
                    units[i] = own
            if not (units[i].unit or is_blank(cell)):
                names = listed([name for name, _ in vocabulary.units.values()])
                option = "power_unit=" if "erp" in role else f"units={{{role!r}: ...}}"
                raise self.table.error(
                    i, header, f"{cell!r} has no unit; pass {option} ({names}), or name another column with columns=."
                )
        self._rows[role]["unit"] = ", ".join(sorted({unit.unit for unit in set(units)} - {""}))
        if not (meaning.unit or stated or fallback):
            self.note(role, "the unit is not stated")
        return self.numbers.column(header, cells, whole=whole and usual.size == 1), units

    def linear(
        self, role: str, vocabulary: Vocabulary, fallback: Meaning | None = None, *, whole: bool = False
    ) -> Array:
        """The values in the unit whose size is 1, and never in dB."""
        values, units = self.read(role, vocabulary, fallback, whole=whole)
        decibels = np.array([unit.unit.startswith("dB") for unit in units])
        values[decibels] = power_of_ten(np.minimum(values[decibels], 300) / 10)
        return values * [unit.size for unit in units]

    def _check(self, role: str, meaning: Meaning, vocabulary: Vocabulary, unit_given: bool) -> None:
        """Refuse a header that names another quantity, or has a word that is not understood."""
        source = self.table.source
        header = self.found[role]
        remedy = f"units={{{role!r}: {next(iter(vocabulary.units.values()))[0]!r}}}"
        if role in self.units:
            if meaning.unknown or meaning.other:
                names = listed([name for name, _ in vocabulary.units.values()])
                raise InputError(
                    f"units[{role!r}] is {self.units[role]!r}, which is not understood; the units are {names}."
                )
        elif meaning.other:
            raise FileFormatError(
                f"{source}: {header!r} says {meaning.other!r}, so it is not the {role} that is needed. Name the right "
                f"column with columns={{{role!r}: ...}}; if this is it, say what it holds, like {remedy}."
            )
        elif meaning.unknown and not (unit_given and meaning.unknown == ("db",)):
            unit_is_open = meaning.unknown_unit and not unit_given
            if unit_is_open or role not in self.chosen:  # naming a column says what it is, but not in which unit
                self.refuse(role, f"{listed(meaning.unknown)} is not understood", f"what it holds, like {remedy}")

    def unit_read(self, role: str) -> str:
        """The unit in which a column was read; "" if its cells have several."""
        unit = self._rows[role]["unit"]
        return "" if "," in unit else unit

    def note(self, role: str, text: str, column: str | None = None) -> None:
        """Add to the report."""
        row = self._rows.setdefault(role, {"column": column or "", "role": role, "unit": "", "note": ""})
        row["note"] = "; ".join(filter(None, [row["note"], text]))

    def refuse(self, role: str, doubt: str, remedy: str) -> NoReturn:
        """Stop at what the file leaves open, with the option that settles it."""
        column = self._rows[role]["column"]
        raise FileFormatError(f"{self.table.source}, column {column!r}: {doubt}. To settle it, pass {remedy}.")

    def report(
        self, also_used: Collection[str] = (), matters: str = "(?!)", telling: str = "(?!)"
    ) -> list[dict[str, str]]:
        """A row for each column. An unused one whose words match `matters` is refused, and `telling` gets a note."""
        rows = list(self._rows.values())
        used = {*self.found.values(), *also_used}
        for header in self.table.headers:
            if header not in used and any(not is_blank(c) and text_of(c) != "0" for c in self.table.cells(header)):
                if re.search(rf"\b({matters})\b", words(header)):
                    raise FileFormatError(
                        f"{self.table.source}: the column {header!r} looks as if it matters, but plays no role. Give "
                        f"it one with columns=, or pass ignore=[{header!r}]."
                    )
                note = "unused, but may matter" if re.search(rf"\b({telling})\b", words(header)) else "unused"
                rows.append({"column": header, "role": "", "unit": "", "note": note})
        return rows


def reading_report(read: Any) -> pd.DataFrame:
    """Show which column played which role, in which unit, and how it was converted.

    Parameters
    ----------
    read : object
        What `read_stations`, `read_population` or `read_predictions` returned.

    Returns
    -------
    pandas.DataFrame
        A row for each `column`, with its `role`, `unit` and `note`.
    """
    rows = read.attrs.get("report") if isinstance(read, pd.DataFrame) else getattr(read, "report", None)
    if rows is None:
        raise InputError("reading_report takes what read_stations, read_population or read_predictions returned.")
    return pd.DataFrame(list(rows), columns=["column", "role", "unit", "note"])
