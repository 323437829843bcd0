"""The methods that `solve` knows by name. Each is checked against the problem, and compiled, before it runs."""

from __future__ import annotations

import inspect
import math
from dataclasses import dataclass, replace
from typing import Any

from sfn_core.methods import Options
from sfn_core.methods.choice import Method, refuse_unknown
from sfn_core.methods.solving import run_method
from sfn_core.problem.coverage_model import CoverageModel, methods_for, steering_rows
from sfn_core.problem.goal import Goal
from sfn_core.problem.instance import Instance
from sfn_core.problem.result import Result
from sfn_core.support import checks
from sfn_core.support.errors import InputError

from ..bounds.floors import radiated_floor_w
from ..search.tracking import tracked
from ..warmup import compile_kernels
from .auto import search_and_bound
from .delays import search_with_delays

METHODS = ("auto", "hybrid", "exact")


def solve_at_testpoints(instance: Instance, *problem: Any, method: Any = "auto", **options: Any) -> Result:
    """`solve`, where every method plans for the testpoints."""
    if isinstance(method, str):
        method = Named(checks.choice("method", method, METHODS))
    return run_method(instance, *problem, method=method, **options)


@dataclass(frozen=True)
class Named:
    """One of `METHODS`."""

    name: str

    def _prepare(
        self, instance: Instance, model: CoverageModel, goal: Goal, options: Options, settings: dict[str, Any]
    ) -> Method:
        own = defaults_of(self.name)
        # A sweep over methods gives each the settings of all. One that is at its default asks for nothing.
        asked = {name: value for name, value in settings.items() if name in own or not _is_default(name, value)}
        refuse_unknown(self.name, asked, own)
        prepare: Any = {"auto": _prepare_auto, "hybrid": _prepare_hybrid, "exact": _prepare_exact}[self.name]
        return prepare(instance, model, goal, options, **own | asked)


def defaults_of(method: str) -> dict[str, Any]:
    """A built-in method's settings, with their defaults."""
    if method == "auto":
        return {}
    from .hybrid import fast_algorithm_1  # CVXPY takes a second to import, which "auto" is spared

    arguments = inspect.signature(fast_algorithm_1).parameters.values() if method == "hybrid" else ()
    return {"solver": Options.solver} | {
        each.name: each.default for each in arguments if each.default is not each.empty
    }


def _is_default(name: str, value: Any) -> bool:
    default = next((known[name] for known in map(defaults_of, METHODS) if name in known), None)
    if isinstance(default, float) and isinstance(value, float):
        return math.isclose(value, default, abs_tol=0.005)  # a file may spell 5/6 as 0.83
    return default is not None and str(value).upper() == str(default).upper()


def _prepare_auto(instance: Instance, model: CoverageModel, goal: Goal, options: Options) -> Method:
    """The search, and the bound."""
    if steering_rows(model) is None:
        raise InputError(f"method='auto' has no search for {type(model).__name__}. {methods_for(model)}")
    compile_s = compile_kernels(tracked(instance, model))
    if options.max_delay_us is None:
        return Method(search_and_bound, {"method": "auto"}, compile_s, radiated_floor_w)
    return Method(search_with_delays, {"method": "auto"}, compile_s + compile_kernels(True), radiated_floor_w)


def _prepare_exact(instance: Instance, model: CoverageModel, goal: Goal, options: Options, solver: str) -> Method:
    """The tight model in a MILP solver."""
    from .exact import branch_and_cut, checked_solver

    settings = {"method": "exact", "solver": checked_solver("exact", instance, model, replace(options, solver=solver))}
    return Method(branch_and_cut, settings, compile_kernels(tracked(instance, model)), radiated_floor_w)


def _prepare_hybrid(
    instance: Instance, model: CoverageModel, goal: Goal, options: Options, solver: str, **settings: Any
) -> Method:
    """Algorithm 1 with its compiled steps."""
    from .hybrid import fast_algorithm_1

    return fast_algorithm_1(**settings)._prepare(instance, model, goal, options, {"solver": solver})
