"""The values of the planning standards. `data/receivers.toml` gives each with its source."""

from __future__ import annotations

import tomllib
from importlib import resources
from typing import Any

from sfn_core.support import checks
from sfn_core.support.errors import InputError

VALUES: dict[str, Any] = tomllib.loads(
    resources.files("sfn_toolbox.planner").joinpath("data/receivers.toml").read_text("utf-8")
)
RECEIVERS = ("rooftop", "portable", "indoor", "mobile")


def table(name: str) -> dict[str, Any]:
    """One entry's values, without its source and certainty."""
    return {key: value for key, value in VALUES[name].items() if key not in ("source", "certainty")}


def band_of(frequency_mhz: float) -> int:
    """0, 1 or 2, for Band III, IV or V."""
    bands = VALUES["bands"]
    for band in (2, 1, 0):
        if bands["from_mhz"][band] <= frequency_mhz <= bands["to_mhz"][band]:
            return band
    raise InputError(
        f"The standard receivers are for 174 to 240 and 470 to 862 MHz, not frequency_mhz={frequency_mhz:g}. "
        "Give LinkBudget your own values."
    )


def receiver_values(receiver: str, frequency_mhz: float, rural: bool) -> dict[str, float]:
    """A standard receiver, as arguments of `LinkBudget`."""
    checks.choice("receiver", receiver, RECEIVERS)
    band = band_of(frequency_mhz)
    by_band = ("antenna_gain_dbd", "feeder_loss_db", "man_made_noise_db", "building_loss_db", "building_sigma_db")
    values = {name: VALUES[name][receiver][band] for name in by_band if receiver in VALUES[name]}
    values["noise_figure_db"] = VALUES["noise_figure_db"]["value"]
    values["rx_height_m"] = VALUES["rx_height_m"][receiver]
    if rural:
        values["man_made_noise_db"] = VALUES["rural_man_made_noise_db"][receiver][band]
    if receiver == "rooftop" and frequency_mhz == VALUES["reference_rooftop"]["frequency_mhz"]:
        values |= table("reference_rooftop")
    return {"frequency_mhz": frequency_mhz} | {name: float(value) for name, value in values.items()}


def in_band_three(frequency_mhz: float) -> bool:
    """Whether a frequency is in the VHF broadcast band."""
    return bool(VALUES["bands"]["from_mhz"][0] <= frequency_mhz <= VALUES["bands"]["to_mhz"][0])


def default_rooftop(frequency_mhz: float) -> dict[str, float]:
    """The rooftop receiver of Band III there, and the reference one of UHF at any other frequency."""
    reference_mhz = VALUES["reference_rooftop"]["frequency_mhz"]
    return receiver_values("rooftop", frequency_mhz if in_band_three(frequency_mhz) else reference_mhz, rural=False)
