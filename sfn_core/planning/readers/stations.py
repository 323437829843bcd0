"""A planner's list of transmitters."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...support.atomic import PathLike
from ...support.checks import Array
from ...support.errors import FileFormatError, InputError
from .columns import POSITION, Roles, assign, chosen_columns, positions, scorer
from .numbers import Numbers, is_blank, tidy
from .tables import Table, listed, read_table, text_of, words

_POWER, _NOW = r"\b(erp|par|power|potenza|puissance)\b", r"\b(current|today|present|actual|attuale|actuelle?)\b"
_HEIGHT, _AERIAL = r"\b(height|ht|hgt|altezza|hauteur|h)\b", r"\b(antenn[ae]|aerial|ae|ant|mast|agl)\b"
_STATION = r"(site|station|transmitter|tx|sito|stazione|impianto|postazione|trasmettitore|emetteur)"
ROLES: Roles = {
    **POSITION,
    "name": [
        rf"({_STATION} )?(name|nome|nom|denominazione)( (del|della|dell|du|de|de la|de l))?( {_STATION})?",
        _STATION,
        r"call ?sign|localita|comune|commune|commune d implantation.*|town|location",
    ],
    "current_erp": [rf"(?=.*{_NOW}).*{_POWER}.*"],
    "max_erp": [r".*\b(erp|par)\b.*|.*(radiated power|potenza .*irradiata|puissance apparente).*", rf".*{_POWER}.*"],
    "site_height": [
        rf"(?!.*{_AERIAL})(.*\b(altitude|altitudine|elevation|quota)\b.*|(?=.*\b(site|ground|sito|sol)\b).*{_HEIGHT}.*)"
    ],
    "antenna_height": [rf"(?=.*{_AERIAL}).*{_HEIGHT}.*", rf"{_HEIGHT}( (m|ft|feet|metres|meters))?"],
    "delay": [r"((static|sfn|time) )?(delay|ritardo|retard)( (statico|statique|sfn))?( [umn]?s)?"],
    "must_stay_on": [
        r"must stay on( air)?|always on|keep on( air)?|mandatory"
        r"|sempre acces[oa]|obbligatori[oa]|obligatoire|toujours (allume|actif)"
    ],
}
POWER_UNITS = {"w": "W", "watt": "W", "watts": "W", "kw": "kW", "dbw": "dBW", "dbm": "dBm", "dbk": "dBk"}
_YES, _NO = (
    {"1", "y", "yes", "true", "x", "si", "vero", "oui", "vrai"},
    {"", "0", "n", "no", "false", "falso", "non", "faux"},
)
_AZIMUTH = re.compile(
    r"(?:(?:angle|angolo|az|azimuth|azimut|att|attenuation|pattern|hrp) ?)?(\d{1,3})(?: ?deg)?(?: db)?"
)


def read_stations(
    path: PathLike, *, columns: Mapping[str, Any] | None = None, power_unit: str | None = None, crs: Any = None,
    where: Mapping[str, Any] | None = None, decimal: str | None = None, encoding: str | None = None,
    sheet: str | None = None, skip_rows: Sequence[int] = (),
) -> pd.DataFrame:  # fmt: skip
    """Read a CSV, TSV or xlsx list. Options are needed only where a message asks for them.

    The result has `name`, `lat`, `lon`, `max_erp_w`, `antenna_height_m` and `row` (in the file); then
    `site_height_m`, `delay_us`, `current_erp_w`, `must_stay_on` and `pattern_db` if the file gives them; then
    its other columns as text. A blank power or height is NaN, with a warning.

    columns: headers by role, like `{"lat": "Lat", "max_erp": "PAR"}`. The roles are the keys of `ROLES`.
    power_unit: "W", "kW", "dBW" or "dBm", where neither the header nor the cells say.
    where: keep one network's rows, like `{"Multiplex": "A"}`; a list allows several values.
    """
    chosen = chosen_columns(columns, ROLES)
    if power_unit is not None and str(power_unit).lower() not in POWER_UNITS:
        raise InputError(f"power_unit must be 'W', 'kW', 'dBW' or 'dBm', not {power_unit!r}.")
    table = read_table(path, scorer(ROLES, chosen), encoding=encoding, sheet=sheet, skip_rows=skip_rows)
    _select(table, where)
    found, azimuths = assign(table, ROLES, chosen, crs, ["max_erp"]), _pattern_headers(table)
    numbers = Numbers(table, [header for role, header in found.items() if role != "name"] + azimuths, decimal)
    row = [number for number, _ in table.rows]
    names = table.cells(found["name"]) if "name" in found else [""] * len(row)
    stations: dict[str, Any] = {"name": [text_of(name) or f"Row {n}" for name, n in zip(names, row, strict=True)]}
    stations["lat"], stations["lon"] = positions(table, found, numbers, crs)
    stations |= {"max_erp_w": _power_w(numbers, found["max_erp"], power_unit), "antenna_height_m": np.nan, "row": row}
    for role in ("antenna_height", "site_height"):
        if role in found:
            stations[f"{role}_m"] = _with_unit(numbers, found[role], {"m": 1, "ft": 0.3048, "feet": 0.3048})
    if "delay" in found:
        stations["delay_us"] = np.nan_to_num(
            _with_unit(numbers, found["delay"], {"us": 1, "ms": 1e3, "ns": 1e-3, "s": 1e6})
        )
    if "current_erp" in found:
        stations["current_erp_w"] = _power_w(numbers, found["current_erp"], power_unit)
    if "must_stay_on" in found:
        stations["must_stay_on"] = _flags(table, found["must_stay_on"])
    if azimuths:
        stations["pattern_db"] = _patterns(numbers, azimuths)
    for role, key in (
        ("max_erp", "max_erp_w"),
        ("current_erp", "current_erp_w"),
        ("antenna_height", "antenna_height_m"),
    ):
        if role in found:
            table.warn(np.flatnonzero(np.isnan(stations[key])).tolist(), f"{found[role]!r} is blank, so {key} is NaN.")
            if (negative := stations[key] < 0).any():
                hint = " If it is in dB, say so in its header or with power_unit=." if "erp" in role else ""
                raise table.error(int(negative.argmax()), found[role], f"it may not be negative.{hint}")
    for header in table.headers:
        if header not in (*found.values(), *azimuths) and any(cells := [text_of(cell) for cell in table.cells(header)]):
            stations[f"{header} (file)" if header in stations else header] = cells
    return pd.DataFrame(stations)


def _select(table: Table, where: Mapping[str, Any] | None) -> None:
    if not isinstance(where, Mapping | None):
        raise InputError(f"where must map headers to values, like {{'Multiplex': 'A'}}, not {where!r}.")
    for column, wanted in (where or {}).items():
        header = table.find(column, "where")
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


def _split_units(table: Table, header: str, units: Mapping[str, Any]) -> tuple[list[Any], list[str]]:
    """Each cell without its unit, and that unit or else the header's; "" if neither has one."""
    default = next((word for word in reversed(words(header).split()) if word in units), "")
    cells, found = table.cells(header), []
    for i, cell in enumerate(cells):
        match = re.fullmatch(r"(.*\d)\s*([^\W\d]+)", tidy(cell))
        unit = match[2].lower().replace("μ", "u") if match else ""
        cells[i] = match[1] if match and unit in units else cell
        found.append(unit if unit in units else default)
    return cells, found


def _with_unit(numbers: Numbers, header: str, factors: Mapping[str, float]) -> Array:
    cells, units = _split_units(numbers.table, header, factors)
    return numbers.column(header, cells) * [factors.get(unit, 1) for unit in units]


def _power_w(numbers: Numbers, header: str, power_unit: str | None) -> Array:
    table, given = numbers.table, POWER_UNITS.get(str(power_unit).lower())
    cells, stated = _split_units(table, header, POWER_UNITS)
    for i, unit in enumerate(stated):
        if not (unit or given or is_blank(cells[i])):
            raise table.error(i, header, f"{cells[i]!r} has no unit; pass power_unit='W', 'kW', 'dBW' or 'dBm'.")
    if given and all(stated) and given not in (spelt := {POWER_UNITS[unit] for unit in stated}):
        raise table.error(
            0,
            header,
            f"the file says {min(spelt)}, but power_unit={power_unit!r}; drop the option or correct the file.",
        )
    units, values = np.array([POWER_UNITS.get(unit, given or "W") for unit in stated]), numbers.column(header, cells)
    decibels = np.char.startswith(units, "dB")
    values[decibels] = 10 ** (np.minimum(values[decibels], 300) / 10)
    watts = values * [{"kW": 1e3, "dBk": 1e3, "dBm": 1e-3}.get(unit, 1) for unit in units]
    table.warn(np.flatnonzero(watts > 5e6).tolist(), f"{header!r} is above 5 MW; check power_unit= and decimal=.")
    return watts


def _flags(table: Table, header: str) -> list[bool]:
    values = [words(text_of(cell)) for cell in table.cells(header)]
    for i, value in enumerate(values):
        if value not in _YES | _NO:
            raise table.error(i, header, f"{table.cells(header)[i]!r} is neither yes nor no.")
    return [value in _YES for value in values]


def _pattern_headers(table: Table) -> list[str]:
    """Headers that are azimuths, such as 0, 10, ... 350, in order."""
    angles = {int(match[1]): header for header in table.headers if (match := _AZIMUTH.fullmatch(words(header)))}
    if 0 in angles:
        angles.pop(360, None)
    if len(angles) < 4:
        return []
    if sorted(angles) != np.linspace(0, 360, len(angles), endpoint=False).tolist():
        raise FileFormatError(
            f"{table.source}: the pattern's azimuths {listed(sorted(angles))} must go evenly round from 0."
        )
    return [angles[azimuth] for azimuth in sorted(angles)]


def _patterns(numbers: Numbers, headers: list[str]) -> list[Array | None]:
    """Attenuation in dB, clockwise from north; None for a station with no pattern."""
    table, values = numbers.table, np.column_stack([numbers.column(header) for header in headers])
    blank = np.isnan(values)
    if (partial := blank & ~blank.all(axis=1, keepdims=True)).any():
        i, j = np.argwhere(partial)[0]
        raise table.error(i, headers[j], "the pattern has a gap; fill it, or clear the whole pattern.")
    table.warn(
        np.flatnonzero((values < 0).any(axis=1)).tolist(),
        "the pattern has negative values, which were read as attenuation too.",
    )
    return [None if empty else np.abs(row) for row, empty in zip(values, blank.all(axis=1), strict=True)]
