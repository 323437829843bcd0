"""The methods of `solve`. Each is one call that takes a `Run`; a user's own function is one too."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

from ..problem.coverage_model import CoverageModel
from ..problem.goal import Goal
from ..problem.instance import Instance
from ..search.tracking import tracked
from ..support import checks
from ..support.errors import DataWarning, InputError
from ..warmup import compile_for_algorithm_1, compile_kernels
from . import Options
from .auto import search_and_bound
from .delays import search_with_delays
from .run import Run

HYBRID_DEFAULTS = {
    "blend": 0.5,
    "gamma": 5,
    "construction_share": 5 / 6,
    "form": "auto",
    "guide": "learned",
    "repair": True,
    "neighbourhood": "nearby",
}
MILP_DEFAULTS = {"solver": "SCIP"}


class Method(NamedTuple):
    """A method that is ready to run."""

    work: Callable[[Run], Any]
    settings: dict[str, Any]  # its name and its own options, for the result's record
    compile_s: float = 0.0


def prepare(method: Any, instance: Instance, model: CoverageModel, goal: Goal, options: Options) -> Method:
    """Check that a method suits the problem, and compile what it needs, before its clock starts."""
    if callable(method):
        name = getattr(method, "__name__", type(method).__name__)
        ready = Method(method, {})
    else:
        name = checks.choice("method", method, BUILT_IN)
        ready = BUILT_IN[name](instance, model, goal, options)
    _warn_of_unused(name, ready, options)
    return ready._replace(settings={"method": name, **ready.settings})


def _auto(instance: Instance, model: CoverageModel, goal: Goal, options: Options) -> Method:
    model.linear_approximation()  # refuses a model that the search knows nothing of
    compile_s = compile_kernels(tracked(instance, model))
    if options.max_delay_us is None:
        return Method(search_and_bound, {}, compile_s)
    return Method(search_with_delays, {}, compile_s + compile_kernels(True))


def _exact(instance: Instance, model: CoverageModel, goal: Goal, options: Options) -> Method:
    from .exact import branch_and_cut  # CVXPY takes a second to import, which "auto" is spared

    settings = _milp_settings("exact", instance, model, options)
    return Method(branch_and_cut, settings, compile_kernels(tracked(instance, model)))


def _hybrid(instance: Instance, model: CoverageModel, goal: Goal, options: Options) -> Method:
    from .hybrid import algorithm_1

    if not goal.least_power:
        raise InputError("method='hybrid' is for least power; with power_budget_w or budget use 'auto' or 'exact'.")
    settings = _milp_settings("hybrid", instance, model, options)
    settings |= {name: getattr(options, name) for name in HYBRID_DEFAULTS}
    return Method(algorithm_1, settings, compile_for_algorithm_1(tracked(instance, model)))


BUILT_IN = {"auto": _auto, "hybrid": _hybrid, "exact": _exact}


def _milp_settings(name: str, instance: Instance, model: CoverageModel, options: Options) -> dict[str, Any]:
    """Refuse what a MILP model cannot hold, and return the solver's name."""
    from ..formulations.backend import check_solver
    from ..formulations.tight import check_size

    model.adversary(instance.n_stations)  # refuses a model with no linear rows
    if options.max_delay_us is not None:
        raise InputError(f"method={name!r} needs fixed delays, as its rows do; with max_delay_us use method='auto'.")
    check_size(instance)
    return {"solver": check_solver(options.solver)}


def _warn_of_unused(name: str, method: Method, options: Options) -> None:
    """An option of another method would otherwise be ignored in silence."""
    unused = [
        option
        for option, default in (HYBRID_DEFAULTS | MILP_DEFAULTS).items()
        if option not in method.settings and not _is_default(getattr(options, option), default)
    ]
    if unused:
        hint = " For Bertsimas and Sim's Γ, pass Budget(gamma=...) as the uncertainty." if "gamma" in unused else ""
        warnings.warn(f"method={name!r} does not use {' or '.join(unused)}.{hint}", DataWarning, stacklevel=4)


def _is_default(value: Any, default: Any) -> bool:
    if isinstance(default, float):
        return math.isclose(value, default, abs_tol=0.005)  # a file may spell 5/6 as 0.83
    return str(value).upper() == str(default).upper()
