"""The modes of DVB-T2 and DAB, which give the threshold, the guard interval and the bandwidth."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from sfn_core.support import checks
from sfn_core.support.errors import InputError
from sfn_toolbox.engine.reception import pilots

from . import standards

CODE_RATES = ("1/2", "3/5", "2/3", "3/4", "4/5", "5/6")
RICEAN_CN_DB = {name: tuple(row) for name, row in standards.table("ricean_cn_db").items()}
RAYLEIGH_CN_DB = {name: tuple(row) for name, row in standards.table("rayleigh_cn_db").items()}
BANDWIDTH_MHZ = {float(channel): value for channel, value in standards.table("noise_bandwidth_mhz").items()}
FFT_SIZES = ("1K", "2K", "4K", "8K", "16K", "32K")
GUARD_FRACTIONS = ("1/128", "1/32", "1/16", "19/256", "1/8", "19/128", "1/4")
DEFAULT_MODE = "256-QAM 2/3 32K 1/16"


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
    def dvb_t2(cls, name: str = "256-QAM 2/3 32K 1/16", channel_mhz: float | None = None) -> Mode:
        """A mode of DVB-T2. One that the standard lacks is refused.

        Parameters
        ----------
        name : str, default "256-QAM 2/3 32K 1/16"
            The modulation, code rate, FFT size and guard fraction, and if you wish the pilot pattern, such as "PP4".
        channel_mhz : float, optional
            The width of the channel: 1.7, 5, 6, 7 or 8. By default that which the name ends in, like '... 7 MHz', or
            else 8.

        Examples
        --------
        >>> import sfn_core as sfn
        >>> sfn.Mode.dvb_t2("64-QAM 2/3 32K 1/32").guard_interval_us
        112.0
        """
        parts, channel_mhz = _split_channel(name, channel_mhz)
        if len(parts) not in (4, 5):
            raise InputError(
                f"mode must have four parts, like '256-QAM 2/3 32K 1/16', and may add 'PP4'; not {name!r}."
            )
        threshold_db = RICEAN_CN_DB[checks.choice("The modulation of mode", parts[0], RICEAN_CN_DB)]
        rate = CODE_RATES.index(checks.choice("The code rate of mode", parts[1], CODE_RATES))
        size = int(checks.choice("The FFT size of mode", parts[2], FFT_SIZES)[:-1])
        symbol_us = 1024 * size * pilots.SAMPLE_US[channel_mhz]
        fraction = Fraction(checks.choice("The guard fraction of mode", parts[3], GUARD_FRACTIONS))
        allowed = pilots.ALLOWED[size]
        if parts[3] not in allowed:
            raise InputError(
                f"DVB-T2 has no {parts[2]} with a guard fraction of {parts[3]}; it has {', '.join(allowed)}."
            )
        for pilot in parts[4:]:
            pilots.equaliser_us(pilot, symbol_us, symbol_us * float(fraction))
        full_name = " ".join(["DVB-T2", *parts]) + ("" if channel_mhz == 8 else f" {channel_mhz:g} MHz")
        return cls(full_name, threshold_db[rate], symbol_us * float(fraction), BANDWIDTH_MHZ[channel_mhz])

    @classmethod
    def dab(cls, sir_threshold_db: float = 15.0) -> Mode:
        """DAB in transmission mode I. The threshold depends on the protection level and the kind of reception.

        Parameters
        ----------
        sir_threshold_db : float, default 15.0
            The least ratio of signal to noise and interference, in dB.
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
        """
        given: dict[str, Any] = {key: value for key, value in changes.items() if value is not None}
        channel_mhz = given.pop("channel_mhz", None)
        if str(name).strip().upper() == "DAB":
            if channel_mhz not in (None, 1.7):
                raise InputError(f"DAB's blocks are 1.7 MHz wide, so channel_mhz={channel_mhz} does not apply.")
            return replace(cls.dab(), **given)
        is_standard = "guard_interval_us" not in given
        if is_standard and "bandwidth_mhz" in given and channel_mhz is None:
            channel_mhz = _channel_holding(checks.number("bandwidth_mhz", given["bandwidth_mhz"]))
            if channel_mhz is None:
                raise InputError("bandwidth_mhz fits no channel of DVB-T2, so give its guard_interval_us too.")
        mode = cls.dvb_t2(name, channel_mhz)
        # The modulation and the code rate still give the C/N, but the symbol time no longer follows from the name.
        own_name = " ".join([*mode.name.split()[:3], "as given"])
        return replace(mode, name=mode.name if is_standard else own_name, **given)


def for_rayleigh_channel(mode: Mode) -> Mode:
    """The mode with the C/N that a receiver needs without a line of sight. A threshold of the user's own stays."""
    system, *parts = mode.name.split()
    if system != "DVB-T2" or len(parts) < 2 or parts[0] not in RICEAN_CN_DB or parts[1] not in CODE_RATES:
        return mode
    rate = CODE_RATES.index(parts[1])
    if mode.sir_threshold_db != RICEAN_CN_DB[parts[0]][rate]:
        return mode
    return replace(mode, sir_threshold_db=RAYLEIGH_CN_DB[parts[0]][rate])


def _split_channel(name: str, channel_mhz: float | None) -> tuple[list[str], float]:
    """The words of a mode's name, and the width of its channel: as named, or as given, or 8 MHz."""
    text = str(name).upper().removeprefix("DVB-T2 ")
    if named := re.search(pilots.CHANNEL, text):
        if channel_mhz not in (None, float(named[1])):
            raise InputError(f"mode names a channel of {named[1]} MHz, but channel_mhz is {channel_mhz}; give one.")
        channel_mhz = float(named[1])
    channel_mhz = 8.0 if channel_mhz is None else checks.number("channel_mhz", channel_mhz)
    if channel_mhz not in BANDWIDTH_MHZ:
        raise InputError(f"DVB-T2 is broadcast in channels of 1.7, 5, 6, 7 and 8 MHz, not {channel_mhz:g}.")
    return re.sub(pilots.CHANNEL, "", text).split(), channel_mhz


def _channel_holding(bandwidth_mhz: float) -> float | None:
    """The channel that this is the width of, or the width of whose signal."""
    return next((c for c, signal in BANDWIDTH_MHZ.items() if 0.97 * signal <= bandwidth_mhz <= c), None)
