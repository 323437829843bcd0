"""What a station list states of each station's network: its channel, mode, multiplex and status."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from sfn_core.support.checks import Array

from .columns import Roles
from .numbers import is_blank, parse, tidy
from .quantities import Quantities
from .tables import text_of, words

_OWN = r"((centre|center|central[e]?|carrier|tx|transmit|output|channel|rf|uhf|vhf|dab) )*"
ROLES: Roles = {
    "frequency": [rf"{_OWN}(freq|frequency|frequenza|frequence|f(?= [kmg]hz))( central[e]?)?( in)?( [kmg]? ?hz)?|mhz"],
    "channel": [rf"{_OWN}(channel|chan|ch|canale|canal|block|bloc|blocco)( (no|number|uhf|vhf))?"],
    "guard_interval": [r"(guard( interval| time)?|gi|tg|intervallo di guardia|intervalle de garde)( [um]s| fraction)?"],
    "mode": [r"(dvb ?t2? |transmission |tx )?(mode|modo|modulation|modulazione|constellation)"],
    "multiplex": [r"((identifiant|nome?( du)?) )?(multiplex|mux|ensemble|bouquet|sfn)( (id|name|no|number))?"],
    "status": [
        r"((site|station|tx|operational|operating|service) )?(status|stato|statut|etat)|on air|in service|active"
    ],
}
AS_TEXT = ("channel", "guard_interval", "mode", "multiplex", "status")
# A column with these words states a role. If that role is empty, or there may be several, the column must not be lost.
_STATES = {
    "frequency": r"\b(freq|frequency|frequenza|frequence|mhz|channel|canale|canal)\b",
    "guard_interval": r"\b(guard|guardia|garde|gi)\b",
    "multiplex": r"^(multiplex|mux|ensemble)( \d)?$",
    "status": r"\b(status|stato|statut)\b",
    "tilt": r"tilt|inclinazione|inclinaison",
}
_ABOUT_ANOTHER = r"\b(input|rx|parent|offset|bandwidth|width|azimuth?|bearing|direction|plan)\b"
MHZ_PER_UNIT = {"mhz": 1.0, "khz": 1e-3, "hz": 1e-6, "ghz": 1e3}
LOWEST_MHZ = 30
HIGHEST_MHZ = 6000


def channels_of(read: Quantities, picked: list[str]) -> dict[str, Any]:
    """`frequency_mhz` and the columns `AS_TEXT`. A status or multiplex that `where` has `picked` by is settled."""
    columns: dict[str, Any] = {"frequency_mhz": _frequencies_mhz(read)} if "frequency" in read.found else {}
    for role in AS_TEXT:
        header = read.found.get(role)
        if header and not (role in ("multiplex", "status") and header in picked):
            columns[role] = ["" if is_blank(cell) else text_of(cell) for cell in read.table.cells(header)]
    return columns


def unread_statements(read: Quantities) -> dict[str, str]:
    """For each column that states something of the network, but was given no role: the role that it may have."""
    filled = {*read.found, *read.chosen} - {"tilt"}
    filled |= {"frequency"} if "channel" in filled else set()
    return {
        header: role
        for header in read.table.headers
        for role, pattern in _STATES.items()
        if role not in filled and header not in read.found.values() and re.search(pattern, words(header))
        if not re.search(_ABOUT_ANOTHER, words(header))
        if any(not is_blank(cell) and text_of(cell) != "0" for cell in read.table.cells(header))
    }


def _frequencies_mhz(read: Quantities) -> Array:
    header = read.found["frequency"]
    cells = read.table.cells(header)
    said = read.units.get("frequency", header)
    values = np.array([_frequency_mhz(cell, said) for cell in cells])
    problem = (
        f"this is not one frequency of {LOWEST_MHZ} to {HIGHEST_MHZ} MHz; correct it, or pass ignore=[{header!r}]."
    )
    read.table.refuse(np.isnan(values) & [not is_blank(cell) for cell in cells], header, problem)
    read.note("frequency", "converted to MHz")
    return values


def _frequency_mhz(cell: Any, header: str) -> float:
    """Only one unit and one decimal mark put a number within the broadcasting bands, so neither need be stated."""
    text = tidy(text_of(cell)).lower()
    unit = re.search(r"[kmg]?hz", text) or re.search(r"\b[kmg]?hz\b", re.sub(r"\b([kmg]) hz", r"\1hz", words(header)))
    numbers = [parse(re.sub(r"\s*[kmg]?hz$", "", text), mark) for mark in ".,"]
    for size in [MHZ_PER_UNIT[unit[0]]] if unit else MHZ_PER_UNIT.values():
        for number in numbers:
            if number is not None and LOWEST_MHZ <= number * size <= HIGHEST_MHZ:
                return number * size
    return np.nan
