"""Protection on demand for the people: one sample of homes to plan on, one to screen on, and one to confirm on."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import ndtri

from sfn_core.problem.homes import people_of
from sfn_core.problem.obligations import Obligations
from sfn_toolbox.engine.methods.protection_search import ProtectionSearch, Trial

from .fresh import check_on, stratified_sample
from .holdout import CONFIDENCE, TOLERANCE
from .planner import Planner

SHARE_OF_ROOM = 0.6  # the many short searches that follow need a smaller sample than one long one
LUCK = 0.05  # the odds that the screening sample flatters a plan by more than is allowed for


def move_to_homes(search: ProtectionSearch, time_limit: float, max_iterations: int | None) -> None:
    """Plan for the homes as predicted, and have the search go on from that plan and its sample."""
    network = search.network
    start = None if search.last is None else network.power_of(search.last)
    options = {"max_iterations": max_iterations, "obligations": search.stated, "start": start, "bound": False}
    planner = Planner(network, search.reception, search.target, time_limit, search.seed, options)
    plan = planner.run()
    search.last = network.levels_of(plan.power_w)
    if plan.statistics["interrupted"]:
        search.screening = search.confirming = Trial(people_of(network), search.target)
        raise KeyboardInterrupt
    search.instance, aim, obligations = planner.problem(SHARE_OF_ROOM)
    search.planned_for = aim or search.target
    search.obligations = Obligations.on(search.instance, planner.model, obligations)

    # A sample's own error does not average out over scenarios, so it is added to the target.
    homes = stratified_sample(planner.source, np.random.default_rng([search.seed, 4]))
    error = check_on(homes, plan).standard_error
    confirmed_at = search.target + max(ndtri(CONFIDENCE) * error - TOLERANCE, 0)
    search.confirming = Trial(people_of(network), min(confirmed_at, 1))
    search.screening = Trial(homes, min(confirmed_at + ndtri(1 - LUCK) * math.sqrt(2) * error, 1))
