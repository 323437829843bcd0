"""The frequency or the channel that a station list gives for each station."""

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
}
MHZ_PER_UNIT = {"mhz": 1.0, "khz": 1e-3, "hz": 1e-6, "ghz": 1e3}
LOWEST_MHZ = 30
HIGHEST_MHZ = 6000


def channels_of(read: Quantities) -> dict[str, Any]:
    """The columns `frequency_mhz` and `channel`, as far as the list has them."""
    columns: dict[str, Any] = {}
    if "frequency" in read.found:
        columns["frequency_mhz"] = _frequencies_mhz(read)
    if "channel" in read.found:
        columns["channel"] = [
            "" if is_blank(cell) else text_of(cell) for cell in read.table.cells(read.found["channel"])
        ]
    return columns


def _frequencies_mhz(read: Quantities) -> Array:
    header = read.found["frequency"]
    cells = read.table.cells(header)
    said = read.units.get("frequency", header)
    values = np.array([_frequency_mhz(cell, said) for cell in cells])
    unread = [i for i, cell in enumerate(cells) if np.isnan(values[i]) and not is_blank(cell)]
    read.table.warn(unread, f"{header!r} is not one frequency of {LOWEST_MHZ} to {HIGHEST_MHZ} MHz, and was ignored.")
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
