"""DVB-T2 modes and the link budget, which give the guard interval, the threshold and the noise."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from statistics import NormalDist
from typing import Any

import numpy as np

from ...problem import pilots
from ...problem.reception import LOCATION_SPREAD_DB as SPREAD_DB
from ...support import checks
from ...support.checks import Array
from ...support.errors import InputError

CODE_RATES = ("1/2", "3/5", "2/3", "3/4", "4/5", "5/6")
RICEAN_CN_DB = {  # from secondary sources that cite ITU-R BT.2033
    "QPSK": (2.6, 3.8, 4.8, 5.8, 6.5, 7.0),
    "16-QAM": (7.8, 9.2, 10.5, 11.8, 12.6, 13.1),
    "64-QAM": (12.2, 14.1, 15.4, 16.9, 18.1, 18.7),
    "256-QAM": (16.3, 18.4, 20.0, 22.0, 23.6, 24.4),
}
FFT_SIZES = ("1K", "2K", "4K", "8K", "16K", "32K")
GUARD_FRACTIONS = ("1/128", "1/32", "1/16", "19/256", "1/8", "19/128", "1/4")
LOCATION_SPREAD_DB = SPREAD_DB


class Unstated(float):
    """A default that the user did not state, so that a station list may replace it."""


@dataclass(frozen=True)
class Mode:
    """What the receiver needs. Build one directly for any system, or with `Mode.dvb_t2` or `Mode.dab`.

    Parameters
    ----------
    name : str
        The system's name. `Reception` reads the symbol time and the pilots from it.
    sir_threshold_db : float
        The least ratio of signal to noise and interference, in dB.
    guard_interval_us : float
        The guard interval, in microseconds.
    bandwidth_mhz : float, default 7.77
        The bandwidth in which noise is received, in MHz.
    """

    name: str
    sir_threshold_db: float
    guard_interval_us: float
    bandwidth_mhz: float = 7.77

    def __post_init__(self) -> None:
        checks.number("sir_threshold_db", self.sir_threshold_db, -30, 60)
        checks.number("guard_interval_us", self.guard_interval_us, 0)
        checks.number("bandwidth_mhz", self.bandwidth_mhz, 0, 100, above=True)

    @classmethod
    def dvb_t2(cls, name: str = "256-QAM 2/3 32K 1/16") -> Mode:
        """A mode of DVB-T2. One that the standard lacks is refused.

        Parameters
        ----------
        name : str, default "256-QAM 2/3 32K 1/16"
            The modulation, code rate, FFT size and guard fraction, and if you wish the pilot pattern, such as "PP4".

        Returns
        -------
        Mode
            The mode.

        Examples
        --------
        >>> import sfn_core as sfn
        >>> sfn.Mode.dvb_t2("64-QAM 2/3 32K 1/32").guard_interval_us
        112.0
        """
        parts = str(name).upper().split()
        if len(parts) not in (4, 5):
            raise InputError(
                f"mode must have four parts, like '256-QAM 2/3 32K 1/16', and may add 'PP4'; not {name!r}."
            )
        threshold_db = RICEAN_CN_DB[checks.choice("The modulation of mode", parts[0], RICEAN_CN_DB)]
        rate = CODE_RATES.index(checks.choice("The code rate of mode", parts[1], CODE_RATES))
        symbol_us = 1024 * int(checks.choice("The FFT size of mode", parts[2], FFT_SIZES)[:-1]) * 7 / 64
        fraction = Fraction(checks.choice("The guard fraction of mode", parts[3], GUARD_FRACTIONS))
        allowed = pilots.ALLOWED[int(parts[2][:-1])]
        if parts[3] not in allowed:
            raise InputError(
                f"DVB-T2 has no {parts[2]} with a guard fraction of {parts[3]}; it has {', '.join(allowed)}."
            )
        for pilot in parts[4:]:
            pilots.equaliser_us(pilot, symbol_us, symbol_us * float(fraction))
        return cls("DVB-T2 " + " ".join(parts), threshold_db[rate], symbol_us * float(fraction))

    @classmethod
    def dab(cls, sir_threshold_db: float = 15.0) -> Mode:
        """DAB in transmission mode I. The threshold depends on the protection level and the kind of reception.

        Parameters
        ----------
        sir_threshold_db : float, default 15.0
            The least ratio of signal to noise and interference, in dB.

        Returns
        -------
        Mode
            The mode.
        """
        return cls("DAB", sir_threshold_db, 246.0, 1.536)

    @classmethod
    def named(cls, name: str = "256-QAM 2/3 32K 1/16", **changes: float | None) -> Mode:
        """DAB or a mode of DVB-T2, with any of its values replaced.

        Parameters
        ----------
        name : str, default "256-QAM 2/3 32K 1/16"
            "DAB", or a name for `dvb_t2`.
        **changes : dict
            `sir_threshold_db`, `guard_interval_us` or `bandwidth_mhz`. None leaves a value as it is.

        Returns
        -------
        Mode
            The mode.
        """
        mode = cls.dab() if str(name).strip().upper() == "DAB" else cls.dvb_t2(name)
        given: dict[str, Any] = {key: value for key, value in changes.items() if value is not None}
        kept = mode.name == "DAB" or not given.keys() - {"sir_threshold_db"}  # else it is no longer that system
        return replace(mode, name=mode.name if kept else "as given", **given)


@dataclass(frozen=True)
class LinkBudget:
    """The receiving installation. By default it is a rooftop aerial in UHF.

    Parameters
    ----------
    mode : Mode, optional
        The system and its threshold. By default DVB-T2 in 256-QAM 2/3 32K 1/16.
    frequency_mhz : float, default 650
        The network's frequency, in MHz. If it is not stated, `build_network` takes the station list's.
    noise_figure_db : float, default 6.0
        The receiver's noise figure, in dB.
    antenna_gain_dbd : float, default 11.0
        The receiving aerial's gain, in dBd.
    feeder_loss_db : float, default 4.0
        The loss between the aerial and the receiver, in dB.
    locations : float, default 0.95
        The share of a pixel's locations to serve. The margin for it is added to the noise.
    rx_height_m : float, default 10.0
        The aerial's height above ground, in metres.

    Examples
    --------
    >>> import sfn_core as sfn
    >>> round(sfn.LinkBudget().median_field_dbuv_m, 1)
    54.3
    """

    mode: Mode = Mode.dvb_t2()  # noqa: RUF009 (it is frozen)
    frequency_mhz: float = Unstated(650.0)
    noise_figure_db: float = 6.0
    antenna_gain_dbd: float = 11.0
    feeder_loss_db: float = 4.0
    locations: float = 0.95
    rx_height_m: float = 10.0

    def __post_init__(self) -> None:
        checks.number("frequency_mhz", self.frequency_mhz, 30, 6000)
        for name in ("noise_figure_db", "antenna_gain_dbd", "feeder_loss_db"):
            checks.number(name, getattr(self, name), -60, 60)
        checks.number("locations", checks.share("locations", self.locations), 0.01, 0.999)
        checks.number("rx_height_m", self.rx_height_m, 1, 3000)

    @classmethod
    def from_dict(cls, record: dict[str, Any]) -> LinkBudget:
        """The budget that a network keeps in its metadata.

        Parameters
        ----------
        record : dict
            The network's `metadata["budget"]`.

        Returns
        -------
        LinkBudget
            The budget.
        """
        fields: dict[str, Any] = record | {"mode": Mode(**record["mode"])}
        return cls(**fields)

    @property
    def thermal_noise_dbw(self) -> float:
        """The receiver's own noise, kTB and its noise figure, in dBW."""
        return 10 * math.log10(1.38e-23 * 290 * self.mode.bandwidth_mhz * 1e6) + self.noise_figure_db

    @property
    def noise_dbw(self) -> float:
        """The model's N: thermal noise, raised by the margin for the share of locations."""
        return self.thermal_noise_dbw + NormalDist().inv_cdf(self.locations) * LOCATION_SPREAD_DB

    @property
    def field_to_power_db(self) -> float:
        """From dB(µV/m) at the aerial to dBW at the receiver."""
        aperture_m2 = 1.64 * (299.792458 / self.frequency_mhz) ** 2 / (4 * math.pi)
        return self.antenna_gain_dbd + 10 * math.log10(aperture_m2) - 145.76 - self.feeder_loss_db

    @property
    def median_field_dbuv_m(self) -> float:
        """The least median field that covers a pixel free of interference."""
        return self.noise_dbw + self.mode.sir_threshold_db - self.field_to_power_db

    def gain(self, field_dbuv_m: Any) -> Array:
        """Convert fields to the gains of an instance.

        Parameters
        ----------
        field_dbuv_m : float or array
            The field for 1 kW ERP, in dB(µV/m).

        Returns
        -------
        array
            Watts received for each watt of ERP.
        """
        return 10 ** ((np.asarray(field_dbuv_m) - 30 + self.field_to_power_db) / 10)

    def field_from_loss(self, basic_loss_db: Any) -> Array:
        """The field for 1 kW ERP that a basic transmission loss implies.

        Parameters
        ----------
        basic_loss_db : float or array
            The basic transmission loss, in dB.

        Returns
        -------
        array
            The field in dB(µV/m).
        """
        return 199.36 + 20 * math.log10(self.frequency_mhz / 1000) - np.asarray(basic_loss_db)

    def instance_arguments(self) -> dict[str, float]:
        """The scalars of `Instance.from_arrays`."""
        return {
            "noise": 10 ** (self.noise_dbw / 10),
            "sir_threshold": 10 ** (self.mode.sir_threshold_db / 10),
            "guard_interval_us": self.mode.guard_interval_us,
        }
