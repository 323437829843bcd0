"""What the search does differently under a `Reception`."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import ndtri

from sfn_core.problem.instance import Instance

from ..layout.links import Links
from ..reception.model import Reception
from .arrival_arrays import Field, Single, adapt_field, by_station, curve
from .bias_correction import Calibration, bias_correction_for


@adapt_field.register
def _weighted_echoes(model: Reception, instance: Instance, links: Links, field: Field) -> Field:
    """Signals over the noise without its margin, echoes with weights, and other networks as interference."""
    receiver = model.receiver(instance)
    foreign_harm = instance.foreign_w[links.testpoint] * instance.sir_threshold / receiver.need
    a, b, c = curve(receiver.sigma, receiver.locations)
    z = float(ndtri(receiver.locations))
    return field._replace(
        root=np.sqrt(by_station(links, np.clip(instance.gain / receiver.need, 1e-25, 1e25))),
        foreign=np.array([foreign_harm.sum(axis=1), (foreign_harm**2).sum(axis=1)]),
        edge_us=Single(receiver.edge_us),
        fade=Single(1 / receiver.symbol_us),
        curve=(Single(a), Single(b), Single(c)),
        by_location=True,
        sigma=receiver.sigma,
        z=z,
        mean=math.exp(receiver.sigma**2 / 2),
        lone=math.exp(receiver.total_sigma * z),
        noise=math.exp(receiver.shared_sigma**2 / 2),
        noise_variance=math.exp(receiver.shared_sigma**2) * math.expm1(receiver.shared_sigma**2),
        threshold=Single(instance.sir_threshold),
        poor_harm=math.exp(receiver.sigma * z / math.sqrt(2)),
    )


@bias_correction_for.register
def _by_sampling(model: Reception, instance: Instance, links: Links) -> Calibration:
    return Calibration(instance, model, links)
