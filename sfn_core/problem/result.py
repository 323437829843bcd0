"""What `solve` returns."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..support import netcdf
from ..support.atomic import PathLike
from ..support.checks import Array
from ..support.display import summary_html
from . import uncertainty as sets
from .evaluation import Evaluation, evaluate
from .goal import Incumbent
from .instance import Instance, check_dataset_size
from .montecarlo import Protection, protection
from .scenarios import Errors

HISTORY = ("time_s", "total_power_w", "coverage", "lower_bound_w", "phase")


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A plan, what the evaluator says of it, and how it was found.

    If `status` is "infeasible" or "not_found", the plan is the one with the most coverage found.
    """

    instance: Instance
    uncertainty: sets.UncertaintySet
    power_w: Array
    status: str
    lower_bound_w: float  # no plan that meets the target uses less; under a budget, none that covers as many
    coverage_bound: float  # under a budget, no plan covers a greater share; otherwise 1
    settings: dict[str, Any]
    history: pd.DataFrame  # a row for each better plan or bound
    statistics: dict[str, Any]
    versions: dict[str, str] = field(default_factory=netcdf.versions)

    @classmethod
    def of(cls, incumbent: Incumbent, settings: dict[str, Any], statistics: dict[str, Any]) -> Result:
        """The result that a run's incumbent stands for."""
        instance = incumbent.instance
        names = ("optimal", "feasible") if incumbent.feasible else ("infeasible", "not_found")
        return cls(
            instance, incumbent.uncertainty, instance.power_of(incumbent.levels), names[not incumbent.proved],
            incumbent.lower_bound_w, min(1.0, incumbent.upper_bound_people / float(instance.population.sum())),
            settings, pd.DataFrame(incumbent.history, columns=list(HISTORY)),
            {**statistics, "elapsed_s": incumbent.clock.elapsed_s},
        )  # fmt: skip

    @cached_property
    def evaluation(self) -> Evaluation:
        """The plan under the worst case of its own uncertainty set."""
        return evaluate(self.instance, self.power_w, self.uncertainty)

    @property
    def coverage(self) -> float:
        """The share of the population covered in that worst case."""
        return self.evaluation.coverage

    @cached_property
    def nominal_coverage(self) -> float:
        return evaluate(self.instance, self.power_w).coverage

    @property
    def total_power_w(self) -> float:
        return float(self.power_w.sum())

    @property
    def feasible(self) -> bool:
        return self.status in ("optimal", "feasible")

    @property
    def seed(self) -> int:
        return int(self.settings["seed"])

    @property
    def gap(self) -> float:
        """The most, as a share of its own objective, by which the plan can be beaten; NaN without a plan."""
        if not self.feasible:
            return math.nan
        if self.status == "optimal":
            return 0.0
        if self.settings.get("power_budget_w") is not None:
            return 1 - self.coverage / self.coverage_bound
        return 1 - self.lower_bound_w / self.total_power_w

    def protection(self, errors: Errors | None = None, scenarios: int = 1000, seed: int = 0) -> Protection:
        """How often the plan keeps its target (under a budget, its own coverage) in random scenarios."""
        target = self.coverage if self.settings["coverage"] is None else self.settings["coverage"]
        return protection(
            self.instance,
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
            for name in HISTORY
        }
        return self.evaluation.to_xarray().assign({"power_w": ("station", self.power_w), **steps})

    def save(self, path: PathLike) -> None:
        """Write versioned netCDF, atomically. The file holds the instance too."""
        own = self.to_xarray().assign(lower_bound_w=self.lower_bound_w, coverage_bound=self.coverage_bound)
        metadata = {name: getattr(self, name) for name in ("status", "settings", "statistics", "versions")}
        metadata |= {"instance": self.instance.metadata, "uncertainty": self.uncertainty.to_dict()}
        netcdf.write(path, "result", self.instance.data.assign(own), metadata | {"own_variables": list(own.data_vars)})

    def summary(self) -> dict[str, str]:
        """The main facts, as text."""
        budget_w = self.settings.get("power_budget_w")
        goal = (
            f"most coverage within {budget_w:,.0f} W"
            if budget_w is not None
            else f"least power for {self.settings['coverage']:.1%} coverage"
        )
        rows = {
            "Goal": goal,
            "Uncertainty": repr(self.uncertainty),
            "Status": self.status + (" (interrupted)" if self.statistics.get("interrupted") else ""),
            "Total power": (
                f"{self.total_power_w:,.0f} W from {np.count_nonzero(self.power_w)} of {len(self.power_w)} stations"
            ),
            "Coverage": f"{self.coverage:.2%} in the worst case, {self.nominal_coverage:.2%} as predicted",
        }
        if self.feasible:
            bound = (
                f"at least {self.lower_bound_w:,.0f} W"
                if budget_w is None
                else f"at most {self.coverage_bound:.2%} coverage"
            )
            rows["Proved"] = f"{bound} (gap {self.gap:.1%})"
        return rows | {"Run": f"{self.settings['method']}, seed {self.seed}, {self.statistics['elapsed_s']:.1f} s"}

    def __repr__(self) -> str:
        return (
            f"<Result for {self.instance.name!r}: {self.status}, {self.total_power_w:,.0f} W, "
            f"{self.coverage:.2%} covered>"
        )

    def _repr_html_(self) -> str:
        return summary_html(f"Plan for {self.instance.name}", self.summary())


def load_result(path: PathLike) -> Result:
    """A result that `Result.save` wrote."""
    with netcdf.reading(path, ("result",), check_dataset_size) as (data, metadata):
        return Result(
            Instance.from_dataset(data.drop_vars(metadata["own_variables"]), metadata["instance"]),
            sets.from_dict(metadata["uncertainty"]), data["power_w"].values, metadata["status"],
            float(data["lower_bound_w"]), float(data["coverage_bound"]), metadata["settings"],
            pd.DataFrame({name: data[f"history_{name}"].values for name in HISTORY}),
            metadata["statistics"], metadata["versions"],
        )  # fmt: skip
