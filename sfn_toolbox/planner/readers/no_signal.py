"""Numbers such as -99 and -999, which meters and planning tools write where there is no signal."""

from __future__ import annotations

from typing import Any

import numpy as np

from sfn_core.support import checks
from sfn_core.support.checks import Array

from .quantities import Quantities

# What a real value can be.
FIELDS_DBUV_M = (-60.0, 200.0)
LOSSES_DB = (0.0, 900.0)
POWERS_DBM = (-150.0, 50.0)

# Nines, and the ends of the ranges of whole numbers.
MARKS = (99, 99.9, 99.99, 127, 128, 200, 255, 999, 999.9, 999.99, 1000, 9999, 99999, 999999, 32767, 32768, 65535)
FAR_OUT = 999  # no prediction or reading comes near this
APART_DB = 6.0  # a real reading seldom lies this far below all others,
PILED_UP = 3  # or occurs this many times as often as all readings within that distance of it


def marked(
    read: Quantities, role: str, values: Array, possible: tuple[Any, Any], outcome: str, nodata: float | None = None
) -> Array:
    """Which values of a column stand for no signal. Any that could be a real value needs `nodata`."""
    stated = np.zeros(len(values), bool) if nodata is None else values == checks.number("nodata", nodata, -1e300)
    impossible = (values < possible[0]) | (values > possible[1])
    guessed = impossible & (np.isin(np.abs(values), MARKS) | (np.abs(values) >= FAR_OUT))
    if impossible.all():  # another unit or sign, of which the caller has more to say
        guessed[:] = False
    if nodata is None and (apart := _stands_apart(values, guessed)).any():
        mark = values[apart][0]
        remedy = f"nodata={mark:g}; or if it is a reading, nodata=-999"
        read.refuse(role, f"{mark:g} stands apart from the other values, and may mean no signal", remedy)
    guessed &= ~stated
    if guessed.any():
        marks = " and ".join(f"{mark:g}" for mark in np.unique(values[guessed]))
        problem = (
            f"{marks} in {read.found[role]!r} was taken to mean no signal, so {outcome} ({guessed.sum():,} in all)."
        )
        read.table.warn(np.flatnonzero(guessed).tolist(), problem)
    return stated | guessed


def _stands_apart(values: Array, other_marks: Array) -> Array:
    """-99 dBm can be a reading. It is a mark where the other readings do not lead up to it."""
    suspect = np.isin(-values, MARKS) & ~other_marks
    readings = values[~suspect & ~other_marks & np.isfinite(values)]
    apart = np.zeros(len(values), bool)
    for mark in np.unique(values[suspect]) if len(readings) else ():
        near = np.count_nonzero(np.abs(readings - mark) < APART_DB)
        is_lowest = mark < readings.min()
        if np.count_nonzero(values == mark) > PILED_UP * near and (near or is_lowest):
            apart |= values == mark
    return apart
