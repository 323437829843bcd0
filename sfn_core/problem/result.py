"""What `solve` returns."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..support import checks, netcdf
from ..support.atomic import PathLike, place_for_plan
from ..support.checks import Array
from ..support.display import summary_html
from ..support.errors import DataWarning, InputError
from . import homes
from .costs import Energy, cost_table
from .coverage_model import CoverageModel, check_savable
from .evaluation import Evaluation, evaluate
from .goal import Goal
from .instance import Instance, check_instance
from .montecarlo import Protection, protection
from .obligations import Cover, Limit, Obligations, listed_obligations, to_records
from .plausibility import share_on_lowest_levels
from .scenarios import Errors
from .summary import finder_of, status_words, summary_rows
from .uncertainty import resolve_model

HISTORY = ("time_s", "total_power_w", "coverage", "lower_bound_w", "phase")
COST_HISTORY = ("objective_value", "objective_bound")  # further columns, under another objective than power


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A plan, what the evaluator says of it, and how it was found.

    If `status` is "infeasible" or "not_found", the plan is the nearest to its goal that was found. If the instance
    `has_homes`, coverage, obligations and protection are those of fresh homes; `evaluation` is for the testpoints.

    Parameters
    ----------
    instance : Instance
        The network.
    uncertainty : CoverageModel
        The coverage model that the plan was made for, with its defaults filled in.
    power_w : array of shape (n_stations,)
        Each station's effective radiated power (ERP), in watts.
    status : {"optimal", "feasible", "infeasible", "not_found"}
        Whether the plan meets the goal, and whether it is proved that none is better or that none can meet it.
    lower_bound_w : float
        No plan that meets the target radiates fewer watts. Under a budget, none that covers as many people does.
    coverage_bound : float
        Under a budget, no plan covers a greater share of the people. Otherwise 1.
    settings : dict
        The arguments of the run.
    history : pandas.DataFrame
        A row for each better plan or bound.
    statistics : dict
        The method's own record.
    versions : dict, optional
        Those of Python and of the packages that can change a result.
    objective : Energy or array of shape (n_stations, n_levels), optional
        What was minimised in place of radiated power.
    cost_bound : float, optional
        The lower bound under that objective. Read it as `objective_bound`.
    delay_offset_us : array of shape (n_stations,), optional
        A static delay to add at each station, in microseconds. By default none.
    stated_obligations : tuple of Cover and Limit
        The obligations as they were given. `obligations` shows how the plan meets them.
    """

    instance: Instance
    uncertainty: CoverageModel
    power_w: Array
    status: str
    lower_bound_w: float
    coverage_bound: float
    settings: dict[str, Any]
    history: pd.DataFrame
    statistics: dict[str, Any]
    versions: dict[str, str] = field(default_factory=netcdf.versions)
    objective: Any = None
    cost_bound: float = math.nan
    delay_offset_us: Array = None  # type: ignore[assignment]  # added to the instance's delays; zeros by default
    stated_obligations: tuple[Cover | Limit, ...] = ()

    def __post_init__(self) -> None:
        if self.delay_offset_us is None:
            object.__setattr__(self, "delay_offset_us", np.zeros(len(self.power_w)))
        if "seed" in self.instance.metadata.get("homes", ()):  # `holdout` must avoid them, also on another instance
            object.__setattr__(
                self, "statistics", {"homes_seed": self.instance.metadata["homes"]["seed"]} | self.statistics
            )

    @classmethod
    def from_plan(
        cls,
        instance: Instance,
        power_w: Any,
        uncertainty: CoverageModel | None = None,
        coverage: float | None = None,
        *,
        power_budget_w: float | None = None,
        objective: Any = None,
        budget: float | None = None,
        delay_offset_us: Any = None,
        obligations: Any = None,
    ) -> Result:
        """Evaluate a plan that was made elsewhere, so that it can be compared, mapped, saved and exported.

        Parameters
        ----------
        instance : Instance
            The network.
        power_w : array of shape (n_stations,)
            Each station's effective radiated power (ERP), in watts.
        uncertainty : CoverageModel, optional
            When a testpoint counts as covered: an uncertainty set such as `Multiband()`, or a `Reception`. By default
            `Nominal()`, which trusts the prediction.
        coverage : float, optional
            The share of the people to cover, from 0 to 1. By default the instance's own target, or 0.95.
        power_budget_w : float, optional
            In place of `coverage`: cover the most people with at most this total ERP, in watts.
        objective : Energy or array of shape (n_stations, n_levels), optional
            What to minimise in place of radiated power: mains power, or the cost of each station's levels.
        budget : float, optional
            Like `power_budget_w`, in the objective's unit.
        delay_offset_us : array of shape (n_stations,), optional
            A static delay to add at each station, in microseconds. By default none.
        obligations : list of Cover and Limit, optional
            Further constraints, all of which a plan must meet.

        Returns
        -------
        Result
            Its status is "feasible" if the plan meets the goal, and else "not_found". No bound is proved.

        Examples
        --------
        >>> import sfn_core as sfn
        >>> sfn.Result.from_plan(sfn.load_instance("tiny"), [30, 0, 40], coverage=0.9)
        <Result for 'tiny': feasible, 70 W, 90.00% covered>
        """
        check_instance(instance)
        goal = Goal.of(instance, coverage, power_budget_w, objective, budget)
        power = checks.by_station(instance.data, "power_w", power_w)
        if goal.table is not None:
            instance.exact_levels(power)  # a table of costs prices nothing between the levels
        elif not np.allclose(instance.power_of(instance.levels_of(power)), power, rtol=1e-6, atol=0):
            message = "power_w is not on the stations' allowed levels, so solve could not have chosen this plan."
            warnings.warn(message, DataWarning, stacklevel=2)
        offsets_us = np.zeros(len(power)) if delay_offset_us is None else delay_offset_us
        result = cls(
            instance,
            resolve_model(uncertainty, instance),
            power,
            status="not_found",
            lower_bound_w=0.0,
            coverage_bound=1.0,
            settings={"method": "given", **goal.settings(), "seed": 0},
            history=pd.DataFrame(columns=list(HISTORY)),
            statistics={"elapsed_s": 0.0, "interrupted": False},
            objective=goal.objective,
            cost_bound=0.0,
            delay_offset_us=checks.by_station(instance.data, "delay_offset_us", offsets_us, signed=True),
            stated_obligations=listed_obligations(obligations),
        )
        history = pd.DataFrame([(0.0, result.total_power_w, result.coverage, 0.0, "given")], columns=list(HISTORY))
        if goal.table is not None:
            history[list(COST_HISTORY)] = result.objective_value, 0.0
        return replace(result, history=history).judged()

    def judged(self) -> Result:
        """The same plan, "feasible" if it meets its goal and else "not_found", with the check of any fresh homes."""
        statistics = self.statistics | ({"holdout": self._on_homes} if self._on_homes else {})
        return replace(self, status="feasible" if self.meets_goal else "not_found", statistics=statistics)

    @cached_property
    def _on_homes(self) -> dict[str, Any] | None:
        """What the plan gives fresh homes, if the network has any."""
        if not self.instance.has_homes:
            return None
        known = self.statistics.get("holdout") or {}
        return known if known.get("subject") == homes.subject_of(self) else homes.surveyor().check(self)

    @cached_property
    def goal(self) -> Goal:
        """The target or the budget that the plan was made for, with its obligations."""
        stated = self.settings
        goal = Goal.of(
            self.instance, stated["coverage"], stated["power_budget_w"], self.objective, stated.get("budget")
        )
        # A small area may hold homes but no testpoint, or have none of its homes in a sample.
        may_be_empty = self.instance.has_homes or "homes" in self.instance.metadata
        obligations = Obligations.on(self.instance, self.uncertainty, self.stated_obligations, may_be_empty)
        return replace(goal, obligations=obligations)

    @property
    def meets_goal(self) -> bool:
        """Whether the evaluator finds that the plan meets its target or budget, and its obligations."""
        if self._on_homes:
            within_budget = self.objective_value <= self.goal.budget_w
            return bool(self._on_homes["confirmed"] and within_budget and self.obligations["met"].all())
        return self.goal.met(self.objective_value, self.goal.counted(self.evaluation, self.power_w))

    @property
    def obligations(self) -> pd.DataFrame:
        """A row for each obligation, with the columns `required`, `achieved`, `met` and `kind`."""
        if self.goal.obligations is None:
            return pd.DataFrame(columns=["required", "achieved", "met", "kind"]).astype({"met": bool})
        table = self.goal.obligations.table(self.evaluation.covered, self.power_w)
        if self._on_homes and (floors := self._on_homes.get("floors", {}).values()):
            is_floor = (table["kind"] == "Cover").to_numpy()
            table.loc[is_floor, "achieved"] = [floor["coverage"] if floor["n"] else np.nan for floor in floors]
            table.loc[is_floor, "met"] = [floor["confirmed"] for floor in floors]
        return table

    @cached_property
    def tuned_instance(self) -> Instance:
        """The instance with the plan's offsets added to its delays."""
        return self.instance.delayed(self.delay_offset_us)

    @property
    def objective_value(self) -> float:
        """What the plan costs, in the objective's unit."""
        if (table := cost_table(self.instance, self.objective)) is None:
            return self.total_power_w
        return float(table[np.arange(len(table)), self.instance.levels_of(self.power_w)].sum())

    @property
    def objective_bound(self) -> float:
        """`lower_bound_w`, in the objective's unit."""
        return self.lower_bound_w if self.objective is None else self.cost_bound

    @cached_property
    def evaluation(self) -> Evaluation:
        """The plan under the worst case of its own uncertainty set."""
        return evaluate(self.tuned_instance, self.power_w, self.uncertainty)

    @property
    def coverage(self) -> float:
        """The share of the population covered in that worst case."""
        return self._on_homes["coverage"] if self._on_homes else self.evaluation.coverage

    @cached_property
    def nominal_coverage(self) -> float:
        """As predicted, in the paper's model."""
        if self._on_homes:
            return self._on_homes["nominal_coverage"]
        return evaluate(self.tuned_instance, self.power_w).coverage

    @property
    def total_power_w(self) -> float:
        """The total ERP, in watts."""
        return float(self.power_w.sum())

    @property
    def lowest_level_share(self) -> float:
        """The share of the power at stations on their lowest level, which may have power to spare.

        Fixed stations do not count. Where it is large, the levels decide the plan's cost, and not the coverage.
        """
        return share_on_lowest_levels(self.instance, self.power_w)

    @property
    def feasible(self) -> bool:
        """Whether the plan meets its goal."""
        return self.status in ("optimal", "feasible")

    @property
    def found_by(self) -> str:
        """Which part of the method found the plan, such as "the search" or "SCIP"."""
        return finder_of(self)

    @property
    def seed(self) -> int:
        """The seed of the run."""
        return int(self.settings["seed"])

    @property
    def gap(self) -> float:
        """The most, as a share of its own objective, by which the plan can be beaten; NaN without a plan."""
        if not self.feasible:
            return math.nan
        if self.status == "optimal":
            return 0.0
        if self.settings["coverage"] is None:
            return max(1 - self.coverage / self.coverage_bound, 0.0)
        return 1 - self.objective_bound / self.objective_value

    def protection(self, errors: Errors | None = None, scenarios: int = 1000, seed: int = 0) -> Protection:
        """How often the plan keeps its target (under a budget, its own coverage) in random scenarios.

        Parameters
        ----------
        errors : UniformErrors, LogNormalErrors or HistogramErrors, optional
            The distribution of the prediction errors. By default each link is off by up to ±20%, uniformly.
        scenarios : int, default 1000
            How many random scenarios of errors to draw.
        seed : int, default 0
            The seed of the random numbers.

        Returns
        -------
        Protection
            The share of scenarios in which the target holds, with its confidence interval.
        """
        target = self.coverage if self.settings["coverage"] is None else self.settings["coverage"]
        return protection(
            homes.people_of(self.instance).delayed(self.delay_offset_us),
            self.power_w,
            self.uncertainty,
            coverage=target,
            errors=errors,
            scenarios=scenarios,
            seed=seed,
        )

    def to_xarray(self) -> xr.Dataset:
        """The plan, its evaluation and its history, labelled."""
        steps = {
            f"history_{name}": ("step", self.history[name].to_numpy(object if name == "phase" else float))
            for name in self.history
        }
        plan = {name: ("station", getattr(self, name)) for name in ("power_w", "delay_offset_us")}
        return self.evaluation.to_xarray().assign({**plan, **steps})

    def save(self, path: PathLike) -> Path:
        """Write versioned netCDF, atomically. The file holds the instance too.

        Parameters
        ----------
        path : str or Path
            The file.

        Returns
        -------
        Path
            The file written. A plan that misses its goal does not replace a good one, but goes beside it as `*-missed`.
        """
        file = place_for_plan(path, self.feasible)
        own = self.to_xarray().assign(lower_bound_w=self.lower_bound_w, coverage_bound=self.coverage_bound)
        metadata = {name: getattr(self, name) for name in ("status", "settings", "statistics", "versions")}
        metadata |= {"instance": self.instance.metadata, "uncertainty": self.uncertainty.to_dict()}
        metadata |= {"obligations": to_records(self.stated_obligations), "verdict": status_words(self)}
        if self._on_homes:
            metadata["statistics"] = self.statistics | {"holdout": self._on_homes}
        check_savable(self.uncertainty)
        if self.objective is not None:
            own = own.assign(
                cost=(("station", "level"), cost_table(self.instance, self.objective)), cost_bound=self.cost_bound
            )
            metadata["energy"] = vars(self.objective) if isinstance(self.objective, Energy) else None
        netcdf.write(file, "result", self.instance.data.assign(own), metadata | {"own_variables": list(own.data_vars)})
        return file

    def summary(self) -> dict[str, str]:
        """The main facts, as text."""
        return summary_rows(self)

    def __repr__(self) -> str:
        return (
            f"<Result for {self.instance.name!r}: {self.status}, {self.total_power_w:,.0f} W, "
            f"{self.coverage:.2%} covered>"
        )

    def _repr_html_(self) -> str:
        return summary_html(f"Plan for {self.instance.name}", self.summary())


def as_result(plan: Any) -> Result:
    """`plan` itself if it is a `Result`, or the `result` of a plan with protection on demand."""
    result = getattr(plan, "result", plan)
    if not isinstance(result, Result):
        raise InputError(f"result must be a Result, not {type(plan).__name__}; make one with Result.from_plan.")
    return result
