"""A network design problem as labelled arrays."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ..support import checks, labels, netcdf, resources
from ..support.atomic import PathLike
from ..support.checks import Array
from ..support.errors import InputError, TooLargeError
from .levels import held_ladders, new_ladders, todays_power
from .network_arrays import LAID_OUT, NetworkArrays

MAX_LINKS = 150_000_000
MAX_STATIONS = 30_000  # the search keeps arrival ranks in 16 bits
MAX_LEVELS = 10_000
BYTES_PER_LINK = 70  # of an instance while it is built and solved
_CORE = ("gain", "delay_us", "population", "power_levels_w", "noise", "sir_threshold", "guard_interval_us")
_OPTIONAL = ("must_stay_on", "interference_excess", "foreign_w", "deviation_scale")
_DERIVED = {"static_delay_us": "delay_us", "max_power_w": "power_levels_w"}  # what a change of each makes untrue
LISTED = "listed "  # the prefix of a station list's further columns in `Instance.data`


def check_size(n_testpoints: int, n_stations: int) -> None:
    """Refuse an instance past the limits, before its arrays are made."""
    if n_testpoints * n_stations > MAX_LINKS or n_stations > MAX_STATIONS:
        raise TooLargeError(
            f"gain would have {n_testpoints:,} testpoints × {n_stations:,} stations, past the limit of "
            f"{MAX_LINKS:,} links and {MAX_STATIONS:,} stations. Use larger pixels or split the territory."
        )
    needed_gb = n_testpoints * n_stations * BYTES_PER_LINK / 1e9
    if needed_gb > 0.1 and needed_gb > (memory_gb := resources.memory_bytes() / 1e9):
        raise TooLargeError(
            f"{n_testpoints:,} testpoints × {n_stations:,} stations need about {needed_gb:.1f} GB, past the limit of "
            f"{memory_gb:.1f} GB of memory here. Use fewer testpoints, or a larger machine."
        )


@dataclass(frozen=True, eq=False, repr=False)
class Instance(NetworkArrays):
    """Stations, testpoints and the links between them. Make one with `from_arrays` or `load_instance`.

    Parameters
    ----------
    data : xarray.Dataset
        The arrays, labelled by testpoint, station and level.
    metadata : dict, optional
        JSON-ready facts about the instance. Its "coverage" is the default target.
    """

    @classmethod
    def from_arrays(
        cls,
        *,
        gain: Any,
        delay_us: Any,
        population: Any,
        power_levels_w: Any,
        noise: float,
        sir_threshold: float,
        guard_interval_us: float,
        name: str = "unnamed",
        station_names: Any = None,
        station_km: Any = None,
        testpoint_km: Any = None,
        must_stay_on: Any = None,
        metadata: dict[str, Any] | None = None,
        interference_excess: Any = None,
        foreign_w: Any = None,
        deviation_scale: Any = None,
    ) -> Instance:
        """Make an instance from checked copies of arrays. All units are linear, not dB.

        pandas and xarray objects are matched by their labels, to the order of `gain` or of `station_names`.

        Parameters
        ----------
        gain : array of shape (n_testpoints, n_stations)
            The power received for each watt of ERP: the paper's fading coefficient.
        delay_us : array of shape (n_testpoints, n_stations)
            When each signal arrives, in microseconds: travel time plus the station's static delay.
        population : array of shape (n_testpoints,)
            The people at each testpoint.
        power_levels_w : array of shape (n_levels,) or (n_stations, n_levels)
            The powers that a station may take, in watts, rising from 0 (off). Pad a short row by repeating its top.
        noise : float
            The noise power N, in the unit of `gain` times watts.
        sir_threshold : float
            The least ratio δ of signal to noise and interference.
        guard_interval_us : float
            The length of a receiver's window, in microseconds.
        name : str, default "unnamed"
            The instance's name, for titles and messages.
        station_names : sequence of str, optional
            By default the labels of `gain`, or else "S0", "S1" and so on.
        station_km : array of shape (n_stations, 2), optional
            Kilometres east and north. Only maps need them.
        testpoint_km : array of shape (n_testpoints, 2), optional
            Likewise.
        must_stay_on : bool array of shape (n_stations,), optional
            Which stations may not be switched off. By default none.
        metadata : dict, optional
            JSON-ready facts about the instance. Its "coverage" is the default target.
        interference_excess : array of shape (n_testpoints, n_stations), optional
            A factor of 1 or more on a link's gain when it interferes.
        foreign_w : array of shape (n_testpoints, n_foreign), optional
            The power received from each station of other networks, in the unit of `noise`.
        deviation_scale : array of shape (n_stations,) or (n_testpoints, n_stations), optional
            As in `with_deviation_scale`.

        Examples
        --------
        >>> import sfn_core as sfn
        >>> sfn.Instance.from_arrays(
        ...     gain=[[1.0, 0.1], [0.1, 1.0]],
        ...     delay_us=[[0, 30], [30, 0]],
        ...     population=[100, 50],
        ...     power_levels_w=[0, 10, 20],
        ...     noise=1.0,
        ...     sir_threshold=10.0,
        ...     guard_interval_us=112,
        ... )
        <Instance 'unnamed': 2 stations × 2 testpoints>
        """
        if len(getattr(gain, "shape", ())) == 2:
            check_size(*gain.shape)
        link = ("testpoint", "station")
        matched = labels.Matcher(station_names)
        gain = checks.array("gain", matched("gain", gain, *link), (None, None), "(testpoint, station)")
        n_testpoints, n_stations = gain.shape
        check_size(n_testpoints, n_stations)
        delay_us = matched("delay_us", delay_us, *link)
        population = matched("population", population, "testpoint")
        people = checks.array("population", population, (n_testpoints,), "(testpoint,)")
        if people.sum() == 0:
            raise InputError("population is zero everywhere; at least one testpoint needs people.")
        ladders = _ladders(matched("power_levels_w", power_levels_w, "station", "level"), n_stations)
        stay = np.zeros(n_stations) if must_stay_on is None else matched("must_stay_on", must_stay_on, "station")
        stay = checks.array("must_stay_on", stay, (n_stations,), "(station,)") > 0
        if (stuck := stay & (ladders[:, -1] == 0)).any():
            raise InputError(f"must_stay_on is set for station {stuck.argmax()}, whose power_levels_w are all 0.")
        if station_names is None:
            station_names = next((each for each in matched.known["station"] if each.dtype.kind not in "iuf"), None)
        names = [f"S{s}" for s in range(n_stations)] if station_names is None else [str(n) for n in station_names]
        if len(names) != n_stations:
            raise InputError(f"station_names has {len(names)} names for {n_stations} stations.")
        variables: dict[str, Any] = {
            "gain": (link, gain),
            "delay_us": (link, checks.array("delay_us", delay_us, gain.shape, "(testpoint, station)", signed=True)),
            "population": ("testpoint", people),
            "power_levels_w": (("station", "level"), ladders),
            "must_stay_on": ("station", stay),
            "station_name": ("station", np.array(names, dtype=object)),
            "noise": checks.number("noise", noise, 0, above=True),
            "sir_threshold": checks.number("sir_threshold", sir_threshold, 0, above=True),
            "guard_interval_us": checks.number("guard_interval_us", guard_interval_us, 0),
        }
        if interference_excess is not None:
            excess = matched("interference_excess", interference_excess, *link)
            excess = checks.array("interference_excess", excess, gain.shape, "(testpoint, station)")
            checks.number("The least interference_excess, a linear factor,", excess.min(), 1)
            variables["interference_excess"] = (link, excess)
        if foreign_w is not None:
            received = matched("foreign_w", foreign_w, "testpoint", "foreign")
            received = checks.array("foreign_w", received, (n_testpoints, None), "(testpoint, foreign station)")
            variables["foreign_w"] = (("testpoint", "foreign"), received)
        if deviation_scale is not None:
            dims = link if _is_a_table(deviation_scale) else link[1:]
            scale = matched("deviation_scale", deviation_scale, *dims)
            scale = checks.array(
                "deviation_scale", scale, gain.shape[-len(dims) :], "(station,) or (testpoint, station)"
            )
            variables |= {"deviation_scale": (dims, scale)} if (scale != 1).any() else {}
        for dim, size, km in (("station", n_stations, station_km), ("testpoint", n_testpoints, testpoint_km)):
            if km is not None:
                km = matched(f"{dim}_km", km, dim, "axis")
                variables[f"{dim}_km"] = (
                    (dim, "axis"),
                    checks.array(f"{dim}_km", km, (size, 2), f"({dim}, 2)", signed=True),
                )
        coords = {"testpoint": np.arange(n_testpoints), "station": np.arange(n_stations)}
        return cls(_freeze(xr.Dataset(variables, coords)), {**(metadata or {}), "name": str(name)})

    @classmethod
    def from_dataset(cls, data: xr.Dataset, metadata: dict[str, Any]) -> Instance:
        """Check a dataset laid out like `Instance.data`; further variables are kept.

        Parameters
        ----------
        data : xarray.Dataset
            The arrays, labelled by testpoint, station and level.
        metadata : dict
            JSON-ready facts about the instance. Its "coverage" is the default target.
        """
        data = cls(data).data  # with its dimensions in order
        optional = [key for key in ("station_km", "testpoint_km", *_OPTIONAL) if key in data]
        arrays: dict[str, Any] = {key: data[key].values for key in (*_CORE, *optional)}
        core = cls.from_arrays(**arrays, station_names=data["station_name"].values).data
        return cls(core.assign({key: data[key].variable for key in data.data_vars if key not in core}), dict(metadata))

    def replace(self, **changes: Any) -> Instance:
        """A copy with other arrays or scalars, such as `guard_interval_us=112`.

        Parameters
        ----------
        **changes : dict
            New values, by their names in `from_arrays`. Names and positions cannot be changed.
        """
        for key in changes:
            checks.choice("The name of a change", key, (*_CORE, *_OPTIONAL))
        changes = {
            key: labels.along(self.data, key, value, *self._dims_of(key, value)) for key, value in changes.items()
        }
        arrays: dict[str, Any] = {key: self._values(key) for key in (*_CORE, *_OPTIONAL) if key in self.data} | changes
        core = Instance.from_arrays(**arrays).data
        changed = {key: core[key].variable for key in changes if key in core}
        outdated = [name for name, source in _DERIVED.items() if source in changes]
        kept = self.data.drop_vars([*changes, *outdated], errors="ignore").assign(changed)
        return Instance(kept, {**self.metadata, "changed": sorted({*self.metadata.get("changed", ()), *changes})})

    def _dims_of(self, key: str, value: Any) -> tuple[str, ...]:
        """The dimensions that a new value for one of the arrays must have."""
        if key in LAID_OUT and getattr(value, "ndim", 1) == 2:
            return LAID_OUT[key]
        return ({"population": "testpoint", "power_levels_w": "level"}.get(key, "station"),)

    def with_levels(self, n_levels: int, ratio: float = 2.0, ladder: str = "db") -> Instance:
        """A copy with other power levels. Each station keeps its highest power.

        Fixed stations, and those that must stay on air, stay so. The lower limit of `hold(within_db=...)` is only a
        lack of levels, so call that afterwards.

        Parameters
        ----------
        n_levels : int
            The number of levels besides off.
        ratio : float, default 2.0
            Each level over the one before.
        ladder : {"db", "watts"}, default "db"
            "watts" spaces the levels evenly, as the paper does, and takes no `ratio`.

        Examples
        --------
        >>> import sfn_core as sfn
        >>> sfn.load_instance("tiny").with_levels(3).power_levels_w[0].tolist()
        [0.0, 12.5, 25.0, 50.0]
        """
        n_levels = checks.whole("n_levels", n_levels, 1)
        checks.at_most("n_levels", n_levels, MAX_LEVELS - 1)
        ladders = new_ladders(self.power_levels_w[:, -1], self.fixed, n_levels, ratio, ladder)
        changed = self.replace(power_levels_w=ladders)
        licensed = {"max_power_w": self.data["max_power_w"]} if "max_power_w" in self.data else {}
        return Instance(changed.data.assign(licensed), changed.metadata)

    def with_deviation_scale(self, scale: Any) -> Instance:
        """A copy in which each link has its own range of deviation: the paper's `d_ts`.

        A link's deviation in every uncertainty set, and its spread in every distribution of errors, is multiplied by
        its scale. Over terrain, a home takes the scale of the nearest testpoint.

        Parameters
        ----------
        scale : array of shape (n_stations,) or (n_testpoints, n_stations), or None
            Factors of 0 or more, in place of any that the instance has. 0 is a link that is known exactly. None is 1
            for all links.

        Examples
        --------
        >>> import sfn_core as sfn
        >>> well_known = sfn.load_instance("tiny").with_deviation_scale([0.1, 1, 0.1])
        >>> sfn.solve(well_known, sfn.Box(0.2), max_iterations=100).total_power_w
        70.0
        """
        return Instance(self.replace(deviation_scale=scale).data, self.metadata)

    def hold(self, *, fixed: Any = (), on_air: Any = (), within_db: Any = None, today_w: Any = None) -> Instance:
        """A copy in which some stations may not change, or not by much.

        Parameters
        ----------
        fixed : names, numbers or a mask of stations, optional
            These stay at today's power.
        on_air : names, numbers or a mask of stations, optional
            These may not be switched off.
        within_db : float or array of shape (n_stations,), optional
            Keep each station on air and within so many dB of today's power, which becomes a level. NaN sets no limit.
        today_w : array of shape (n_stations,), optional
            Today's ERP of each station, in watts. By default that of the station list.
        """
        changed = self.replace(**held_ladders(self.data, fixed, on_air, within_db, today_w))
        today = {} if today_w is None else {"current_power_w": ("station", todays_power(self.data, today_w))}
        return Instance(changed.data.assign(today | {"max_power_w": ("station", self.max_power_w)}), changed.metadata)

    def delayed(self, offset_us: Any) -> Instance:
        """A copy with a further static delay at each station.

        Parameters
        ----------
        offset_us : array of shape (n_stations,)
            A static delay to add at each station, in microseconds.
        """
        offset = checks.by_station(self.data, "delay_offset_us", offset_us, signed=True)
        if not offset.any():
            return self
        moved = {"delay_us": self.delay_us + offset, "static_delay_us": self.static_delay_us + offset}
        dims = {"delay_us": ("testpoint", "station"), "static_delay_us": "station"}
        return Instance(_freeze(self.data.assign({key: (dims[key], moved[key]) for key in moved})), self.metadata)

    def at_testpoints(self) -> Instance:
        """The paper's problem: a copy in which the testpoints are all the people that there are.

        Over terrain, a plan for it gives each testpoint just enough, and covers far fewer homes.

        Returns
        -------
        Instance
            The copy; or the instance itself, if its people are at its testpoints already.
        """
        return Instance(self.data, self.metadata | {"people_at": "testpoints"}) if self.has_homes else self

    def save(self, path: PathLike) -> None:
        """Write versioned netCDF, atomically.

        Parameters
        ----------
        path : str or Path
            The file.
        """
        netcdf.write(path, "instance", self.data, self.metadata)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        _freeze(self.data)  # pickling and copying make arrays writable


def _freeze(data: xr.Dataset) -> xr.Dataset:
    """Make the checked arrays read-only, since results and kernels rely on them as they are."""
    for key in ("gain", "delay_us", "population", "power_levels_w", *_OPTIONAL):
        if key in data.variables:
            data.variables[key].values.flags.writeable = False
    return data


def _is_a_table(values: Any) -> bool:
    """Whether there are two dimensions. The rows need not be equally long."""
    if isinstance(values, list | tuple):
        return any(map(np.ndim, values))
    return np.ndim(values) > 1


def _ladders(power_levels_w: Any, n_stations: int) -> Array:
    """Each station's power levels, checked, as (station, level)."""
    try:
        shared = np.ndim(power_levels_w) == 1
    except ValueError:
        raise InputError(
            "power_levels_w has ladders of unequal length; pad the short ones by repeating their top."
        ) from None
    checks.at_most("The number of levels in power_levels_w", (0, *np.shape(power_levels_w))[-1], MAX_LEVELS)
    shape = (None,) if shared else (n_stations, None)
    levels = checks.array("power_levels_w", power_levels_w, shape, f"(level,) or ({n_stations} stations, level)")
    levels = np.array(np.broadcast_to(levels, (n_stations, levels.shape[-1])), order="C")
    if levels.shape[1] < 2 or levels[:, 0].any():
        raise InputError("power_levels_w must start with level 0, which is off (0 W), followed by at least one power.")
    steps = np.diff(levels, axis=1)
    if (bad := (steps < 0) | ((steps == 0) & (levels[:, 1:] < levels.max(axis=1, keepdims=True)))).any():
        raise InputError(
            f"power_levels_w must rise (only the top may repeat), but does not at station {bad.any(axis=1).argmax()}."
        )
    return levels


def check_instance(instance: Any) -> Instance:
    """`instance` itself, if it is one."""
    if not isinstance(instance, Instance):
        raise InputError(f"instance must be an Instance, not {type(instance).__name__}; see load_instance.")
    return instance


def check_dataset_size(data: xr.Dataset) -> None:
    """`check_size` for a dataset that is not loaded yet."""
    check_size(data.sizes["testpoint"], data.sizes["station"])
