"""The methods that `solve` knows by name. Each is checked against the problem, and compiled, before it runs."""

from __future__ import annotations

from sfn_core.methods import Options
from sfn_core.methods.choice import HYBRID_DEFAULTS, MILP_DEFAULTS, SEARCH_DEFAULTS, Method
from sfn_core.problem.coverage_model import CoverageModel, methods_for, steering_rows
from sfn_core.problem.goal import Goal
from sfn_core.problem.instance import Instance
from sfn_core.support.errors import InputError

from ..bounds.floors import radiated_floor_w
from ..search.tracking import tracked
from ..warmup import compile_kernels
from .auto import search_and_bound
from .delays import search_with_delays


def prepare_auto(instance: Instance, model: CoverageModel, goal: Goal, options: Options) -> Method:
    """The search, and the bound."""
    if steering_rows(model) is None:
        raise InputError(f"method='auto' has no search for {type(model).__name__}. {methods_for(model)}")
    if options.continuation:
        _check_continuation(instance, model, goal, options)
    compile_s = compile_kernels(tracked(instance, model))
    if options.max_delay_us is None:
        settings = {"continuation": True} if options.continuation else {}
        return Method(search_and_bound, settings, compile_s, tuple(SEARCH_DEFAULTS), radiated_floor_w)
    return Method(search_with_delays, {}, compile_s + compile_kernels(True), erp_bound=radiated_floor_w)


def _check_continuation(instance: Instance, model: CoverageModel, goal: Goal, options: Options) -> None:
    """Its steps go by the clock, and its kicks know only the paper's model and a price."""
    conflicts = {
        "max_iterations": options.max_iterations is not None,
        "max_delay_us": options.max_delay_us is not None,
        "a budget": not goal.least_power,
        "obligations": bool(goal.obligations),
        "Reception, or interference above its median": tracked(instance, model),
    }
    if found := [name for name, is_present in conflicts.items() if is_present]:
        raise InputError(f"continuation=True does not work with {' or '.join(found)}. Leave one of them out.")


def prepare_exact(instance: Instance, model: CoverageModel, goal: Goal, options: Options) -> Method:
    """The tight model in a MILP solver."""
    from .exact import branch_and_cut, checked_solver  # CVXPY takes a second to import, which "auto" is spared

    settings = {"solver": checked_solver("exact", instance, model, options, options.solver)}
    compile_s = compile_kernels(tracked(instance, model))
    return Method(branch_and_cut, settings, compile_s, tuple(MILP_DEFAULTS), radiated_floor_w)


def prepare_hybrid(instance: Instance, model: CoverageModel, goal: Goal, options: Options) -> Method:
    """Algorithm 1 with its compiled steps, and the settings that `solve` was given."""
    from .hybrid import as_in

    ready = as_in(options)._prepare_for(instance, model, goal, options)
    return ready._replace(reads=(*HYBRID_DEFAULTS, *MILP_DEFAULTS))
