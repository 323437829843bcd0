"""When links are unequally uncertain, does a set that knows so beat a flat margin?"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sfn_core.problem.coverage_model import CoverageModel
from sfn_core.problem.instance import Instance
from sfn_core.problem.montecarlo import protection
from sfn_core.problem.result import Result
from sfn_core.problem.scenarios import UniformErrors
from sfn_core.problem.uncertainty import Box, Nominal
from sfn_core.support import checks
from sfn_core.support.checks import Array
from sfn_core.support.stop import stopped
from sfn_toolbox.engine.methods.auto import improve
from sfn_toolbox.engine.methods.built_in import solve_at_testpoints
from sfn_toolbox.engine.methods.protected_plan import power_at_level

from .compare import iterations
from .datasets import padded
from .nested import scaled_for, whole
from .sets import five_bands

STEP = 1.12  # each width over the one before
FIRST_WIDTHS = {"margin": -1, "box": -1, "bands": 1}  # in steps from the errors' own range: about what 99% takes
MOST_STEPS = 25
EITHER_SIDE = 2  # plans below the protection and above it, which make a frontier
COMMON_EFFORT = 6  # searches' worth, for the plan that all searches start from


def unequal_scale(instance: Instance, by: str, inequality: float, seed: int = 0) -> Array:
    """A deviation scale from `1 - inequality` to `1 + inequality`.

    Parameters
    ----------
    instance : Instance
        The network.
    by : {"distance", "station"}
        By "distance", it grows in a straight line. It is 1 at the usual distance of the third nearest station, and
        stops at twice that. By "station", half of the stations, drawn at random, are at each end.
    inequality : float
        From 0, where all links are alike, to 1, where some are known exactly.
    seed : int, default 0
        The seed of the draw of stations.

    Returns
    -------
    array of shape (n_testpoints, n_stations) or (n_stations,)
        For `Instance.with_deviation_scale`.
    """
    inequality = checks.share("inequality", inequality)
    if checks.choice("by", by, ("distance", "station")) == "station":
        is_uncertain = np.random.default_rng(checks.whole("seed", seed)).permutation(instance.n_stations) % 2
        return 1 + inequality * (2 * is_uncertain - 1)
    travel_us = np.maximum(instance.delay_us - instance.static_delay_us, 0)
    usual_us = np.median(np.sort(travel_us, axis=1)[:, min(2, instance.n_stations - 1)])
    return 1 + inequality * (np.minimum(travel_us / max(usual_us, 1e-9), 2) - 1)


class Frontiers:
    """The plans of each family, by its one setting. They are made when first needed, and kept.

    Every search has the same moves and the same start, a plan for the flat margin, so that no family gains from the
    order in which they are asked for.

    Parameters
    ----------
    instance : Instance
        The network. It is planned `at_testpoints()`, as in the paper.
    deviation : float
        The range of the errors on a link whose scale is 1: 0.3 is ±30%.
    moves : int
        About how many moves each search makes. Unlike a time limit, this repeats exactly on any number of cores.
    seed : int, default 0
        The seed of the searches and of the scenarios.
    """

    def __init__(self, instance: Instance, deviation: float, moves: int, seed: int = 0) -> None:
        self.instance = instance.at_testpoints().with_deviation_scale(None)
        self.deviation = checks.number("deviation", checks.share("deviation", deviation), 0, 0.99, above=True)
        self.seed = checks.whole("seed", seed)
        self._options: dict[str, Any] = {"max_iterations": iterations(instance, moves), "seed": seed, "bound": False}
        self._options["progress"] = False
        self._plans: dict[tuple[str, int, int], Result] = {}
        longer = self._options | {"max_iterations": COMMON_EFFORT * iterations(instance, moves)}
        raised, model = self._problem("margin", self.instance, self.deviation)
        self._start = whole(solve_at_testpoints(raised, model, **longer))

    def frontier(
        self, family: str, believed: Any, true: Any, per: str = "link", level: float = 0.99, scenarios: int = 5000
    ) -> xr.Dataset:
        """A family's plans around a protection of `level`, and the power that it needs for exactly that.

        Parameters
        ----------
        family : {"margin", "box", "bands"}
            A flat margin on the threshold, a `Box`, or the default `Multiband` at any width.
        believed : array or None
            The deviation scale that the planner gives the set. A margin takes none.
        true : array or None
            The deviation scale of the errors, which are uniform.
        per : {"link", "station"}, default "link"
            Whether each link errs on its own, or all links of a station err alike.
        level : float, default 0.99
            The share of scenarios in which the coverage target must hold.
        scenarios : int, default 5000
            How many to draw. Every plan meets the same ones.

        Returns
        -------
        xarray.Dataset
            The plans `frontier_w`, and `power_at_level_w` between them. That is NaN if no plan of the family has the
            protection, or after a notebook's Stop.
        """
        step = FIRST_WIDTHS[checks.choice("family", family, FIRST_WIDTHS)]
        level = checks.share("level", level)
        planned = self.instance.with_deviation_scale(None if family == "margin" else believed)
        truth = self.instance.with_deviation_scale(true)
        errors = UniformErrors(self.deviation, per=per)
        widest = math.floor(math.log(0.999 / (self.deviation * max(planned.scale_range[1], 1)), STEP))
        points: dict[int, tuple[Array, float]] = {}

        def holds(step: int) -> bool:
            if step not in points and not stopped():
                plan = self._plan(family, planned, step)
                share = protection(truth, plan.power_w, errors=errors, scenarios=scenarios, seed=self.seed).share
                points[step] = plan.power_w, share
            return step in points and points[step][1] >= level

        # Walk to the first width that holds. Only the plans around it count, so each family has equally many.
        step = min(step, widest)
        while step > -MOST_STEPS and holds(step) and holds(step - 1):
            step -= 1
        while step < widest and not holds(step) and not stopped():
            step += 1
        near = range(step - EITHER_SIDE, min(step + EITHER_SIDE, widest + 1))
        for each in near:
            holds(each)
        plans_w = [] if stopped() else [points[each][0] for each in near]
        needed_w = math.nan
        if plans_w:
            needed_w = power_at_level(np.sum(plans_w, axis=1), [points[each][1] for each in near], level, scenarios)
        frontier_w = padded(plans_w, 2 * EITHER_SIDE, self.instance.n_stations)
        return xr.Dataset({"frontier_w": (("point", "station"), frontier_w), "power_at_level_w": needed_w})

    def _problem(self, family: str, planned: Instance, width: float) -> tuple[Instance, CoverageModel]:
        """A margin's width is the fall of all signals that it makes up for."""
        if family == "margin":
            return planned.replace(sir_threshold=planned.sir_threshold / (1 - width)), Nominal()
        return planned, Box(width) if family == "box" else five_bands(width, width)

    def _plan(self, family: str, planned: Instance, step: int) -> Result:
        key = family, hash(planned.deviation_scale.tobytes()), step
        if key not in self._plans:
            instance, model = self._problem(family, planned, self.deviation * STEP**step)
            start = scaled_for(model, Result.from_plan(instance, self._start.power_w))
            plan = whole(solve_at_testpoints(instance, model, method=improve, start=start, **self._options))
            if stopped():
                return plan
            self._plans[key] = plan
        return self._plans[key]


def over_the_margin(study: xr.Dataset) -> pd.DataFrame:
    """Each rival's power over the flat margin's, less 1, in a study of notebook 17.

    Parameters
    ----------
    study : xarray.Dataset
        With a `rival` and its `power_at_level_w` for each instance and case.

    Returns
    -------
    pandas.DataFrame
        A column for each rival, and a row for each pattern, unit of the errors, inequality, instance and seed. NaN
        where either has no plan, or the rival was not tried.
    """
    keys = ["pattern", "per", "inequality", "instance", "seed"]
    table = study.drop_dims(["point", "station"]).to_dataframe().reset_index()
    power_w = table.pivot(index=keys, columns="rival", values="power_at_level_w")[table["rival"].unique()]
    return power_w.div(power_w["Flat margin"], axis=0).drop(columns="Flat margin") - 1
