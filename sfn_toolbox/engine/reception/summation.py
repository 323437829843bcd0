"""The quick summation that planning tools use, as a comparison for the evaluator."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import ndtr

from sfn_core.problem.instance import Instance, check_instance
from sfn_core.support import checks
from sfn_core.support.checks import Array

from .locations import LocationEvaluator
from .model import Reception, check_reception


def lnm_probability(instance: Instance, power_w: Any, reception: Reception, k: float = 0.7) -> Array:
    """Each testpoint's share of served locations by k-LNM; `k=1` is Fenton and Wilkinson's method.

    Each side of the SIR is taken as one log-normal with the right mean and `k` times the right variance, in the
    one window that is best on the medians.

    Parameters
    ----------
    instance : Instance
        The network.
    power_w : array of shape (n_stations,)
        Each station's effective radiated power (ERP), in watts.
    reception : Reception
        The coverage model.
    k : float, default 0.7
        The factor on each sum's variance, above 0 and at most 1.

    Returns
    -------
    array of shape (n_testpoints,)
        The share of each testpoint's locations that is served.
    """
    power = checks.by_station(check_instance(instance).data, "power_w", power_w)
    check_reception(reception)
    air = LocationEvaluator(instance, power, reception.receiver(instance))
    k = checks.number("k", k, 0, 1, above=True)
    mean = np.exp(air.receiver.sigma**2 / 2)
    variance = k * np.expm1(air.receiver.sigma**2)
    probability = np.zeros(instance.n_testpoints)

    shared = air.receiver.shared_sigma**2

    def log_normal(terms: Array, noise: float) -> tuple[float, float]:
        total = mean * terms.sum() + noise + 1e-150
        spread = np.log1p(variance * ((mean * terms / total) ** 2).sum() + k * np.expm1(shared) * (noise / total) ** 2)
        return np.log(total) - spread / 2, spread

    for t in range(instance.n_testpoints if power.any() else 0):
        signal, harm, delay, _ = (values[0] for values in air.arrivals(np.array([t])))
        weights = np.pad(air.receiver.weight(delay - delay[:, None]), [(0, 0), (0, len(harm) - len(delay))])
        w = weights[(weights @ (signal + harm)).argmax()]
        (wanted, spread) = log_normal(w * signal, 0)
        (unwanted, more) = log_normal((1 - w) * harm, np.exp(shared / 2))
        probability[t] = ndtr((wanted - unwanted) / max(np.sqrt(spread + more), 1e-12))
    return probability
