"""One network has one frequency: hold the station list's against the link budget's."""

from __future__ import annotations

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from sfn_core.support.checks import Array
from sfn_core.support.errors import DataWarning, InputError
from sfn_toolbox.engine.reception import pilots

from .fading import column
from .propagation import standards
from .propagation.budget import LinkBudget, Unstated
from .readers.tables import listed

SAME_CHANNEL_MHZ = 0.6  # carriers of one channel may be offset by up to three steps of 167 kHz
VHF_ENDS_MHZ = 300.0
NEAR_ENOUGH = 0.05  # a frequency that is off by this share changes a field by under 0.5 dB


def tuned_budget(budget: LinkBudget, stations: pd.DataFrame, ours: Array) -> LinkBudget:
    """The budget at the list's frequency, unless it states its own. `ours` marks the stations of this network."""
    budget = _at_listed_frequency(budget, stations, ours)
    has_no_standard = budget.frequency_mhz < VHF_ENDS_MHZ and not standards.in_band_three(budget.frequency_mhz)
    if isinstance(budget.antenna_gain_dbd, Unstated) and has_no_standard:
        _warn(
            f"The default rooftop aerial is one for UHF, but the frequency is {budget.frequency_mhz:g} MHz. State "
            "antenna_gain_dbd in LinkBudget.",
            stacklevel=4,
        )
    return budget


def listed_frequency_mhz(stations: pd.DataFrame) -> float | None:
    """The frequency of a list's own network, if it gives one."""
    frequencies_mhz = column(stations, "frequency_mhz", np.nan)[column(stations, "other_network", 0) == 0]
    return float(np.nanmedian(frequencies_mhz)) if np.isfinite(frequencies_mhz).any() else None


def _at_listed_frequency(budget: LinkBudget, stations: pd.DataFrame, ours: Array) -> LinkBudget:
    _check_one_channel(stations[ours])
    frequencies_mhz = column(stations, "frequency_mhz", np.nan)
    listed_mhz = listed_frequency_mhz(stations)
    unstated = isinstance(budget.frequency_mhz, Unstated)
    if listed_mhz is None:
        if unstated and pilots.is_dab(budget.mode.name):
            _warn("DAB is broadcast at 174 to 240 MHz, but is planned at 650; pass LinkBudget(frequency_mhz=...).")
        return budget
    if (elsewhere := ~ours & (np.abs(frequencies_mhz - listed_mhz) > SAME_CHANNEL_MHZ)).any():
        names = listed(list(stations["name"][elsewhere]), 8)
        _warn(f"The other networks' stations {names} are not on {listed_mhz:g} MHz, but count as interference.")
    if unstated:
        return replace(budget, frequency_mhz=listed_mhz)
    if abs(budget.frequency_mhz / listed_mhz - 1) > NEAR_ENOUGH:
        _warn(f"The list says {listed_mhz:g} MHz, but the link budget's {budget.frequency_mhz:g} MHz is used.")
    return budget


def _check_one_channel(stations: pd.DataFrame) -> None:
    """Several multiplexes of one mast are refused. Sites on different channels may be a network to be converted."""
    channels = _channel_names(stations)
    known = stations.assign(channel=channels)[channels != ""]
    distinct = sorted(set(known["channel"]))
    if len(distinct) < 2:
        return
    problem = f"The stations are on several channels ({listed(distinct, 8)})"
    remedy = "pick one with where= in read_stations"
    if (known.groupby(["lat", "lon"])["channel"].nunique() > 1).any():
        raise InputError(f"{problem}, even at one site, so they are not one single frequency network; {remedy}.")
    _warn(f"{problem}, but are planned as one single frequency network; {remedy}.", stacklevel=6)


def _channel_names(stations: pd.DataFrame) -> Array:
    """Each station's channel as text, by its frequency where the list has those; "" if it is not known."""
    frequencies_mhz = column(stations, "frequency_mhz", np.nan)
    names = np.full(len(stations), "", object)
    if np.isnan(frequencies_mhz).all() and "channel" in stations:
        return np.array([str(name).upper().rstrip("+- ") for name in stations["channel"].fillna("")], object)
    for frequency_mhz in np.unique(frequencies_mhz[np.isfinite(frequencies_mhz)]):
        names[(names == "") & (np.abs(frequencies_mhz - frequency_mhz) <= SAME_CHANNEL_MHZ)] = f"{frequency_mhz:g} MHz"
    return names


def _warn(message: str, stacklevel: int = 5) -> None:
    warnings.warn(message, DataWarning, stacklevel=stacklevel)
