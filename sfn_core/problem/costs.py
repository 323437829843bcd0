"""What a plan costs: a table by (station, level). Radiated power is the default one."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..support import checks, labels
from ..support.checks import Array
from ..support.decibels import power_of_ten
from ..support.errors import InputError
from .instance import LISTED, Instance


@dataclass(frozen=True)
class Energy:
    """Mains power as the objective: `idle_w + ERP / (efficiency · antenna gain)` on air, and nothing when off.

    Each argument is one number, one for each station, or the name of a column of the station list.

    Parameters
    ----------
    idle_w : float, array of shape (n_stations,) or str
        What a transmitter draws just to be on air, in watts. No figure has been published, so there is no default.
    efficiency : float, array of shape (n_stations,) or str, default 0.35
        The transmitter's output over the further power that it draws.
    antenna_gain_dbd : float, array of shape (n_stations,) or str, default 10.0
        The transmitting antenna's gain in dBd, less the feeder's loss.

    Examples
    --------
    >>> import sfn_core as sfn
    >>> sfn.Energy(idle_w=100, efficiency=0.25).mains_w(sfn.load_instance("tiny"), [10, 0, 20]).tolist()
    [104.0, 0.0, 108.0]
    """

    idle_w: Any
    efficiency: Any = 0.35
    antenna_gain_dbd: Any = 10.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, str):
                continue
            keys = labels.station_keys(name, value)
            value = labels.labels_of(name, value, ["station"])[0]
            values = _checked(name, value, None).tolist()
            kept = tuple(values) if keys is None else dict(zip(keys, values, strict=True))
            object.__setattr__(self, name, kept if np.ndim(value) else values[0])

    def mains_w(self, instance: Instance, power_w: Array) -> Array:
        """What each station draws from the mains.

        Parameters
        ----------
        instance : Instance
            The network.
        power_w : array of shape (n_stations,) or (n_stations, n_levels)
            ERP in watts.

        Returns
        -------
        array
            Watts, in the shape of `power_w`.
        """
        idle_w, efficiency, gain_dbd = (_by_station(instance, name, value) for name, value in vars(self).items())
        dims = ("station", "level")[: max(np.ndim(power_w), 1)]
        power_w = np.asarray(labels.along(instance.data, "power_w", power_w, *dims), float)
        return np.where(power_w.T > 0, idle_w + power_w.T / (efficiency * power_of_ten(gain_dbd / 10)), 0.0).T


def cost_table(instance: Instance, objective: Any) -> Array | None:
    """The (station, level) table that `objective` stands for; None for radiated power."""
    if objective is None:
        return None
    shape = instance.power_levels_w.shape
    if isinstance(objective, Energy):
        objective = objective.mains_w(instance, instance.power_levels_w)
    elif isinstance(objective, str) or not hasattr(objective, "__len__"):
        raise InputError(f"objective must be Energy(...) or a table of costs by (station, level), not {objective!r}.")
    objective = labels.along(instance.data, "objective", objective, "station", "level")
    table = checks.array("objective", objective, shape, "(station, level)", signed=True)
    if (table < 0).any():
        raise InputError(f"objective{np.argwhere(table < 0)[0].tolist()} is negative; no cost may be.")
    # Padding repeats the top level, so it must not offer that power at another cost.
    top = instance.level_range()[1][:, None]
    return np.take_along_axis(table, np.minimum(np.arange(shape[1]), top), axis=1)


def objective_words(objective: Any) -> tuple[str, str]:
    """What an objective is called, and its unit."""
    return (
        ("power", "W") if objective is None else ("mains power", "W") if isinstance(objective, Energy) else ("cost", "")
    )


def amount(value: float, unit: str = "W") -> str:
    """A total, for people to read."""
    return f"{value:{',.0f' if value >= 100 else '.3g'}} {unit}".strip()


def _by_station(instance: Instance, name: str, value: Any) -> Array:
    """An argument of `Energy` as numbers, also where it names a column of the station list."""
    if isinstance(value, str):
        listed = {str(key).removeprefix(LISTED): key for key in instance.data if str(key).startswith(LISTED)}
        if value not in listed:
            known = ", ".join(map(repr, listed)) or "none"
            raise InputError(f"{name}={value!r} is not a column of numbers in the station list; it has {known}.")
        name = f"{name} (the column {value!r})"
        value = instance.data[listed[value]].values
    return _checked(name, labels.along(instance.data, name, value, "station"), instance.n_stations)


def _checked(name: str, value: Any, n_stations: int | None) -> Array:
    """The values of an argument of `Energy`, if they lie within its range."""
    if np.ndim(value):
        values = checks.array(name, value, (n_stations,), "one number or (station,)", signed=True)
    else:
        values = np.array([checks.number(name, value)])
    for extreme in (values.min(), values.max()):
        if name.startswith("efficiency"):
            checks.number(name, checks.share(name, extreme), 0, above=True)
        else:
            checks.number(name, extreme, *((0, np.inf) if name.startswith("idle") else (-30, 40)))
    return values
