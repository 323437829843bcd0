"""Drive tests that give the power or the voltage at the receiver's input, and not the field."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from sfn_core.support import checks
from sfn_core.support.checks import Array
from sfn_core.support.errors import InputError

from ..propagation.budget import LinkBudget
from . import no_signal
from .headers import FIELD, SAYS_FIELD, VOLTAGES, Vocabulary, understand
from .predictions import ROLES, fields_dbuv_m
from .quantities import Quantities
from .tables import Table, words

RECEIVED = Vocabulary(
    "received?|rx|rssi|power|signal|level|strength|input|measured|field|livello|potenza|ricevuta|niveau|puissance|recue"
    "|voltage|tensione|tension|(50|75) ?(ohms?|ω)",
    {"dbm": ("dBm", 1e-3), "dbw": ("dBW", 1.0), "d ?b ?u ?v": ("dBµV", 1e-12), "db ?mv": ("dBmV", 1e-6)},
    "dBm",
    other="tx|erp|eirp|transmit|transmitter|noise|threshold|sensitivity",
)
LEFT_OUT = "this was left out"


def with_power_column(table: Table, chosen: Mapping[str, Any]) -> dict[str, Any]:
    """The user's choice of columns, with the received power as the "field" if the table has no real field."""
    levels = [h for h in table.headers if _is_at_the_meter(h) and not re.search(rf"\b({RECEIVED.other})\b", words(h))]
    levels = [header for header in levels if _is_power(header)] or levels  # a power needs no impedance
    has_field = any(re.fullmatch(ROLES["field"][0], words(h)) and not _is_at_the_meter(h) for h in table.headers)
    return {"field": levels[0], **chosen} if len(levels) == 1 and not has_field else dict(chosen)


def measured_dbuv_m(
    read: Quantities,
    frequency_mhz: float,
    gain_dbd: float | None,
    loss_db: float | None,
    impedance_ohm: float | None = None,
    nodata: float | None = None,
) -> Array:
    """The measured fields; minus infinity for no signal. A level at the meter is converted with its aerial's gain."""
    header = read.table.plain_header(read.found["field"])
    column = f"{read.table.source}: {read.found['field']!r}"
    said = read.units.get("field", header)
    has_aerial = gain_dbd is not None or loss_db is not None
    is_voltage = _is_voltage(said) and (has_aerial or not re.search(SAYS_FIELD, words(header)))
    if not (_is_power(said) or is_voltage):
        if has_aerial or impedance_ohm is not None:
            raise InputError(
                f"{column} is a field, so antenna_gain_dbd, feeder_loss_db and impedance_ohm do not apply."
            )
        return fields_dbuv_m(read, LEFT_OUT, nodata)
    if gain_dbd is None or loss_db is None:
        quantity = "a voltage at the meter" if is_voltage else "a received power, in dBm or dBW"
        raise InputError(
            f"{column} is {quantity}, and not a field. To convert it, pass the measuring aerial's antenna_gain_dbd and "
            "feeder_loss_db. If it is a field after all, pass units={'field': 'dBuV/m'}."
        )
    receiver = LinkBudget(frequency_mhz=frequency_mhz, antenna_gain_dbd=gain_dbd, feeder_loss_db=loss_db)
    values, units = read.read("field", RECEIVED)
    to_dbw = 10 * np.log10([unit.size for unit in units])
    if is_voltage:
        to_dbw -= 10 * np.log10(_impedance_ohm(read, said, impedance_ohm))
    lowest, highest = (limit_dbm - 30 - to_dbw for limit_dbm in no_signal.POWERS_DBM)
    power_dbw = values + to_dbw
    power_dbw[no_signal.marked(read, "field", values, (lowest, highest), LEFT_OUT, nodata)] = -np.inf
    if np.nanmax(power_dbw, initial=-999) > -10 and "field" not in read.units:
        read.refuse("field", "the values are too high for a received power, as if a minus sign were lost", "units=")
    return power_dbw - receiver.field_to_power_db


def _impedance_ohm(read: Quantities, header: str, stated_ohm: float | None) -> float:
    """That of the meter's input. 50 Ω gives 1.8 dB more power for a voltage than 75 Ω does."""
    if stated_ohm is not None:
        return checks.number("impedance_ohm", stated_ohm, 0, above=True)
    if named := re.search(r"\b(50|75) ?(ohm|ω)", words(header)):
        return float(named[1])
    read.refuse("field", "the voltage may be across 75 Ω or 50 Ω", "impedance_ohm=")


def _is_at_the_meter(header: str) -> bool:
    return _is_power(header) or (_is_voltage(header) and not re.search(SAYS_FIELD, words(header)))


def _is_voltage(header: str) -> bool:
    return understand(header, FIELD).unit in VOLTAGES


def _is_power(header: str) -> bool:
    return not _is_voltage(header) and bool(re.search(r"\b(rssi|db[mw]\b(?! (per )?m))", words(header)))
