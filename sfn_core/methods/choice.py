"""From the `method` of `solve`, and its settings, to a call that takes a `Run`."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from ..problem.coverage_model import CoverageModel
from ..problem.goal import Goal
from ..problem.instance import Instance
from ..support.errors import InputError
from . import Options
from .run import Run


class Method(NamedTuple):
    """A method that is ready to run."""

    work: Callable[[Run], Any]
    settings: dict[str, Any]  # its name and its own settings, for the result's record
    compile_s: float = 0.0
    erp_bound: Callable[..., float] | None = None  # under a table of costs, what bounds the radiated power afterwards
    is_own: bool = False  # a user's function, which may also return its plans


def prepare(
    method: Any, instance: Instance, model: CoverageModel, goal: Goal, options: Options, settings: dict[str, Any]
) -> Method:
    """Check that a method suits the problem, and compile what it needs, before its clock starts.

    A method that has something to check or compile has a `_prepare` with these arguments. Any other is a function.
    """
    if hasattr(method, "_prepare"):
        return method._prepare(instance, model, goal, options, settings)
    if not callable(method):
        raise InputError(f"method must be the name of one, an Algorithm1 or a function, not {method!r}.")
    name = getattr(method, "__name__", type(method).__name__)
    parameters = list(inspect.signature(method).parameters.values())[1:]
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        refuse_unknown(name, settings, [parameter.name for parameter in parameters])
    recorded = {key: value for key, value in settings.items() if isinstance(value, str | int | float)}
    return Method(partial(method, **settings), recorded | {"method": name}, is_own=True)


def refuse_unknown(method: str, settings: dict[str, Any], known: Any, hint: str = "") -> None:
    """A setting that a method does not know would otherwise be ignored in silence."""
    if unknown := [name for name in settings if name not in known]:
        if "gamma" in unknown and not hint:
            hint = " For Bertsimas and Sim's Γ, pass Budget(gamma=...) as the uncertainty."
        own = f"Its settings are {', '.join(known)}." if known else "It has none."
        raise InputError(f"solve has no argument {unknown[0]!r}, and method={method!r} no such setting. {own}{hint}")
