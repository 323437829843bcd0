"""The link budget, which gives the noise and the least field that a receiver needs."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from sfn_core.support import checks
from sfn_core.support.checks import Array
from sfn_core.support.decibels import power_of_ten
from sfn_core.support.errors import InputError
from sfn_toolbox.engine.reception import pilots
from sfn_toolbox.engine.reception.model import LOCATION_SPREAD_DB

from . import standards
from .modes import DEFAULT_MODE, Mode, for_rayleigh_channel

DAB_MHZ = 222.0  # the middle of its most used blocks


class Unstated(float):
    """A default that the user did not state, so that a station list may replace it."""

    budget_at: Callable[[float], LinkBudget] | None = (
        None  # of a standard receiver's frequency: that receiver at another
    )


@dataclass(frozen=True)
class LinkBudget:
    """The receiving installation. By default it is a rooftop aerial in UHF.

    In Band III, unless `antenna_gain_dbd` is given, the aerial, the feeder and the man-made noise default to those of
    the standard rooftop receiver there.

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
    man_made_noise_db : float, default 0.0
        What man-made noise adds to the receiver's own.
    building_loss_db : float, default 0.0
        The median loss from outdoors to the receiver.
    building_sigma_db : float, default 0.0
        The spread of that loss between buildings.

    Examples
    --------
    >>> import sfn_core as sfn
    >>> round(sfn.LinkBudget().median_field_dbuv_m, 1)
    54.3
    """

    mode: Mode = Mode.dvb_t2()  # noqa: RUF009 (it is frozen)
    frequency_mhz: float = Unstated(650.0)
    noise_figure_db: float = 6.0
    antenna_gain_dbd: float = Unstated(11.0)
    feeder_loss_db: float = Unstated(4.0)
    locations: float = 0.95
    rx_height_m: float = 10.0
    man_made_noise_db: float = Unstated(0.0)
    building_loss_db: float = 0.0
    building_sigma_db: float = 0.0

    def __post_init__(self) -> None:
        checks.number("frequency_mhz", self.frequency_mhz, 30, 6000)
        if isinstance(self.antenna_gain_dbd, Unstated):
            rooftop = standards.default_rooftop(self.frequency_mhz)
            for name in ("antenna_gain_dbd", "feeder_loss_db", "man_made_noise_db"):
                if isinstance(getattr(self, name), Unstated):
                    object.__setattr__(self, name, Unstated(rooftop[name]))
        for name in ("noise_figure_db", "antenna_gain_dbd", "feeder_loss_db"):
            checks.number(name, getattr(self, name), -60, 60)
        checks.number("locations", checks.share("locations", self.locations), 0.01, 0.999)
        checks.number("rx_height_m", self.rx_height_m, 1, 3000)
        checks.number("man_made_noise_db", self.man_made_noise_db, 0, 60)
        checks.number("building_loss_db", self.building_loss_db, 0, 60)
        checks.number("building_sigma_db", self.building_sigma_db, 0, 20)

    @classmethod
    def standard(
        cls,
        receiver: str = "rooftop",
        mode: Mode | str | None = None,
        frequency_mhz: float | None = None,
        *,
        channel_mhz: float | None = None,
        rural: bool = False,
        **changes: float,
    ) -> LinkBudget:
        """The link budget of a standard receiver, from the tables that planners use.

        Parameters
        ----------
        receiver : {"rooftop", "portable", "indoor", "mobile"}, default "rooftop"
            The kind of reception. All but "rooftop" need the C/N of a Rayleigh channel, which replaces a DVB-T2
            mode's own.
        mode : Mode or str, optional
            The system, or its name, such as "DAB" or "64-QAM 2/3 16K 1/8". By default "256-QAM 2/3 32K 1/16".
        frequency_mhz : float, optional
            In Band III, IV or V. By default the station list's; or else 650, or 222 for DAB.
        channel_mhz : float, optional
            For a mode that is given by name: 1.7, 5, 6, 7 or 8. By default 7 in Band III, and else 8.
        rural : bool, default False
            Assume the lower man-made noise of the countryside.
        **changes : float
            Any argument of `LinkBudget`, such as `locations=0.99`.

        Returns
        -------
        LinkBudget
            Its `table()` shows the sum.

        Examples
        --------
        >>> import sfn_core as sfn
        >>> round(sfn.LinkBudget.standard("indoor", "DAB").median_field_dbuv_m, 1)
        60.2
        """
        is_dab = pilots.is_dab(mode.name if isinstance(mode, Mode) else str(mode))
        if frequency_mhz is None:
            unstated = Unstated(DAB_MHZ if is_dab else 650.0)
            unstated.budget_at = lambda mhz: cls.standard(
                receiver, mode, mhz, channel_mhz=channel_mhz, rural=rural, **changes
            )
            return replace(unstated.budget_at(float(unstated)), frequency_mhz=unstated)
        frequency_mhz = checks.number("frequency_mhz", frequency_mhz)
        values = standards.receiver_values(receiver, frequency_mhz, rural)
        in_band_three = standards.in_band_three(frequency_mhz)
        if is_dab and not in_band_three:
            raise InputError(f"DAB is broadcast at 174 to 240 MHz, not at frequency_mhz={frequency_mhz:g}.")
        if not isinstance(mode, Mode):
            if channel_mhz is None and in_band_three and not is_dab and "MHZ" not in str(mode).upper():
                channel_mhz = 7.0
            mode = Mode.named(mode or DEFAULT_MODE, channel_mhz=channel_mhz)
        elif channel_mhz is not None:
            raise InputError("A Mode has its own channel; give channel_mhz to Mode.dvb_t2, or give the mode by name.")
        for name in changes:
            checks.choice("A further argument", name, [field.name for field in fields(cls)])
        return cls(mode if receiver == "rooftop" else for_rayleigh_channel(mode), **values | changes)

    @classmethod
    def from_dict(cls, record: dict[str, Any]) -> LinkBudget:
        """The budget that a network keeps in its metadata."""
        values: dict[str, Any] = record | {"mode": Mode(**record["mode"])}
        return cls(**values)

    @property
    def thermal_noise_dbw(self) -> float:
        """The receiver's own noise, kTB and its noise figure, in dBW."""
        return 10 * math.log10(1.38e-23 * 290 * self.mode.bandwidth_mhz * 1e6) + self.noise_figure_db

    @property
    def noise_dbw(self) -> float:
        """The model's N: thermal and man-made noise, raised by the margin for the share of locations."""
        return self.thermal_noise_dbw + self.man_made_noise_db + self.location_margin_db

    @property
    def location_margin_db(self) -> float:
        """How far the median must exceed the least field, for `locations` of a pixel to have it."""
        return NormalDist().inv_cdf(self.locations) * math.hypot(LOCATION_SPREAD_DB, self.building_sigma_db)

    @property
    def aperture_dbm2(self) -> float:
        """The aerial's effective aperture, in dB(m²)."""
        return self.antenna_gain_dbd + 10 * math.log10(1.64 * (299.792458 / self.frequency_mhz) ** 2 / (4 * math.pi))

    @property
    def field_to_power_db(self) -> float:
        """From dB(µV/m) outdoors to dBW at the receiver."""
        return self.aperture_dbm2 - 145.76 - self.feeder_loss_db - self.building_loss_db

    @property
    def median_field_dbuv_m(self) -> float:
        """The least median field that covers a pixel free of interference."""
        return self.noise_dbw + self.mode.sir_threshold_db - self.field_to_power_db

    def table(self) -> pd.DataFrame:
        """The sum, line by line, in the columns "Value" and "Unit". The last line is the total of the others."""
        sigma_db = math.hypot(LOCATION_SPREAD_DB, self.building_sigma_db)
        lines = {
            f"Thermal noise in {self.mode.bandwidth_mhz:g} MHz": (self.thermal_noise_dbw - self.noise_figure_db, "dBW"),
            "Noise figure": (self.noise_figure_db, "dB"),
            f"C/N for {self.mode.name}": (self.mode.sir_threshold_db, "dB"),
            f"Less the aperture of {self.antenna_gain_dbd:g} dBd at {self.frequency_mhz:g} MHz": (
                -self.aperture_dbm2,
                "dB(m²)",
            ),
            "Feeder loss": (self.feeder_loss_db, "dB"),
            "From power flux to field": (145.76, "dB"),
            "Man-made noise": (self.man_made_noise_db, "dB"),
            "Building loss": (self.building_loss_db, "dB"),
            f"Margin for {100 * self.locations:g}% of locations, at σ = {sigma_db:.1f} dB": (
                self.location_margin_db,
                "dB",
            ),
            f"Least median field at {self.rx_height_m:g} m": (self.median_field_dbuv_m, "dB(µV/m)"),
        }
        return pd.DataFrame.from_dict(lines, orient="index", columns=["Value", "Unit"])

    def _repr_html_(self) -> str:
        return self.table().to_html(float_format="{:.1f}".format)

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
        return power_of_ten((np.asarray(field_dbuv_m) - 30 + self.field_to_power_db) / 10)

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
