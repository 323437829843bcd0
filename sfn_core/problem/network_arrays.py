"""What an instance holds, and what can be read from it. `instance` has the ways to make and change one."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from ..support import checks, labels
from ..support.checks import Array
from ..support.display import summary_html
from ..support.errors import InputError

LIGHT_KM_PER_US = 0.299792458
PREDICTED = {"gain", "population", "interference_excess", "foreign_w"}  # once replaced, they exist at testpoints only
LAID_OUT = dict.fromkeys(("gain", "delay_us", "interference_excess", "deviation_scale"), ("testpoint", "station")) | {
    "power_levels_w": ("station", "level"),
    "foreign_w": ("testpoint", "foreign"),
    "station_km": ("station", "axis"),
    "testpoint_km": ("testpoint", "axis"),
}


@dataclass(frozen=True, eq=False, repr=False)
class NetworkArrays:
    """The base of `Instance`."""

    data: xr.Dataset
    metadata: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        variables = self.data.variables
        turned = [key for key in LAID_OUT if key in variables and variables[key].dims[::-1] == LAID_OUT[key]]
        if turned:
            data = self.data.assign({key: (LAID_OUT[key], variables[key].values.T.copy()) for key in turned})
            object.__setattr__(self, "data", data)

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
    def has_deviation_scale(self) -> bool:
        """Whether some link deviates more or less than a set or a distribution of errors says."""
        return "deviation_scale" in self.data.variables

    @property
    def deviation_scale(self) -> Array:
        """(testpoint, station): the factor on each link's deviations. It is 1 unless `with_deviation_scale` set it."""
        return np.broadcast_to(self._values("deviation_scale") if self.has_deviation_scale else 1.0, self.gain.shape)

    @functools.cached_property
    def scale_range(self) -> tuple[float, float]:
        """The least and the largest `deviation_scale`."""
        scale = self._values("deviation_scale") if self.has_deviation_scale else np.ones(1)
        return float(scale.min()), float(scale.max())

    def check_fall(self, deviation: float, of: object) -> None:
        """Refuse a relative deviation that would take more than all of some link's signal."""
        if (fall := -deviation * self.scale_range[1]) > 1 + 1e-12:
            raise InputError(
                f"deviation_scale is up to {self.scale_range[1]:g}, so the fall of {-deviation:.0%} in "
                f"{of!r:.100} would be {fall:.0%} on some link. No fall may pass 100%; lower the scale or the "
                "deviation."
            )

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

    @property
    def has_homes(self) -> bool:
        """Whether the fields are predicted over terrain, and the people live between the testpoints.

        A plan is then feasible only if fresh homes confirm it.
        """
        metadata = self.metadata
        if PREDICTED & set(metadata.get("changed", ())):
            return False
        if "people_at" in metadata or "homes" in metadata:
            return metadata.get("people_at") == "homes"
        if recipe := metadata.get("recipe"):
            return bool(recipe.get("terrain")) and not recipe["shadowing_db"]
        if metadata.get("origin", {}).get("source") != "terrain":
            return False
        are_bare_points = "origin_cells" in self.data and not self._values("origin_cells")[:, 3:].any()
        return bool(metadata.get("pixel_km")) or not are_bare_points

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
        levels = labels.along(self.data, "levels", levels, "station")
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
        power = checks.by_station(self.data, name, power_w)
        return np.maximum(np.abs(self.power_levels_w - power[:, None]).argmin(axis=1), self.must_stay_on)

    def exact_levels(self, power_w: Any, name: str = "power_w") -> Array:
        """The level of each station's power, which must be one of its allowed levels."""
        power_w = checks.by_station(self.data, name, power_w)
        levels = self.levels_of(power_w, name)
        between = ~np.isclose(self.power_of(levels), power_w, rtol=1e-6, atol=0)
        if between.any():
            s = int(between.argmax())
            raise InputError(
                f"{name}[{s}] is {power_w[s]:g} W, which is not an allowed level of that station. "
                "instance.power_of(instance.levels_of(power_w)) moves each power to the nearest."
            )
        return levels

    def people_needed(self, coverage: float) -> float:
        """The population that meets `coverage`, less a rounding allowance, as 0.07 × 100 exceeds 7."""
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
        if self.has_deviation_scale:
            rows["Deviation scale"] = "{:.3g} to {:.3g}".format(*self.scale_range)
        return rows | {key.capitalize(): str(self.metadata[key]) for key in ("mode", "credit") if key in self.metadata}

    def __repr__(self) -> str:
        return f"<Instance {self.name!r}: {self.n_stations} stations × {self.n_testpoints} testpoints>"

    def _repr_html_(self) -> str:
        return summary_html(f"Instance {self.name}", self.summary())
