"""Drive tests that give the power at the receiver's input, and not the field."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...support.checks import Array
from ...support.errors import InputError
from ..propagation.budget import LinkBudget
from .headers import Vocabulary
from .predictions import ROLES, fields_dbuv_m
from .quantities import Quantities
from .tables import Table, words

RECEIVED = Vocabulary(
    "received?|rx|rssi|power|signal|level|strength|input|measured|field|livello|potenza|ricevuta|niveau|puissance|recue",
    {"dbm": ("dBm", 1e-3), "dbw": ("dBW", 1.0)},
    "dBm",
    other="tx|erp|eirp|transmit|transmitter|noise|threshold|sensitivity",
)


def with_power_column(table: Table, chosen: Mapping[str, Any]) -> dict[str, Any]:
    """The user's choice of columns, with the received power as the "field" if the table has no real field."""
    powers = [h for h in table.headers if _is_power(h) and not re.search(rf"\b({RECEIVED.other})\b", words(h))]
    has_field = any(re.fullmatch(ROLES["field"][0], words(h)) and not _is_power(h) for h in table.headers)
    return {"field": powers[0], **chosen} if len(powers) == 1 and not has_field else dict(chosen)


def measured_dbuv_m(read: Quantities, frequency_mhz: float, gain_dbd: float | None, loss_db: float | None) -> Array:
    """The measured fields. A received power is converted with the measuring aerial's gain and its feeder's loss."""
    column = f"{read.table.source}: {read.found['field']!r}"
    if not _is_power(read.units.get("field", read.table.plain_header(read.found["field"]))):
        if gain_dbd is not None or loss_db is not None:
            raise InputError(f"{column} is a field, so antenna_gain_dbd and feeder_loss_db do not apply.")
        return fields_dbuv_m(read)
    if gain_dbd is None or loss_db is None:
        raise InputError(
            f"{column} is a received power, in dBm or dBW, and not a field. To convert it, pass the measuring "
            "aerial's antenna_gain_dbd and feeder_loss_db."
        )
    receiver = LinkBudget(frequency_mhz=frequency_mhz, antenna_gain_dbd=gain_dbd, feeder_loss_db=loss_db)
    power_dbw = 10 * np.log10(read.linear("field", RECEIVED))
    if np.nanmax(power_dbw, initial=-999) > -10:
        read.assume("field", "the values are too high for a received power; is a minus sign lost?", "columns=")
    return power_dbw - receiver.field_to_power_db


def _is_power(header: str) -> bool:
    return bool(re.search(r"\b(rssi|db[mw]\b(?! (per )?m))", words(header)))
