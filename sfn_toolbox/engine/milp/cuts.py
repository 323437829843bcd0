"""The tight model's SIR rows, and the cuts that complete them."""

from __future__ import annotations

import numpy as np

from sfn_core.milp.program import ANY_SERVER, Program
from sfn_core.milp.rows import Rows, covers, pack, selecting, worst_case_terms
from sfn_core.problem.evaluation import Evaluation
from sfn_core.support.checks import Array
from sfn_core.support.decibels import power_of_ten


def window_rows(model: Program, columns: Array, per_watt: Array) -> Rows:
    """The SIR rows, with each side clipped at what the other can amount to."""
    ladder = model.instance.power_levels_w * model.allowed
    cap_w = min(model.goal.watts_within(model.cap_w), 1e100)
    wanted = np.maximum(per_watt, 0)
    unwanted = np.maximum(-per_watt, 0)
    most_wanted = np.minimum(wanted @ model.top_w, wanted.max(axis=1) * cap_w)
    harm = np.minimum(unwanted[:, :, None] * ladder, most_wanted[:, None, None])
    most_harm = np.minimum(harm.max(axis=2).sum(axis=1), unwanted.max(axis=1) * cap_w)
    big = (1 + most_harm)[:, None, None]
    return pack(
        model,
        (np.minimum(wanted[:, :, None] * ladder, big) - harm) / big,
        most_harm / big[:, 0, 0],
        selecting(model, columns),
    )


def worst_case_cuts(model: Program, levels: Array, false_claims: Array, evaluation: Evaluation) -> list[Rows]:
    """Worst-case rows and lifted GUB covers for the entries of `x` that a plan does not keep."""
    instance = model.instance
    power_w = instance.power_of(levels)
    adversary = model.uncertainty.adversary(instance.n_stations)
    change_w = instance.power_levels_w - power_w[:, None]
    parts = []
    if len(windows := false_claims[model.server[false_claims] != ANY_SERVER]):
        per_watt = worst_case_terms(model, windows, power_w)
        parts.append(covers(model, windows, per_watt[:, :, None] * change_w, 1 - per_watt @ power_w))
        if adversary.deviations.any():
            parts.append(window_rows(model, windows, per_watt))
    if len(wholes := false_claims[model.server[false_claims] == ANY_SERVER]):
        testpoint = model.testpoint[wholes]
        delta = instance.sir_threshold
        useful, interfering = (gain[:, :, None] for gain in instance.gains(testpoint))
        helps = np.maximum(useful * change_w, -delta * interfering * change_w)
        helps *= (1 + adversary.deviations[-1] * instance.deviation_scale[testpoint, :, None]) / (
            delta * instance.noise
        )
        parts.append(covers(model, wholes, helps, 1 - power_of_ten(evaluation.margin_db[testpoint] / 10)))
    return parts
