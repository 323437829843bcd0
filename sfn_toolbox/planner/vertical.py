"""Vertical antenna patterns: what a link loses at the angle at which its path leaves the mast."""

from __future__ import annotations

import warnings

import numpy as np
import pandas as pd

from sfn_core.support import checks
from sfn_core.support.checks import Array
from sfn_core.support.errors import DataWarning, InputError

from .propagation import standards

DEPRESSION_DEG = np.linspace(-90, 90, 721)  # a pattern has one attenuation at each; positive is below the horizontal
CHOICES = ("listed", "generic", "generic-low-power", "none")
EFFECTIVE_EARTH_KM = 8500.0


def generic_pattern_db(low_power: bool = False) -> Array:
    """The FCC's generic pattern for UHF, whose beam is 0.75° down."""
    values = standards.VALUES["generic_vertical_pattern"]
    loss_db = np.maximum(np.array(values["loss_db"]) - low_power * values["low_power_relief_db"], 0)
    return np.interp(DEPRESSION_DEG, values["depression_deg"], loss_db)


def tilted(pattern_db: Array, tilt_deg: float) -> Array:
    """A pattern, turned down by this angle."""
    return np.interp(DEPRESSION_DEG - tilt_deg, DEPRESSION_DEG, pattern_db)


def with_vertical_patterns(stations: pd.DataFrame, choice: str, frequency_mhz: float) -> pd.DataFrame:
    """The stations, with each one's `vertical_pattern_db` as it radiates: chosen, and then tilted."""
    checks.choice("vertical_pattern", choice, CHOICES)
    patterns = list(stations.get("vertical_pattern_db", [None] * len(stations)))
    if choice == "none":
        return stations.drop(columns="vertical_pattern_db", errors="ignore")
    if choice != "listed":
        if frequency_mhz < 470:
            message = f"The generic vertical pattern is for UHF; beams at {frequency_mhz:g} MHz are wider."
            warnings.warn(message, DataWarning, stacklevel=3)
        generic = generic_pattern_db(choice == "generic-low-power")
        patterns = [pattern if np.ndim(pattern) else generic for pattern in patterns]
    tilts_deg = np.zeros(len(stations))
    for key in {"tilt_deg", "electrical_tilt_deg"} & set(stations):
        tilts_deg += np.nan_to_num(stations[key].to_numpy(float))
    for s, pattern in enumerate(patterns):
        if np.ndim(pattern):
            checked = checks.array("vertical_pattern_db", pattern, DEPRESSION_DEG.shape, "(depression,)", signed=True)
            patterns[s] = tilted(checked, tilts_deg[s])
        elif tilts_deg[s]:
            raise InputError(
                f"The list tilts the station {stations['name'].iloc[s]!r}, but gives it no vertical pattern to tilt. "
                "Pass vertical_pattern='generic' to use the FCC's, or 'none' to leave patterns and tilts out."
            )
    return stations.assign(vertical_pattern_db=pd.Series(patterns, stations.index, object))


def vertical_loss_db(stations: pd.DataFrame, elevation_deg: Array) -> Array | float:
    """Each link's loss, (receiver, station), from the angle above the horizontal at which it leaves."""
    shaped = _shaped(stations)
    if not shaped:
        return 0.0
    loss_db = np.zeros(elevation_deg.shape)
    for s, pattern in shaped:
        loss_db[:, s] = np.interp(-elevation_deg[:, s], DEPRESSION_DEG, pattern)
    return loss_db


def least_loss_db(stations: pd.DataFrame) -> Array:
    """Each station's loss along its beam. It is negative where the horizontal pattern is that of the level plane."""
    least_db = np.zeros(len(stations))
    for s, pattern in _shaped(stations):
        least_db[s] = pattern.min()
    return least_db


def over_smooth_earth_deg(distance_km: Array, antenna_m: Array, receiver_m: float) -> Array:
    """The elevation of each receiver as the mast sees it, or of the horizon if the receiver is behind that."""
    height_km = np.maximum(antenna_m - receiver_m, 1e-3) / 1000
    seen_km = np.clip(distance_km, 1e-6, np.sqrt(2 * EFFECTIVE_EARTH_KM * height_km))
    return -np.degrees(np.arctan(height_km / seen_km) + seen_km / (2 * EFFECTIVE_EARTH_KM))


def _shaped(stations: pd.DataFrame) -> list[tuple[int, Array]]:
    return [(s, pattern) for s, pattern in enumerate(stations.get("vertical_pattern_db", ())) if np.ndim(pattern)]
