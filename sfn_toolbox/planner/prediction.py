"""The links from a planner's stations to any receivers, by one of three sources of fields."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd

from sfn_core.problem.network_arrays import LIGHT_KM_PER_US
from sfn_core.support import checks
from sfn_core.support.checks import Array

from . import geo, vertical
from .aerial import Aerial, enhancement_db, link_arrays
from .fading import column, pattern_loss_db
from .propagation import hata
from .propagation.budget import LinkBudget


class FieldSource(Protocol):
    """Gives each station's field for 1 kW ERP, with its antenna pattern. `fading.OverTerrain` is one too."""

    antenna_m: Array

    def fields(self, receivers: geo.Territory, time_percent: float | None) -> tuple[Array, Array | None]:
        """In dB(µV/m), (receiver, station): the median, and if asked, what `time_percent` of the time exceeds."""

    def record(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """What an instance keeps of this source: metadata, and variables."""


class Empirical:
    """Extended Hata. An antenna's effective height includes that of its site above `ground_m`, if that is given."""

    def __init__(self, stations: pd.DataFrame, budget: LinkBudget, ground_m: float | None) -> None:
        self.stations = stations
        self.budget = budget
        self.antenna_m = column(stations, "antenna_height_m", np.nan)
        self.ground_m = ground_m
        self.effective_m = self.antenna_m
        if ground_m is not None:
            site_above_m = column(stations, "site_height_m", np.nan) - checks.number("ground_m", ground_m)
            self.effective_m = self.antenna_m + np.fmax(site_above_m, 0)

    def fields(self, receivers: geo.Territory, time_percent: float | None) -> tuple[Array, Array | None]:
        """As `FieldSource` says."""
        distance_km = distances_km(self.stations, receivers)
        median = self._median(receivers, distance_km)
        if time_percent is None:
            return median, None
        return median, median + enhancement_db(distance_km, self.effective_m, self.budget, time_percent)

    def record(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """As `FieldSource` says."""
        return {"propagation": "extended Hata"}, {}

    def _median(self, receivers: geo.Territory, distance_km: Array) -> Array:
        height_m = np.minimum(self.effective_m, hata.HIGHEST_M)
        field = hata.field_dbuv_m(distance_km, height_m, self.budget.frequency_mhz, self.budget.rx_height_m)
        elevation_deg = vertical.over_smooth_earth_deg(distance_km, self.effective_m, self.budget.rx_height_m)
        return (
            field - pattern_loss_db(self.stations, receivers) - vertical.vertical_loss_db(self.stations, elevation_deg)
        )


class Given(Empirical):
    """The user's own median fields, which include the patterns. They exist only at their testpoints."""

    def __init__(self, stations: pd.DataFrame, budget: LinkBudget, ground_m: float | None, field: Array) -> None:
        super().__init__(stations, budget, ground_m)
        self.field = field

    def record(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """As `FieldSource` says."""
        return {"propagation": "the user's predictions"}, {}

    def _median(self, receivers: geo.Territory, distance_km: Array) -> Array:
        return self.field


@dataclass(frozen=True, eq=False)
class Predictor:
    """All that decides a link. `stations` includes those of other networks."""

    stations: pd.DataFrame
    source: FieldSource
    budget: LinkBudget
    aerial: Aerial | None
    interference_time_percent: float | None

    @property
    def ours(self) -> Array:
        """Which stations belong to the network being planned."""
        return column(self.stations, "other_network", 0) == 0

    @property
    def today_w(self) -> Array:
        """Today's powers; the maximum stands in where the list gives none."""
        return column(self.stations, "current_erp_w", column(self.stations, "max_erp_w", np.nan))

    def links(self, receivers: geo.Territory) -> tuple[dict[str, Any], dict[str, Any]]:
        """The link arguments of `Instance.from_arrays`, and further variables."""
        field, rare_field = self.source.fields(receivers, self.interference_time_percent)
        arrays, variables = link_arrays(
            field,
            rare_field,
            self.ours,
            self.today_w,
            self.budget,
            self.aerial,
            receivers.testpoint_km,
            receivers.plane.km(self.stations["lat"], self.stations["lon"]),
            np.array(self.stations.get("polarisation", [""] * len(self.stations)), object),
        )
        own = self.stations[self.ours]
        arrays["delay_us"] = distances_km(own, receivers) / LIGHT_KM_PER_US + column(own, "delay_us", 0.0)
        return arrays, variables


def distances_km(stations: pd.DataFrame, receivers: geo.Territory) -> Array:
    """(receiver, station)."""
    return geo.distances_km(receivers.testpoint_km, receivers.plane.km(stations["lat"], stations["lon"]))
