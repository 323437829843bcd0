"""What the annealer asks of an incremental evaluator, which follows a plan's coverage from move to move.

An evaluator is a `NamedTuple` of arrays with a field `offset`, and registers the operations below for its type.
numba chooses among them when it compiles, so they cost nothing at run time. There are four:

- `screen.Screen` is exact, for windows that the order of arrival fixes;
- `approximate_coverage.Tracker` follows arrival times, for weighted echoes and free delays;
- `risk.Odds` estimates the people at risk under random errors;
- `chance.Sample` counts those lost in sampled scenarios.

The move on trial is in `state.changed` and `state.new_level`.
"""

# mypy: disable-error-code="empty-body"

from __future__ import annotations

from typing import Any

from sfn_core.support.checks import Array
from sfn_core.support.jit import kernel

from ..kernels.dispatch import operation
from ..layout.links import Links, Losses
from .state import State


@operation
def complete_move(evaluator: Any, links: Links, state: State, move: int, n_changes: int, seed: Array) -> int:
    """Add what else the move changes, such as delays. Return how many stations change; 0 makes it void."""


@operation
def propose_offset(evaluator: Any, i: int, offset_us: float) -> None:
    """Set the delay offset that the move on trial gives its i-th station."""


@operation
def estimate_move(evaluator: Any, links: Links, losses: Losses, state: State, n_changes: int) -> float:
    """A quick estimate of the weighted people that the move wins, less those that it loses."""


@operation
def try_move(evaluator: Any, links: Links, losses: Losses, state: State, n_changes: int, least_gain: float) -> bool:
    """Make the move last estimated, if it wins at least `least_gain` weighted people."""


@operation
def refresh(evaluator: Any, links: Links, losses: Losses, state: State) -> None:
    """Work the coverage out afresh."""


@operation
def follow_move(evaluator: Any, links: Links, losses: Losses, state: State, n_changes: int) -> None:
    """Bring the estimates up to date, after a move was made or (with no changes) after a refresh."""


@operation
def should_recount(evaluator: Any, state: State, n_on: int) -> bool:
    """Whether to refresh before a plan is taken as the best so far, since its count may have drifted."""


@kernel(allocates=False, inline=True)
def _as_it_is(n_changes: int) -> int:
    return n_changes


@kernel(allocates=False, inline=True)
def _never() -> bool:
    return False


# What an evaluator gets if it registers nothing of its own.
complete_move.register(object, _as_it_is)
propose_offset.register(object, _never)
follow_move.register(object, _never)
should_recount.register(object, _never)
