"""The extended Okumura-Hata model, and spatially correlated shadowing."""

from __future__ import annotations

from typing import Any

import numpy as np

from sfn_core.support import checks
from sfn_core.support.checks import Array

HIGHEST_M = 1200  # the model is not extrapolated to a greater effective height


def field_dbuv_m(distance_km: Any, height_m: Any, frequency_mhz: float, rx_height_m: float = 10.0) -> Array:
    """The median field for 1 kW ERP, never above free space. `height_m` is the antenna's effective height.

    The fit is for 150-1500 MHz, 1-100 km and 30-300 m; beyond those it is an extrapolation.
    """
    log_f = np.log10(checks.number("frequency_mhz", frequency_mhz, 30, 6000))
    distance = np.maximum(distance_km, 0.1)
    height = np.maximum(height_m, 10.0)
    rx_height_m = checks.number("rx_height_m", rx_height_m, 1, 30)
    receiver_db = (1.1 * log_f - 0.7) * min(rx_height_m, 10) - (1.56 * log_f - 0.8)
    receiver_db += 20 * np.log10(max(rx_height_m / 10, 1))  # the linear term holds only up to 10 m
    bend = 0.14 + 1.87e-4 * frequency_mhz + 1.07e-3 * height / np.sqrt(1 + 7e-6 * height**2)
    exponent = 1 + bend * np.log10(np.maximum(distance / 20, 1)) ** 0.8
    log_d = np.log10(distance)
    decay_db = (44.9 - 6.55 * np.log10(height)) * np.sign(log_d) * np.abs(log_d) ** exponent
    return np.minimum(69.82 - 6.16 * log_f + 13.82 * np.log10(height) + receiver_db - decay_db, 106.9 - 20 * log_d)


def shadowing_db(
    testpoint_km: Array, n_stations: int, rng: np.random.RandomState, spread_db: float = 5.5, range_km: float = 6.0
) -> Array:
    """A zero-mean Gaussian field per station, (testpoint, station), that decorrelates over `range_km`.

    Three tenths of the variance is common to all stations: a valley is shadowed from every side.
    """
    waves = 256
    phase = testpoint_km @ rng.normal(0, np.sqrt(2) / range_km, (2, waves))
    basis = np.hstack([np.cos(phase), np.sin(phase)]) / np.sqrt(waves)
    weights = np.sqrt(0.7) * rng.normal(size=(2 * waves, n_stations)) + np.sqrt(0.3) * rng.normal(size=(2 * waves, 1))
    return spread_db * basis @ weights
