"""What a planner's picture adds to the median field: the rooftop aerial, and interference at its worst hours."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from sfn_core.support import checks
from sfn_core.support.checks import Array
from sfn_core.support.decibels import power_of_ten
from sfn_core.support.errors import InputError

from .propagation import p1812
from .propagation.budget import LinkBudget

ROLLING_M = 50.0  # from valley to crest, every 5 km
MOST_RISE_DB = 20.0  # about the most that ITU-R P.1546 shows over land at 600 MHz, for 1% of the time


@dataclass(frozen=True)
class Aerial:
    """A directional rooftop aerial, after ITU-R BT.419. It points at the station that is strongest today.

    Parameters
    ----------
    back_db : float, optional
        Its discrimination far off the axis, in dB. By default 16 in UHF, and 12 below 300 MHz.
    beam_deg : float, default 20.0
        It has no discrimination up to so many degrees off its axis.
    back_deg : float, default 60.0
        It has `back_db` from so many degrees on.
    cross_db : float, default 16.0
        What a signal of the other polarisation loses in all, in dB.
    """

    back_db: float | None = None
    beam_deg: float = 20.0
    back_deg: float = 60.0
    cross_db: float = 16.0

    def __post_init__(self) -> None:
        checks.number("back_db", self.back_db or 0, 0, 60)
        checks.number("cross_db", self.cross_db, 0, 60)
        checks.number("back_deg", self.back_deg, checks.number("beam_deg", self.beam_deg, 0, 180), 180, above=True)

    def loss_db(
        self, testpoint_km: Array, station_km: Array, aim: Array, polarisation: Array, frequency_mhz: float
    ) -> Array:
        """What the aerials take from each link.

        Parameters
        ----------
        testpoint_km : array of shape (n_testpoints, 2)
            Kilometres east and north.
        station_km : array of shape (n_stations, 2)
            Likewise.
        aim : int array of shape (n_testpoints,)
            The station that each testpoint's aerial points at.
        polarisation : array of shape (n_stations,)
            "H" or "V". Anything else matches both.
        frequency_mhz : float
            The network's frequency, in MHz.

        Returns
        -------
        array of shape (n_testpoints, n_stations)
            Losses in dB.
        """
        bearing = np.degrees(np.arctan2(station_km[:, 0] - testpoint_km[:, :1], station_km[:, 1] - testpoint_km[:, 1:]))
        off_axis = np.abs((bearing - np.take_along_axis(bearing, aim[:, None], axis=1) + 180) % 360 - 180)
        back_db = (16.0 if frequency_mhz >= 300 else 12.0) if self.back_db is None else self.back_db
        side = (polarisation == "H") * 1 - (polarisation == "V")
        crossed = side[aim, None] * side < 0
        return np.where(crossed, self.cross_db, np.interp(off_axis, [self.beam_deg, self.back_deg], [0, back_db]))


def checked_aerial(aerial: Any) -> Aerial | None:
    """`aerial` itself, if it is one or None."""
    if not isinstance(aerial, Aerial | None):
        raise InputError(f"aerial must be an Aerial(), or None for one with no direction, not {aerial!r}.")
    return aerial


def checked_time_percent(percent: Any) -> float | None:
    """The share of the time for which interference is predicted, or None."""
    return None if percent is None else checks.number("interference_time_percent", percent, 1, 50)


def enhancement_db(distance_km: Array, height_m: Array, budget: LinkBudget, time_percent: float) -> Array:
    """How far the field for `time_percent` of the time exceeds the median, by P.1812 over rolling, inland ground.

    Past 100 km that regular ground carries ducts far better than real land does, so the rise is capped.
    """
    lengths = np.geomspace(1, 1000, 31)
    heights = np.geomspace(10, 1200, 8)

    def loss_db(length: float, height: float, percent: float) -> float:
        d = np.linspace(0, length, 501)
        radio = p1812.radio(budget.frequency_mhz, percent, "horizontal", 45, 325)
        hills_m = ROLLING_M * np.sin(np.pi * d / 5) ** 2
        return p1812.path_loss_db(d, hills_m, 0 * d, np.full(501, 4, np.int8), radio, height, 10.0, 45.0, -1.0, -1.0)

    table = np.array([[loss_db(d, h, 50) - loss_db(d, h, time_percent) for h in heights] for d in lengths])
    log_km = np.log(np.maximum(distance_km, 1))
    result = np.empty(distance_km.shape)
    for s, height in enumerate(np.log(np.clip(np.nan_to_num(height_m, nan=75), 10, 1200))):
        result[:, s] = np.interp(
            log_km[:, s], np.log(lengths), [np.interp(height, np.log(heights), row) for row in table]
        )
    return np.minimum(result, MOST_RISE_DB)


def link_arrays(
    field: Array,
    rare_field: Array | None,
    ours: Array,
    today_w: Array,
    budget: LinkBudget,
    aerial: Aerial | None,
    testpoint_km: Array,
    station_km: Array,
    polarisation: Array,
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The link arguments of `Instance.from_arrays`, and further variables. `rare_field` is for interference."""
    loss_db = np.zeros((1, len(ours)))
    more = {}
    if aerial is not None:
        aim = np.where(ours, field + 10 * np.log10(np.maximum(today_w, 1e-30)), -np.inf).argmax(axis=1)
        loss_db = aerial.loss_db(testpoint_km, station_km, aim, polarisation, budget.frequency_mhz)
        more["aerial_loss_db"] = (("testpoint", "station"), loss_db[:, ours].astype(np.float32))
    arrays = {"gain": budget.gain((field - loss_db)[:, ours])}
    if rare_field is not None:
        arrays["interference_excess"] = power_of_ten(np.clip(rare_field - field, 0, 100)[:, ours] / 10)
    if not ours.all():
        arrays["foreign_w"] = (
            budget.gain(((field if rare_field is None else np.maximum(field, rare_field)) - loss_db)[:, ~ours])
            * today_w[~ours]
        )
    return arrays, more
