"""Other power levels for an instance: deeper or finer ones, or fewer where a station may not change much."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from ..support import checks, labels
from ..support.checks import Array
from ..support.errors import InputError

DEFAULT_LEVELS = 16  # 45 dB in steps of 3, so that the lowest level does not set a plan's price
LEAST_SHARE = 1e-30


def level_shares(n_levels: int, ladder: str = "db", ratio: float = 2.0) -> Array:
    """Off, and then `n_levels` shares of a station's highest power: `ratio` apart ("db"), or evenly ("watts")."""
    steps = np.arange(1, n_levels + 1)
    return np.r_[0, ratio ** (steps - n_levels) if ladder == "db" else steps / n_levels]


def new_ladders(highest_w: Array, fixed: Array, n_levels: int, ratio: float, ladder: str) -> Array:
    """The power levels of `Instance.with_levels`."""
    ratio = checks.number("ratio", ratio, 1, above=True)
    if checks.choice("ladder", ladder, ("db", "watts")) == "watts" and ratio != 2:
        raise InputError("ratio has no meaning with ladder='watts', whose levels are evenly spaced. Leave one out.")
    shares = level_shares(n_levels, ladder, ratio)
    if shares[1] < LEAST_SHARE:
        raise InputError(f"n_levels={n_levels} at ratio={ratio:g} would span over 300 dB. Lower one of them.")
    return highest_w[:, None] * np.where(fixed[:, None], shares > 0, shares)


def todays_power(data: xr.Dataset, today_w: Any) -> Array:
    """`today_w`, or else the powers that the instance holds."""
    if today_w is None and "current_power_w" not in data:
        raise InputError("The instance does not hold today's powers; pass them as today_w.")
    today = data["current_power_w"] if today_w is None else today_w
    return checks.by_station(data, "today_w", today)


def held_ladders(data: xr.Dataset, fixed: Any, on_air: Any, within_db: Any, today_w: Any) -> dict[str, Array]:
    """The ladders and `must_stay_on` of `Instance.hold`."""
    names = data["station_name"].values
    within_db = labels.along(data, "within_db", within_db, "station")
    limit_db = np.full(len(names), np.nan) if within_db is None else _limits(within_db, len(names))
    limit_db[_chosen("fixed", fixed, data)] = 0
    stay = data["must_stay_on"].values | _chosen("on_air", on_air, data)
    ladders = list(data["power_levels_w"].values)
    for s in np.flatnonzero(np.isfinite(limit_db)):
        today = todays_power(data, today_w)[s]
        if stay[s] and today == 0:
            raise InputError(
                f"Station {names[s]!r} must be on air, but is off today, so it cannot also be fixed or kept within_db "
                "of today's power. Give within_db for each station, with NaN for this one."
            )
        ratio = 10 ** (limit_db[s] / 10) * (1 + 1e-9)
        near = (ladders[s] * ratio >= today) & (ladders[s] <= today * ratio) & ~np.isclose(ladders[s], today, atol=0)
        ladders[s] = np.unique([0, today, *ladders[s][near]])
        stay[s] = today > 0
    width = max(2, *map(len, ladders))
    return {"power_levels_w": np.array([np.pad(x, (0, width - len(x)), "edge") for x in ladders]), "must_stay_on": stay}


def _limits(within_db: Any, count: int) -> Array:
    if np.ndim(within_db) == 0:
        return np.full(count, checks.number("within_db", within_db, 0, 100))
    free = np.array([value is None or value != value or value == np.inf for value in within_db])
    return np.where(free, np.nan, checks.array("within_db", np.where(free, 0, within_db), (count,), "(station,)"))


def _chosen(argument: str, stations: Any, data: xr.Dataset) -> Array:
    """A mask of stations, from names, numbers or a mask."""
    names = data["station_name"].values
    items = np.atleast_1d(np.array(list(stations) if isinstance(stations, set) else stations, object))
    if len(items) and all(isinstance(item, bool | np.bool_) for item in items):
        return checks.by_station(data, argument, stations) > 0
    mask = np.zeros(len(names), bool)
    for item in items:
        found = names == item if isinstance(item, str) else np.arange(len(names)) == item
        if not found.any():
            raise InputError(f"{argument} has {item!r}, which is neither the name nor the number of a station.")
        mask |= found
    return mask
