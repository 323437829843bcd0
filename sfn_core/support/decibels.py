"""Between ratios of powers and decibels."""

from __future__ import annotations

import numpy as np

from .checks import Array


def decibels(ratio: Array) -> Array:
    """A ratio of powers in dB; minus infinity for 0."""
    with np.errstate(divide="ignore"):
        return 10 * np.log10(ratio)


def power_of_ten(exponent: Array) -> Array:
    """`10 ** exponent`, to the same last bit with AVX-512 and without. That bit can turn a MILP solver's path."""
    return np.float_power(10, exponent)  # NumPy leaves this one to the C library
