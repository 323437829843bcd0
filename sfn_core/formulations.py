"""The CVXPY models: the paper's `big_m`, and the toolbox's `tight`. The toolbox's search gives both a first plan."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .milp import big_m as paper
from .milp.model import Help, Model
from .problem.coverage_model import CoverageModel
from .problem.instance import Instance

__all__ = ["Model", "big_m", "tight"]

if TYPE_CHECKING:
    from sfn_toolbox.engine.milp.tight import tight
else:

    def __getattr__(name: str) -> Any:
        """`tight` is loaded on first use, so that `big_m` needs no toolbox."""
        if name != "tight":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from sfn_toolbox.engine.milp.tight import tight

        return tight


def big_m(
    instance: Instance,
    uncertainty: CoverageModel | None = None,
    *,
    coverage: float | None = None,
    power_budget_w: float | None = None,
    objective: Any = None,
    budget: float | None = None,
    obligations: Any = None,
) -> Model:
    """Build the paper's model in CVXPY: one big-M SIR row for each testpoint and server, less its worst-case loss.

    It is for teaching and as a baseline, and takes only small instances.

    Parameters
    ----------
    instance : Instance
        The network.
    uncertainty : UncertaintySet or ConvexSet, optional
        The deviations to protect against. By default none.
    coverage : float, optional
        The share of the people to cover, from 0 to 1. By default the instance's own target, or 0.95.
    power_budget_w : float, optional
        In place of `coverage`: cover the most people with at most this total ERP, in watts.
    objective : Energy or array of shape (n_stations, n_levels), optional
        What to minimise in place of radiated power: mains power, or the cost of each station's levels.
    budget : float, optional
        Like `power_budget_w`, in the objective's unit.
    obligations : list of Cover and Limit, optional
        Further constraints, all of which a plan must meet.

    Examples
    --------
    >>> import sfn_core as sfn
    >>> sfn.formulations.big_m(sfn.load_instance("tiny"), sfn.Multiband()).solve().total_power_w
    80.0
    """
    goal: dict[str, Any] = {"coverage": coverage, "power_budget_w": power_budget_w, "budget": budget}
    return paper.big_m(instance, uncertainty, **goal, objective=objective, obligations=obligations, search=_search)


def _search(model: Model, max_iterations: int | None) -> Help:
    from sfn_toolbox.engine.milp.search_help import search_help

    return search_help(model, max_iterations)
