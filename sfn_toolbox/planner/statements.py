"""What a station list states of its network is used, or refused. It never gives way to a default."""

from __future__ import annotations

import re
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pandas as pd

from sfn_core.support.checks import Array
from sfn_core.support.errors import InputError
from sfn_toolbox.engine.reception import pilots

from .fading import column
from .propagation import standards
from .propagation.budget import LinkBudget, Mode, Unstated
from .readers.tables import labels_of, listed, words

SAME_CHANNEL_MHZ = 0.6  # carriers of one channel may be offset by up to three steps of 167 kHz
VHF_ENDS_MHZ = 300.0
NEAR_ENOUGH = 0.05  # a frequency that is off by this share changes a field by under 0.5 dB
GE06_LONGITUDES = (-32, 65)  # Europe, Africa and the Middle East number their channels alike
DAB_BLOCK = r"0?([5-9]|1[0-2]) ?([A-D])"
_ON_AIR = (
    r"|1|y|yes|true|si|oui|on|on air|live|active|operational|operating|in (service|use|operation)|licen[sc]ed|issued"
    r"|attiv[oa]|acces[oa]|in (esercizio|servizio)|actif|en service|(agree et )?en vigueur"
)
_OFF_AIR = r"\b(0|n|no|not|non|false|off|out|hors)\b|clos|ceas|cess|decom|dism|inact|inatt|plan|propos|spent|ferm|expir"
_PICK = "pick one with where= in read_stations, or leave the column out with ignore="


def check_list(stations: pd.DataFrame, budget: LinkBudget) -> None:
    """Refuse a list with a statement that was not read, or with stations that are not on air."""
    unread = {header: role for header, role in stations.attrs.get("unread", {}).items() if header in stations}
    if not isinstance(budget.frequency_mhz, Unstated):
        unread = {header: role for header, role in unread.items() if role != "frequency"}
    if unread:
        raise InputError(
            f"The list's {listed(list(unread), 8)} may state its {next(iter(unread.values())).replace('_', ' ')}, but "
            "played no role. In read_stations, name the one that applies with columns=, or pass ignore=."
        )
    statuses = _stated(stations, "status")
    doubtful = [status for status in statuses if not re.fullmatch(_ON_AIR, words(status))]
    if doubtful and (len(statuses) > 1 or re.search(_OFF_AIR, words(doubtful[0]))):
        raise InputError(
            f"Some stations have the status {listed(doubtful, 8)}, and may not be on air. Say which rows count with "
            "where= in read_stations, or keep them all with ignore=."
        )


def tuned_budget(budget: LinkBudget, stations: pd.DataFrame, ours: Array) -> LinkBudget:
    """The budget at the list's frequency. `ours` marks the stations of this network."""
    own = stations[ours]
    if len(multiplexes := _stated(own, "multiplex")) > 1:
        raise InputError(f"The stations carry several multiplexes ({listed(multiplexes, 8)}); {_PICK}.")
    _check_mode(own, budget.mode)
    budget = _at_listed_frequency(budget, stations, ours)
    has_no_standard = budget.frequency_mhz < VHF_ENDS_MHZ and not standards.in_band_three(budget.frequency_mhz)
    if isinstance(budget.antenna_gain_dbd, Unstated) and has_no_standard:
        raise InputError(
            f"There is no standard aerial for {budget.frequency_mhz:g} MHz; pass LinkBudget(antenna_gain_dbd=...)."
        )
    return budget


def listed_frequency_mhz(stations: pd.DataFrame) -> float | None:
    """The frequency of a list's own network, if it gives one."""
    frequencies_mhz = _frequencies_mhz(stations)[column(stations, "other_network", 0) == 0]
    return float(np.nanmedian(frequencies_mhz)) if np.isfinite(frequencies_mhz).any() else None


def _at_listed_frequency(budget: LinkBudget, stations: pd.DataFrame, ours: Array) -> LinkBudget:
    frequencies_mhz = _frequencies_mhz(stations)
    listed_mhz = listed_frequency_mhz(stations)
    unstated = isinstance(budget.frequency_mhz, Unstated)
    unknown = _stated(stations[ours & np.isnan(frequencies_mhz)], "channel")
    own_mhz = np.unique(frequencies_mhz[ours & np.isfinite(frequencies_mhz)])
    if len(unknown) + bool(len(own_mhz)) > 1 or (len(own_mhz) and np.ptp(own_mhz) > 2 * SAME_CHANNEL_MHZ):
        channels = listed([*unknown, *(f"{mhz:g} MHz" for mhz in own_mhz)], 8)
        raise InputError(f"The stations are on several channels ({channels}), so they are not one network; {_PICK}.")
    if (
        listed_mhz is None
        and unstated
        and (unknown or (pilots.is_dab(budget.mode.name) and budget.frequency_mhz > VHF_ENDS_MHZ))
    ):
        what = f"channel {unknown[0]!r}" if unknown else "this DAB network"
        raise InputError(f"The frequency of {what} is not known; pass LinkBudget(frequency_mhz=...).")
    if listed_mhz is not None and unstated:
        standard_at = getattr(budget.frequency_mhz, "budget_at", None)
        is_standard = standard_at and budget == standard_at(float(budget.frequency_mhz))
        budget = standard_at(listed_mhz) if standard_at and is_standard else replace(budget, frequency_mhz=listed_mhz)
    if abs(budget.frequency_mhz / (listed_mhz or budget.frequency_mhz) - 1) > NEAR_ENOUGH:
        raise InputError(
            f"The list says {listed_mhz:g} MHz, but the link budget {budget.frequency_mhz:g} MHz. Leave out "
            "frequency_mhz, or leave the list's column out with ignore= in read_stations."
        )
    if (elsewhere := ~ours & (np.abs(frequencies_mhz - (listed_mhz or budget.frequency_mhz)) > SAME_CHANNEL_MHZ)).any():
        names = listed(list(stations["name"][elsewhere]), 8)
        raise InputError(f"The other networks' stations {names} are on another channel than this one; {_PICK}.")
    return budget


def _frequencies_mhz(stations: pd.DataFrame) -> Array:
    """Each station's listed frequency, or else that of its channel; NaN if neither is known."""
    channels = stations["channel"].fillna("") if "channel" in stations else [""] * len(stations)
    of_channel = np.array([_channel_mhz(str(channel)) for channel in channels])
    in_reach = stations["lon"].between(*GE06_LONGITUDES).to_numpy()
    return column(stations, "frequency_mhz", np.where(in_reach, of_channel, np.nan))


def _channel_mhz(channel: str) -> float:
    """The centre of a television channel of Bands III to V, or of a DAB block, as the Geneva 2006 plan has them."""
    name = re.sub(r"^(CH|E|C|K)\.? ?|[+\- ]+$", "", channel.upper())
    if block := re.fullmatch(DAB_BLOCK, name):
        number = int(block[1])
        return round(174.928 + 7 * (number - 5) + 0.008 * (number % 2 == 0) + 1.712 * "ABCD".index(block[2]), 3)
    number = int(name) if name.isdecimal() else 0
    return 306.0 + 8 * number if 21 <= number <= 69 else 142.5 + 7 * number if 5 <= number <= 12 else np.nan


def _check_mode(stations: pd.DataFrame, mode: Mode) -> None:
    """A guard interval or a modulation alone is not a whole mode, so the user must give one that agrees."""
    stated = {
        "guard interval": [text for text in _stated(stations, "guard_interval") if not _is_guard_of(text, mode)],
        "mode": [text for text in _stated(stations, "mode") if not _mode_words(text) <= _mode_words(mode.name)],
        "DAB block": [
            text
            for text in _stated(stations, "channel")
            if re.fullmatch(DAB_BLOCK, text.upper()) and mode.bandwidth_mhz > 2
        ],
    }
    for what, texts in stated.items():
        if texts:
            raise InputError(
                f"The list states the {what} {texts[0]!r}, but the mode is {mode.name}, with a guard interval of "
                f"{mode.guard_interval_us:g} µs. Pass one that agrees, as in LinkBudget(mode=Mode.named(...)); or "
                "leave the column out with ignore= in read_stations."
            )


def _is_guard_of(text: str, mode: Mode) -> bool:
    """It may be a fraction of the symbol, or a time in µs or ms."""
    if fraction := re.fullmatch(r"\d+/[1-9]\d*", text.replace(" ", "")):
        return str(Fraction(fraction[0])) in mode.name.split()[3:]
    number = re.match(r"\d+([.,]\d+)?", text)
    times_us = float(number[0].replace(",", ".")) * np.array([1, 1000]) if number else np.nan
    return bool(np.isclose(times_us, mode.guard_interval_us, rtol=0.005).any())


def _mode_words(text: str) -> set[str]:
    """The modulation, the FFT size and any fractions."""
    plain = re.sub(r"QAM[- ]?(16|64|256)\b(?!K)|(16|64|256)[- ]?QAM", r"\1\2QAM ", text.upper())
    return set(re.findall(r"\d+QAM|QPSK|\d+K|\d+/\d+|DAB", plain))


def _stated(stations: pd.DataFrame, key: str) -> list[str]:
    """The different texts in a column."""
    return sorted(set(labels_of(list(stations[key].fillna("")))) - {""}) if key in stations else []
