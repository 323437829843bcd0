"""Distributions of the real deviations, from which protection scenarios are drawn.

A draw is a hash of (seed, scenario, testpoint, station) that picks one of 65,536 equally likely factors. So
every plan meets the same scenarios, on any number of cores, and none has to be stored.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtri

from ..support import checks
from ..support.checks import Array
from ..support.errors import InputError

QUANTILES = (np.arange(65_536) + 0.5) / 65_536
STRIDE = np.uint64(0x9E3779B97F4A7C15)
MIX_1 = np.uint64(0xBF58476D1CE4E5B9)
MIX_2 = np.uint64(0x94D049BB133111EB)


def scramble(z: Array) -> Array:
    """SplitMix64's mixing of unsigned 64-bit integers."""
    z = (z ^ (z >> np.uint64(30))) * MIX_1
    z = (z ^ (z >> np.uint64(27))) * MIX_2
    return z ^ (z >> np.uint64(31))


@dataclass(frozen=True)
class Errors:
    """Each link errs on its own, or with `per="station"` all links of a station err alike."""

    per: str = field(default="link", kw_only=True)

    def __post_init__(self) -> None:
        checks.choice("per", self.per, ("link", "station"))
        factors = checks.array("The errors' table", self.table(), QUANTILES.shape, "one factor for each quantile")
        if (np.diff(factors) < -1e-12 * factors[1:]).any():
            raise InputError("The errors' table must not fall, as it holds one factor for each quantile.")

    def table(self) -> Array:
        """The factor on a fading coefficient at each of `QUANTILES`."""
        raise NotImplementedError

    def keys(self, seed: int, n_testpoints: int, stations: Array) -> Array:
        """The start of each link's stream, (testpoint, station)."""
        testpoints = np.arange(n_testpoints, dtype=np.uint64) * np.uint64(self.per == "link")
        links = (testpoints[:, None] << np.uint64(20)) + stations.astype(np.uint64)
        return scramble(scramble(np.array([seed % 2**64], np.uint64) + STRIDE) + links * STRIDE)

    def factors(self, seed: int, scenario: int, n_testpoints: int, stations: Array) -> Array:
        """One scenario's factors, (testpoint, station)."""
        shift = np.array([scenario + 1], np.uint64) * STRIDE
        return self.table()[scramble(self.keys(seed, n_testpoints, stations) + shift) >> np.uint64(48)]


@dataclass(frozen=True)
class UniformErrors(Errors):
    """Prediction errors that are uniform in linear power.

    Parameters
    ----------
    deviation : float, default 0.2
        The largest relative error: 0.2 is ±20%.
    per : {"link", "station"}, default "link"
        Whether each link errs on its own, or all links of a station err alike.
    """

    deviation: float = 0.2

    def table(self) -> Array:
        return 1 + checks.share("deviation", self.deviation) * (2 * QUANTILES - 1)


@dataclass(frozen=True)
class LogNormalErrors(Errors):
    """Prediction errors that are normal in dB, cut at 4.3 standard deviations.

    Parameters
    ----------
    sigma_db : float, default 1.0
        The standard deviation, in dB.
    per : {"link", "station"}, default "link"
        Whether each link errs on its own, or all links of a station err alike.
    """

    sigma_db: float = 1.0

    def table(self) -> Array:
        return 10 ** (checks.number("sigma_db", self.sigma_db, 0, 30) * ndtri(QUANTILES) / 10)


@dataclass(frozen=True)
class HistogramErrors(Errors):
    """Prediction errors that follow a sample or a histogram.

    Parameters
    ----------
    errors_db : sequence of float
        Measured minus predicted fields, in dB: a sample, or the centres of bins.
    weights : sequence of float, optional
        Each bin's count. By default all are equal.
    per : {"link", "station"}, default "link"
        Whether each link errs on its own, or all links of a station err alike.
    """

    errors_db: Sequence[float]
    weights: Sequence[float] | None = None

    def table(self) -> Array:
        errors = checks.array("errors_db", self.errors_db, (None,), "(error,)", signed=True)
        mass = (
            np.ones(len(errors))
            if self.weights is None
            else checks.array("weights", self.weights, errors.shape, "(error,)")
        )
        if not mass.any():
            raise InputError("weights may not all be zero.")
        order = np.argsort(errors)
        return 10 ** (errors[order][np.searchsorted(np.cumsum(mass[order]), QUANTILES * mass.sum())] / 10)


def checked(errors: Errors | None) -> Errors:
    """`errors` itself, or uniform ±20% per link for None."""
    if not isinstance(errors, Errors | None):
        raise InputError(f"errors must be UniformErrors, LogNormalErrors or HistogramErrors, not {errors!r}.")
    return errors or UniformErrors()
