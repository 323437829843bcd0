"""A network design problem as labelled arrays."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from ..support import checks, netcdf, resources
from ..support.atomic import PathLike
from ..support.checks import Array
from ..support.display import summary_html
from ..support.errors import InputError, TooLargeError
from .levels import held_ladders, new_ladders, todays_power

MAX_LINKS = 150_000_000
MAX_STATIONS = 30_000  # the search keeps arrival ranks in 16 bits
MAX_LEVELS = 10_000
BYTES_PER_LINK = 70  # of an instance while it is built and solved
LIGHT_KM_PER_US = 0.299792458
_CORE = ("gain", "delay_us", "population", "power_levels_w", "noise", "sir_threshold", "guard_interval_us")
_OPTIONAL = ("must_stay_on", "interference_excess", "foreign_w")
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
class Instance:
    """Stations, testpoints and the links between them. Make one with `from_arrays` or `load_instance`.

    Parameters
    ----------
    data : xarray.Dataset
        The arrays, labelled by testpoint, station and level.
    metadata : dict, optional
        JSON-ready facts about the instance. Its "coverage" is the default target.
    """

    data: xr.Dataset
    metadata: dict[str, Any] = field(default_factory=dict)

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
    ) -> Instance:
        """Make an instance from checked copies of arrays. All units are linear, not dB.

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
            By default "S0", "S1" and so on.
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

        Returns
        -------
        Instance
            The instance.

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
        gain = checks.array("gain", gain, (None, None), "(testpoint, station)")
        n_testpoints, n_stations = gain.shape
        check_size(n_testpoints, n_stations)
        people = checks.array("population", population, (n_testpoints,), "(testpoint,)")
        if people.sum() == 0:
            raise InputError("population is zero everywhere; at least one testpoint needs people.")
        ladders = _ladders(power_levels_w, n_stations)
        stay = np.zeros(n_stations) if must_stay_on is None else must_stay_on
        stay = checks.array("must_stay_on", stay, (n_stations,), "(station,)") > 0
        if (stuck := stay & (ladders[:, -1] == 0)).any():
            raise InputError(f"must_stay_on is set for station {stuck.argmax()}, whose power_levels_w are all 0.")
        names = [f"S{s}" for s in range(n_stations)] if station_names is None else [str(n) for n in station_names]
        if len(names) != n_stations:
            raise InputError(f"station_names has {len(names)} names for {n_stations} stations.")
        link = ("testpoint", "station")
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
            excess = checks.array("interference_excess", interference_excess, gain.shape, "(testpoint, station)")
            checks.number("The least interference_excess, a linear factor,", excess.min(), 1)
            variables["interference_excess"] = (link, excess)
        if foreign_w is not None:
            received = checks.array("foreign_w", foreign_w, (n_testpoints, None), "(testpoint, foreign station)")
            variables["foreign_w"] = (("testpoint", "foreign"), received)
        for dim, size, km in (("station", n_stations, station_km), ("testpoint", n_testpoints, testpoint_km)):
            if km is not None:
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

        Returns
        -------
        Instance
            The instance.
        """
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

        Returns
        -------
        Instance
            The copy.
        """
        for key in changes:
            checks.choice("The name of a change", key, (*_CORE, *_OPTIONAL))
        arrays: dict[str, Any] = {key: self._values(key) for key in (*_CORE, *_OPTIONAL) if key in self.data} | changes
        core = Instance.from_arrays(**arrays).data
        changed = {key: core[key].variable for key in changes if key in core}
        outdated = [name for name, source in _DERIVED.items() if source in changes]
        kept = self.data.drop_vars([*changes, *outdated], errors="ignore").assign(changed)
        return Instance(kept, {**self.metadata, "changed": sorted({*self.metadata.get("changed", ()), *changes})})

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

        Returns
        -------
        Instance
            The copy.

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

        Returns
        -------
        Instance
            The copy.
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

        Returns
        -------
        Instance
            The copy.
        """
        offset = checks.array("delay_offset_us", offset_us, (self.n_stations,), "(station,)", signed=True)
        if not offset.any():
            return self
        moved = {"delay_us": self.delay_us + offset, "static_delay_us": self.static_delay_us + offset}
        dims = {"delay_us": ("testpoint", "station"), "static_delay_us": "station"}
        return Instance(_freeze(self.data.assign({key: (dims[key], moved[key]) for key in moved})), self.metadata)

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

    def _values(self, key: str) -> Array:
        return self.data.variables[key].values

    @property
    def name(self) -> str:
        """The instance's name."""
        return str(self.metadata.get("name", "unnamed"))

    @property
    def gain(self) -> Array:
        """(testpoint, station): the power received for each watt of ERP."""
        return self._values("gain")

    @property
    def delay_us(self) -> Array:
        """(testpoint, station): when each signal arrives, in microseconds."""
        return self._values("delay_us")

    @property
    def population(self) -> Array:
        """The people at each testpoint."""
        return self._values("population")

    @property
    def power_levels_w(self) -> Array:
        """(station, level): the powers that each station may take, in watts. Level 0 is off."""
        return self._values("power_levels_w")

    @property
    def max_power_w(self) -> Array:
        """The most that each station can radiate, also where `hold` has taken its higher levels away."""
        return self._values("max_power_w") if "max_power_w" in self.data else self.power_levels_w[:, -1]

    @property
    def must_stay_on(self) -> Array:
        """Which stations may not be switched off."""
        return self._values("must_stay_on")

    @property
    def fixed(self) -> Array:
        """Which stations have one level only."""
        return np.equal(*self.level_range())

    @property
    def interference_excess(self) -> Array | None:
        """(testpoint, station): the factor on a link's gain when it interferes; None if there is none."""
        return self._values("interference_excess") if "interference_excess" in self.data.variables else None

    @property
    def foreign_w(self) -> Array:
        """(testpoint, foreign station): the power received from other networks."""
        return self._values("foreign_w") if "foreign_w" in self.data.variables else np.zeros((self.n_testpoints, 0))

    @property
    def static_delay_us(self) -> Array:
        """What each station is set to today: what positions show of `delay_us` not to be travel time, or 0."""
        if "static_delay_us" in self.data:
            return self._values("static_delay_us")
        if not {"station_km", "testpoint_km"} <= set(self.data):
            return np.zeros(self.n_stations)
        travel_km = np.linalg.norm(self._values("station_km") - self._values("testpoint_km")[[0, -1], None], axis=2)
        first, last = self.delay_us[[0, -1]] - travel_km / LIGHT_KM_PER_US
        return first.round(3) + 0.0 if np.allclose(first, last, rtol=0, atol=1e-3) else np.zeros(self.n_stations)

    def gains(self, testpoints: Any = slice(None), stations: Any = slice(None)) -> tuple[Array, Array]:
        """Links' gains in the paper's model, when useful and when interfering. Other networks count as more noise.

        Parameters
        ----------
        testpoints : index or slice, optional
            By default all.
        stations : index or slice, optional
            By default all.

        Returns
        -------
        useful, interfering : arrays of shape (testpoints, stations)
            The power received for each watt of ERP.
        """
        useful = self.gain[testpoints][..., stations]
        excess = self.interference_excess
        if "foreign_w" in self.data.variables:
            useful = useful / (1 + self.foreign_w[testpoints].sum(axis=-1, keepdims=True) / self.noise)
        return useful, useful if excess is None else useful * excess[testpoints][..., stations]

    @property
    def noise(self) -> float:
        """The noise power N."""
        return float(self._values("noise"))

    @property
    def sir_threshold(self) -> float:
        """The least ratio δ of signal to noise and interference."""
        return float(self._values("sir_threshold"))

    @property
    def guard_interval_us(self) -> float:
        """The length of a receiver's window, in microseconds."""
        return float(self._values("guard_interval_us"))

    @property
    def n_testpoints(self) -> int:
        """The number of testpoints."""
        return int(self.gain.shape[0])

    @property
    def n_stations(self) -> int:
        """The number of stations."""
        return int(self.gain.shape[1])

    @property
    def coverage_target(self) -> float:
        """The target that the instance states, or 0.95."""
        return checks.share("The coverage in the instance's metadata", self.metadata.get("coverage", 0.95))

    def level_range(self) -> tuple[Array, Array]:
        """Each station's lowest and highest level; padding is left out."""
        return self.must_stay_on.astype(np.int64), self.power_levels_w.argmax(axis=1)

    def power_of(self, levels: Array) -> Array:
        """Each station's power in watts at `levels`.

        Parameters
        ----------
        levels : int array of shape (n_stations,)
            Each station's level; 0 is off.

        Returns
        -------
        array of shape (n_stations,)
            ERP in watts.
        """
        ladders = self.power_levels_w
        return ladders[np.arange(len(ladders)), checks.indices("levels", levels, *ladders.shape)]

    def levels_of(self, power_w: Any, name: str = "power_w") -> Array:
        """The allowed level nearest to each station's power.

        Parameters
        ----------
        power_w : array of shape (n_stations,)
            Each station's effective radiated power (ERP), in watts.
        name : str, default "power_w"
            What to call `power_w` in an error message.

        Returns
        -------
        int array of shape (n_stations,)
            Each station's level.
        """
        power = checks.array(name, power_w, (self.n_stations,), "(station,)")
        return np.maximum(np.abs(self.power_levels_w - power[:, None]).argmin(axis=1), self.must_stay_on)

    def exact_levels(self, power_w: Any, name: str = "power_w") -> Array:
        """The level of each station's power, which must be one of its allowed levels.

        Parameters
        ----------
        power_w : array of shape (n_stations,)
            Each station's effective radiated power (ERP), in watts.
        name : str, default "power_w"
            What to call `power_w` in an error message.

        Returns
        -------
        int array of shape (n_stations,)
            Each station's level.
        """
        levels = self.levels_of(power_w, name)
        between = ~np.isclose(self.power_of(levels), power_w, rtol=1e-6, atol=0)
        if between.any():
            s = int(between.argmax())
            raise InputError(
                f"{name}[{s}] is {np.asarray(power_w)[s]:g} W, which is not an allowed level of that station. "
                "instance.power_of(instance.levels_of(power_w)) moves each power to the nearest."
            )
        return levels

    def people_needed(self, coverage: float) -> float:
        """The population that meets `coverage`, less a rounding allowance, as 0.07 × 100 exceeds 7.

        Parameters
        ----------
        coverage : float
            The share of the people to cover, from 0 to 1.

        Returns
        -------
        float
            People.
        """
        return coverage * float(self.population.sum()) * (1 - 1e-12)

    def summary(self) -> dict[str, str]:
        """The main facts, as text."""
        ladders = self.power_levels_w
        rows = {
            "Size": f"{self.n_stations:,} stations × {self.n_testpoints:,} testpoints",
            "Population": f"{self.population.sum():,.0f}",
            "Power levels": (
                f"off, then {ladders[ladders > 0].min(initial=ladders.max()):,.4g} to {ladders.max():,.0f} W"
            ),
            "SIR threshold": f"{10 * math.log10(self.sir_threshold):.1f} dB",
            "Guard interval": f"{self.guard_interval_us:g} µs ({self.guard_interval_us * LIGHT_KM_PER_US:.0f} km)",
            "Coverage target": f"{self.coverage_target:.0%}",
        }
        return rows | {key.capitalize(): str(self.metadata[key]) for key in ("mode", "credit") if key in self.metadata}

    def __repr__(self) -> str:
        return f"<Instance {self.name!r}: {self.n_stations} stations × {self.n_testpoints} testpoints>"

    def _repr_html_(self) -> str:
        return summary_html(f"Instance {self.name}", self.summary())


def _freeze(data: xr.Dataset) -> xr.Dataset:
    """Make the checked arrays read-only, since results and kernels rely on them as they are."""
    for key in ("gain", "delay_us", "population", "power_levels_w", *_OPTIONAL):
        if key in data.variables:
            data.variables[key].values.flags.writeable = False
    return data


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
