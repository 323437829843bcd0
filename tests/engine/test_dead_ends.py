"""The search leaves families of cheap plans that cannot reach the target."""

import numpy as np
import pytest

import sfn_core as sfn
from sfn_toolbox.engine.search import parameters as tuned
from sfn_toolbox.engine.search.anneal import Found
from sfn_toolbox.engine.search.dead_ends import DeadEndWatch


def plan(power_w):
    return Found(None, np.zeros(1, int), power_w, 0.0, 1.0, 1.0, np.zeros(1))


@pytest.mark.parametrize(
    ("hit_w", "penalty", "alarms"),
    [
        (60_000, 1.2, 2),
        (None, 1.2, 0),  # with no plan that meets the target, the misses are all there is
        (60_000, 0.1, 0),  # a near miss is a good parent
        (20_000, 1.2, 0),  # the hit ranks ahead already
    ],
)
def test_only_a_far_miss_that_keeps_outranking_a_hit_is_a_dead_end(hit_w, penalty, alarms):
    watch = DeadEndWatch()
    if hit_w:
        watch.note_hit(plan(hit_w))
    assert sum(watch.is_stuck(plan(8000), penalty) for _ in range(2 * tuned.DEAD_END_ANNEALS)) == alarms


def test_a_search_that_still_improves_is_not_stuck():
    watch = DeadEndWatch()
    for step in range(3 * tuned.DEAD_END_ANNEALS):
        watch.note_hit(plan(60_000 - step))
        assert not watch.is_stuck(plan(8000), 1.2)


@pytest.mark.long
def test_cheap_plans_three_points_short_do_not_crowd_out_the_good_ones():
    instance = sfn.generate("sardegna", 100, 4, seed=104, n_levels=7, mode="256-QAM 2/3 32K 1/32")
    result = sfn.solve(instance, sfn.Reception(equaliser_us=133), 0.75, max_iterations=15_000, seed=1, bound=False)
    assert result.feasible and result.total_power_w < 35_000  # a few high-power stations take over 50,000 W
