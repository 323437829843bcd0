"""Protection under a `Reception`: a scenario moves each link's median, and the locations are counted again."""

from __future__ import annotations

import numpy as np

from sfn_core.problem.scenarios import MIX_1, MIX_2, STRIDE, Errors, Spread
from sfn_core.problem.worst_case import scale_by_arrival
from sfn_core.support.checks import Array
from sfn_core.support.jit import ZERO, kernel

from . import draws
from .location_kernels import LANES, Row, count, make_row, prepare, set_link
from .locations import Arrivals, LocationEvaluator, decided, in_blocks
from .receiver import Receiver

STAGES = 5  # LANES locations, then twice as many, and so on
LARGE_STAGES = 8
LARGE = 0.002  # the share of the people from which a testpoint gets the further stages
STEP = 32  # testpoints in a block; fixed, so that sums are added in the same order on any machine
DRAWS_AT_ONCE = 200_000  # links times scenarios in a block, so that an interrupt is soon seen


def simulate(
    air: LocationEvaluator, probability: Array, errors: Errors, seed: int, scenarios: int
) -> tuple[Array, Array]:
    """The people covered in each scenario, and whether a covered testpoint was lost.

    A scenario's share is the evaluator's `probability`, plus the change that it makes on the same locations.
    """
    instance = air.instance
    receiver = air.receiver
    spread = errors.spread()
    on = np.flatnonzero(air.power_w)
    people = np.zeros(scenarios)
    lost = np.zeros(scenarios, bool)
    if not len(on):
        return people, lost
    everyone = np.arange(instance.n_testpoints)
    promised = probability >= receiver.locations
    # The extreme errors settle many testpoints. Other networks keep their medians.
    extremes = np.maximum(errors.scaled(spread.table[[0, -1], None], np.array(instance.scale_range)), 1e-9)
    least = extremes.min()
    most = extremes.max()
    scale = np.where(promised, min(least / most, least), max(most / least, most))
    extreme = np.hstack(in_blocks(lambda t: air.survey(t, draws.EVALUATOR, 0, 2048, scale[t])[0], everyone, 8 * STEP))
    unsettled = np.where(promised, extreme < receiver.locations + 0.005, extreme > receiver.locations - 0.005)
    people += instance.population[promised & ~unsettled].sum()
    keys = errors.keys(seed, instance.n_testpoints, on)
    factors = air.factors(draws.EVALUATOR)
    stages = np.where(instance.population > LARGE * instance.population.sum(), LARGE_STAGES, STAGES)
    step = max(16, DRAWS_AT_ONCE // air.width)
    for first in range(0, scenarios, step):

        def simulate_block(block: Array, first: int = first) -> Array:
            links = air.arrivals(block)
            covered = np.zeros((len(block), min(step, scenarios - first)), bool)
            key = keys[block[:, None], np.searchsorted(on, links.station)] + np.array([first], np.uint64) * STRIDE
            row = make_row(air.width)
            plain = np.zeros(LARGE_STAGES)
            own = scale_by_arrival(instance, links.station, block)
            _simulate(
                links, key, spread, own, receiver, factors, row, probability[block], stages[block], plain, covered
            )
            return np.array([instance.population[block] @ covered, (~covered[promised[block]]).any(axis=0)])

        for won, broken in in_blocks(simulate_block, everyone[unsettled], STEP):
            people[first : first + step] += won
            lost[first : first + step] |= broken > 0
    return people, lost


@kernel(entry=True, allocates=False)
def _simulate(
    links: Arrivals,
    key: Array,
    spread: Spread,
    scale: Array,
    receiver: Receiver,
    factors: Array,
    row: Row,
    probability: Array,
    stages: Array,
    plain: Array,
    covered: Array,
) -> None:
    """Write whether each testpoint is covered in each scenario, drawing locations until that is clear."""
    own = links.delay.shape[1]
    guard = receiver.guard_us / receiver.symbol_us
    for t in range(len(probability)):
        prepare(row, links.signal[t], links.harm[t], links.delay[t], receiver)
        for scenario in range(-1, covered.shape[1]):  # first as predicted
            for i in range(links.signal.shape[1]):
                factor = 1.0
                if scenario >= 0 and i < own:
                    z = key[t, i] + np.uint64(scenario + 1) * STRIDE
                    z = (z ^ (z >> np.uint64(30))) * MIX_1
                    z = (z ^ (z >> np.uint64(27))) * MIX_2
                    factor = spread.table[z >> np.uint64(48)]
                    if scale.shape[1]:
                        factor = factor ** scale[t, i] if spread.in_db else 1 + (factor - 1) * scale[t, i]
                set_link(row, i, factor * links.signal[t, i], factor * links.harm[t, i])
            served = 0
            drawn = ZERO
            share = 0.0
            for stage in range(stages[t]):
                served += count(row, own, guard, factors, drawn, LANES << stage)[0]
                drawn = LANES << stage
                plain[stage] = served / drawn if scenario < 0 else plain[stage]
                share = probability[t] + (served / drawn - plain[stage])
                # Far from the prediction, the plain count is the surer one.
                share = served / drawn if abs(served / drawn - plain[stage]) > 0.05 else share
                if scenario >= 0 and decided(share, drawn, receiver.locations):
                    break
            if scenario >= 0:
                covered[t, scenario] = share >= receiver.locations
