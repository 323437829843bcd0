"""What a mode says of echoes: its symbol time, and the spread that its pilots let a receiver equalise."""

from __future__ import annotations

import math
import re
from fractions import Fraction

from sfn_core.support import checks
from sfn_core.support.errors import InputError

DAB_SYMBOL_US = 1000.0
SAMPLE_US = {1.7: 71 / 131, 5.0: 7 / 40, 6.0: 7 / 48, 7.0: 1 / 8, 8.0: 7 / 64}  # EN 302 755, by the channel in MHz
CHANNEL = r"\s(\d+(?:\.\d+)?) ?MHZ\b"  # in a mode's name
SPACING = {"PP1": 3, "PP2": 6, "PP3": 6, "PP4": 12, "PP5": 12, "PP6": 24, "PP7": 24, "PP8": 6}  # Dx, in carriers
# EN 302 755, for one aerial: the patterns of each FFT size and guard fraction. The first is our default.
ALLOWED = {
    32: {"1/128": "7", "1/32": "46", "1/16": "428", "19/256": "428", "1/8": "28", "19/128": "28"},
    16: {"1/128": "7", "1/32": "467", "1/16": "4258", "19/256": "4258", "1/8": "238", "19/128": "238", "1/4": "18"},
    8: {"1/128": "7", "1/32": "47", "1/16": "458", "19/256": "458", "1/8": "238", "19/128": "238", "1/4": "18"},
    4: {"1/32": "47", "1/16": "45", "1/8": "23", "1/4": "1"},
    2: {"1/32": "47", "1/16": "45", "1/8": "23", "1/4": "1"},
    1: {"1/16": "45", "1/8": "23", "1/4": "1"},
}


def is_dab(mode: str) -> bool:
    """Whether a mode's name says DAB."""
    return bool(re.search(r"\bDAB\b", mode.upper()))


def symbol_us(mode: str) -> float | None:
    """The useful symbol time, if the name gives it."""
    size = re.search(r"^DVB-T2 .*\b(\d+)K\b", mode)
    channel = re.search(CHANNEL, mode.upper())
    sample_us = SAMPLE_US.get(float(channel[1]) if channel else 8.0)
    if is_dab(mode):
        return DAB_SYMBOL_US
    return 1024 * int(size[1]) * sample_us if size and sample_us else None


def named(mode: str) -> str | None:
    """The pattern in a mode's name."""
    return next((word for word in mode.upper().split() if word in SPACING), None)


def allowed(symbol_us: float, guard_us: float) -> list[str] | None:
    """The patterns that the standard allows, the default first; None if the symbol is not one of DVB-T2."""
    for size, fractions in ALLOWED.items():
        if any(math.isclose(1024 * size * sample_us, symbol_us) for sample_us in SAMPLE_US.values()):
            fitting = [v for k, v in fractions.items() if math.isclose(Fraction(k) * symbol_us, guard_us, rel_tol=1e-3)]
            return [f"PP{digit}" for digit in "".join(fitting)]
    return None


def equaliser_us(pilot: str, symbol_us: float, guard_us: float) -> float:
    """The longest spread of echoes that a pattern handles. A pattern that the standard forbids is refused."""
    patterns = allowed(symbol_us, guard_us)
    if checks.choice("pilot", pilot, SPACING) not in (SPACING if patterns is None else patterns):
        raise InputError(
            f"DVB-T2 does not allow pilot {pilot} with a guard interval of {guard_us:g} µs and a symbol of "
            f"{symbol_us:g} µs; it allows {', '.join(sorted(patterns or ())) or 'none'}."
        )
    return 57 / 64 * symbol_us / SPACING[pilot]
