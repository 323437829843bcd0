"""From a finished run to its result."""

from __future__ import annotations

from typing import Any

import pandas as pd

from ..support.stop import stopped
from .goal import Incumbent
from .result import COST_HISTORY, HISTORY, Result


def result_of(incumbent: Incumbent, settings: dict[str, Any], statistics: dict[str, Any], floor_w: float) -> Result:
    """Under another objective than radiated power, `floor_w` is the lower bound on ERP in watts.

    What is proved at the testpoints does not hold for homes, so those only confirm the plan or do not.
    """
    instance = incumbent.instance
    history = pd.DataFrame(incumbent.history, columns=list(HISTORY))
    if incumbent.goal.table is None:
        floor_w = incumbent.lower_bound_w
    else:
        history[list(COST_HISTORY)] = history[["total_power_w", "lower_bound_w"]]
        history = history.assign(total_power_w=incumbent.radiated_w, lower_bound_w=floor_w)
    if stopped() and not incumbent.proved:
        statistics = statistics | {"interrupted": True}
    names = ("optimal", "feasible") if incumbent.feasible else ("infeasible", "not_found")
    result = Result(
        instance,
        incumbent.uncertainty,
        instance.power_of(incumbent.levels),
        names[not incumbent.proved],
        floor_w,
        min(1.0, incumbent.upper_bound_people / float(instance.population.sum())),
        settings,
        history,
        {**statistics, "elapsed_s": incumbent.clock.elapsed_s},
        objective=incumbent.goal.objective,
        cost_bound=incumbent.lower_bound_w,
        delay_offset_us=incumbent.offsets_us,
        stated_obligations=incumbent.goal.obligations.stated if incumbent.goal.obligations else (),
    )
    return result.judged() if instance.has_homes else result
