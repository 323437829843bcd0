"""Reception as planners compute it: weighted echoes, and the share of a testpoint's locations that is served."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any

import numpy as np
from scipy.special import ndtri

from sfn_core.problem.coverage_model import CoverageModel, Evaluation, LinearApproximation
from sfn_core.problem.instance import Instance
from sfn_core.problem.scenarios import Errors
from sfn_core.problem.uncertainty import Nominal, UncertaintySet
from sfn_core.support import checks
from sfn_core.support.checks import Array
from sfn_core.support.decibels import decibels
from sfn_core.support.errors import InputError

from . import location_risk, pilots
from .locations import LocationEvaluator
from .receiver import Receiver

LOCATION_SPREAD_DB = 5.5
SURE_SHARE = 1e-4  # a share of locations this near to 0 or 1 gives the largest margin that is reported
# In the linear approximation, a signal loses and an interferer gains so many standard deviations.
USEFUL_SIGMAS = 0.3
INTERFERING_SIGMAS = 0.8
SHARED_SIGMAS = 0.8  # and the noise rises by so many of the shared spread
RANGES = {
    "locations": (0.01, 0.999),
    "sigma_db": (0, 20),
    "symbol_us": (1e-3, 1e9),
    "equaliser_us": (0, 1e12),
    "noise_margin_db": (-60, 60),
    "correlation": (0, 1),
    "building_sigma_db": (0, 20),
}


@dataclass(frozen=True)
class Reception(CoverageModel):
    """Coverage as broadcasters compute it: a testpoint is covered if enough of its locations are served.

    Signals vary between locations, and an echo outside the guard interval is partly useful. A `Reception` goes
    wherever an uncertainty set goes. What is left as None comes from the instance's mode and link budget, and `on`
    shows the values taken.

    Parameters
    ----------
    locations : float, optional
        The share of a testpoint's locations that must be served. By default the link budget's, or 0.95.
    sigma_db : float, default 5.5
        The standard deviation of each link's power between locations, in dB.
    symbol_us : float, optional
        The useful symbol time Tu, in microseconds.
    equaliser_us : float, optional
        The longest spread of echoes that the receiver handles, Tp, in microseconds.
    noise_margin_db : float, optional
        The location margin that the instance's noise already holds, in dB. It is taken out, so that it is not counted
        twice.
    pilot : str, optional
        In place of `equaliser_us`: DVB-T2's pilot pattern, such as "PP4".
    correlation : float, default 0.0
        How alike the shadowing of a location's links is, from 0 to 1. 0.5 is a common choice.
    building_sigma_db : float, optional
        The spread of the building loss, which all links share. By default that of the link budget.

    Examples
    --------
    >>> import sfn_core as sfn
    >>> sfn.Reception().on(sfn.load_instance("toy")).equaliser_us
    266.0
    """

    locations: float | None = None
    sigma_db: float = LOCATION_SPREAD_DB
    symbol_us: float | None = None
    equaliser_us: float | None = None
    noise_margin_db: float | None = None
    pilot: str | None = None
    correlation: float = 0.0
    building_sigma_db: float | None = None

    whole_echoes = False

    def __post_init__(self) -> None:
        if self.locations is not None:
            checks.share("locations", self.locations)
        for name, (low, high) in RANGES.items():
            if getattr(self, name) is not None or name in ("sigma_db", "correlation"):
                object.__setattr__(self, name, checks.number(name, getattr(self, name), low, high))
        if self.pilot is not None:
            object.__setattr__(self, "pilot", checks.choice("pilot", str(self.pilot).upper(), pilots.SPACING))

    def evaluate(self, instance: Instance, power_w: Array, offset_us: Array) -> Evaluation:
        """Count each testpoint's served locations, on fixed draws that no search sees."""
        receiver = self.receiver(instance)
        served, audible, server, ratio = LocationEvaluator(instance, power_w, receiver, offset_us).survey_all()
        margin_db = decibels(ratio)
        if receiver.total_sigma:
            spare_sigmas = ndtri(served.clip(SURE_SHARE, 1 - SURE_SHARE)) - ndtri(receiver.locations)
            margin_db = receiver.total_sigma * 10 / np.log(10) * spare_sigmas
        covered = served >= receiver.locations
        return Evaluation.of(
            instance, covered, server.astype(np.int64), margin_db, audible >= receiver.locations, served
        )

    def resolve(self, instance: Instance) -> Reception:
        return self.on(instance)

    def simulate(
        self, instance: Instance, power_w: Array, promise: Evaluation, errors: Errors, seed: int, scenarios: int
    ) -> tuple[Array, Array]:
        """The errors move each link's median, and the locations are counted again."""
        evaluator = LocationEvaluator(instance, power_w, self.receiver(instance))
        return location_risk.simulate(evaluator, promise.probability, errors, seed, scenarios)

    def describe_coverage(self, instance: Instance, power_w: Array) -> str:
        return "by location probability"

    def linear_approximation(self) -> LinearApproximation:
        """The nominal rows without the location margin, and with rough margins of their own."""
        own_db, shared_db = self._spreads_db()
        margin = 10 ** (((self.noise_margin_db or 0) - SHARED_SIGMAS * shared_db) / 10)
        spread = 10 ** (own_db / 10)
        return LinearApproximation(Nominal(), margin / spread**USEFUL_SIGMAS, margin * spread**INTERFERING_SIGMAS)

    def with_whole_echoes(self, instance: Instance) -> tuple[CoverageModel, float]:
        return replace(self, equaliser_us=0.0, pilot=None), 2 * self.receiver(instance).edge_us

    def on(self, instance: Instance) -> Reception:
        """Fill in every value that was left to the instance.

        Parameters
        ----------
        instance : Instance
            The network.

        Returns
        -------
        Reception
            The same model, with no value left open.
        """
        mode = str(instance.metadata.get("mode", ""))
        guard_us = instance.guard_interval_us
        budget = instance.metadata.get("budget", {})
        built_for = budget.get("locations", 0.95)
        building_sigma_db = budget.get("building_sigma_db", 0.0)
        symbol_us = self.symbol_us or pilots.symbol_us(mode)
        margin_db = self.noise_margin_db
        pilot = self.pilot
        equaliser_us = self.equaliser_us
        if margin_db is None and {"budget", "recipe"} & set(instance.metadata):
            margin_db = NormalDist().inv_cdf(built_for) * math.hypot(LOCATION_SPREAD_DB, building_sigma_db)
        if pilots.is_dab(mode) and pilot:
            raise InputError(f"DAB has no pilot pattern, so pilot={pilot!r} does not apply; give equaliser_us.")
        if symbol_us and equaliser_us is None and not pilot:
            if pilots.is_dab(mode):
                equaliser_us = guard_us + 2 * symbol_us
            elif pilots.symbol_us(mode):
                pilot = pilots.named(mode) or next(iter(pilots.allowed(symbol_us, guard_us) or ()), None)
        if symbol_us and pilot:
            spread_us = pilots.equaliser_us(pilot, symbol_us, guard_us)
            if equaliser_us not in (None, spread_us):
                raise InputError(f"pilot {pilot} means {spread_us:g} µs, not equaliser_us={equaliser_us:g}; give one.")
            equaliser_us = spread_us
        needed = {
            "symbol_us (3584 for 32K at 8 MHz)": symbol_us,
            "equaliser_us (266 for 32K with PP4) or pilot": equaliser_us if pilot is None else 0,
            "noise_margin_db (the location margin within its noise; 0 if none)": margin_db,
        }
        if missing := [name for name, value in needed.items() if value is None]:
            raise InputError(f"The instance does not say, so Reception needs {' and '.join(missing)}.")
        return replace(
            self,
            locations=self.locations or built_for,
            symbol_us=symbol_us,
            equaliser_us=equaliser_us,
            noise_margin_db=margin_db,
            pilot=pilot,
            building_sigma_db=building_sigma_db if self.building_sigma_db is None else self.building_sigma_db,
        )

    def receiver(self, instance: Instance) -> Receiver:
        """The model's numbers for one instance, as the kernels read them."""
        full: Any = self.on(instance)
        guard_us = instance.guard_interval_us
        noise = instance.noise * 10 ** (-full.noise_margin_db / 10)
        edge_us = min(max(full.equaliser_us - guard_us, 0.0) / 2, full.symbol_us)
        sigma, shared_sigma = (spread_db * float(np.log(10)) / 10 for spread_db in full._spreads_db())
        need = instance.sir_threshold * noise
        return Receiver(full.locations, sigma, guard_us, edge_us, full.symbol_us, need, shared_sigma)

    def _spreads_db(self) -> tuple[float, float]:
        """The spread that each link has to itself, and the one that all links of a location share."""
        own_db = self.sigma_db * math.sqrt(1 - self.correlation)
        return own_db, math.hypot(self.sigma_db * math.sqrt(self.correlation), self.building_sigma_db or 0.0)


UncertaintySet.register(Reception)  # it goes wherever a set goes, and programs may test for that


def check_reception(reception: Any) -> Reception:
    """`reception` itself, if it is one."""
    if not isinstance(reception, Reception):
        raise InputError(f"reception must be a Reception, not {reception!r}.")
    return reception
