"""From the `method` of `solve` to a call that takes a `Run`: a name, an `Algorithm1`, or a user's own function."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

from .. import door
from ..problem.coverage_model import CoverageModel
from ..problem.goal import Goal
from ..problem.instance import Instance
from ..support import checks
from ..support.errors import DataWarning
from . import Options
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
SEARCH_DEFAULTS = {"continuation": False}
MILP_DEFAULTS = {"solver": "SCIP"}


class Method(NamedTuple):
    """A method that is ready to run."""

    work: Callable[[Run], Any]
    settings: dict[str, Any]  # its name and its own options, for the result's record
    compile_s: float = 0.0
    reads: tuple[str, ...] = ()  # the options of `solve` that it takes its settings from
    erp_bound: Callable[..., float] | None = None  # under a table of costs, what bounds the radiated power afterwards
    is_own: bool = False  # a user's function, which may also return its plans


def _from_toolbox(name: str) -> Callable[..., Method]:
    return lambda *problem: door.load(f"prepare_{name}")(*problem)


BUILT_IN = {name: _from_toolbox(name) for name in ("auto", "hybrid", "exact")}


def prepare(method: Any, instance: Instance, model: CoverageModel, goal: Goal, options: Options) -> Method:
    """Check that a method suits the problem, and compile what it needs, before its clock starts."""
    if not callable(method):
        name = checks.choice("method", method, BUILT_IN)
        ready = BUILT_IN[name](instance, model, goal, options)
    elif hasattr(method, "built_in_as"):  # the function behind one of those names
        name = method.built_in_as
        ready = BUILT_IN[name](instance, model, goal, options)
    elif hasattr(method, "_prepare_for"):  # an `Algorithm1`
        ready = method._prepare_for(instance, model, goal, options)
        name = ready.settings["method"]
    else:
        name = getattr(method, "__name__", type(method).__name__)
        ready = Method(method, {}, is_own=True)
    _warn_of_unused(name, ready, options)
    return ready._replace(settings={"method": name, **ready.settings})


def _warn_of_unused(name: str, method: Method, options: Options) -> None:
    """An option of another method would otherwise be ignored in silence."""
    unused = [
        option
        for option, default in (HYBRID_DEFAULTS | SEARCH_DEFAULTS | MILP_DEFAULTS).items()
        if option not in method.reads and not _is_default(getattr(options, option), default)
    ]
    if unused:
        hint = " For Bertsimas and Sim's Γ, pass Budget(gamma=...) as the uncertainty." if "gamma" in unused else ""
        if "blend" in method.settings:
            hint = " An Algorithm1 has settings of its own; give them to it."
        warnings.warn(f"method={name!r} does not use {' or '.join(unused)}.{hint}", DataWarning, stacklevel=4)


def _is_default(value: Any, default: Any) -> bool:
    if isinstance(default, float):
        return math.isclose(value, default, abs_tol=0.005)  # a file may spell 5/6 as 0.83
    return str(value).upper() == str(default).upper()
