"""One node of the tree: bound it, narrow it, and split it where splitting has paid so far."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sfn_core.support.checks import Array

from .relaxation import Relaxation, Warm

NODE_ITERATIONS = 25
NODE_PACE = 2.5


class Split(NamedTuple):
    """How a node came from its parent."""

    place: tuple[int, int, int]  # side (0 is below the level), station and level
    bound_w: float  # the parent's
    moved: float  # the weight of the fractional plan that was on the other side


class Node(NamedTuple):
    """Each station's range of levels."""

    low: Array
    high: Array
    warm: Warm | None
    split: Split | None = None


class Brancher:
    """Learns what each split adds to the bound (its pseudo-cost). Threads may share one: it only guides."""

    def __init__(self, cost: Array, offer: Callable[[Array], None]) -> None:
        self._size = np.maximum(cost, 1e-6 * cost.max() + 1e-300)
        self._gain, self._moved = np.zeros((2, 2, *cost.shape))  # gains are in shares of the level's cost
        self._levels = np.arange(cost.shape[1])
        self._offer = offer

    def expand(self, relaxation: Relaxation, node: Node, cap_w: float, people: float) -> list[Node]:
        """The parts of a node that its bound leaves open."""
        if not relaxation.confine(node.low, node.high, people, cap_w, node.warm):
            self._learn(node.split, cap_w)
            return []
        if relaxation.covered >= people * (1 - 1e-13) or not len(relaxation.pool.y):
            self._offer(node.low)
            station = int((room := relaxation.high - node.low).argmax())
            return _halves(node.low, relaxation.high, node.warm, station, node.low[station] + 1) if room.any() else []
        if node.warm is not None:
            relaxation.cut(inherit=True)
        forced_w = _bound(relaxation)
        self._learn(node.split, min(relaxation.bound_w, cap_w))
        possible = (forced_w <= cap_w) & np.isfinite(forced_w)
        if not possible.any(axis=1).all():
            return []
        low = possible.argmax(axis=1)
        high = possible.shape[1] - 1 - possible[:, ::-1].argmax(axis=1)
        warm = relaxation.warm()
        if not (high > low).any():
            return [Node(low, high, warm)]
        reached = np.minimum(warm.y[:, ::-1].cumsum(axis=1)[:, ::-1], 1)
        station, level = self._choose(reached, low, high)
        return [
            half._replace(split=Split((side, station, level), relaxation.bound_w, max(moved, 0.05)))
            for side, (half, moved) in enumerate(
                zip(
                    _halves(low, high, warm, station, level),
                    (reached[station, level], 1 - reached[station, level]),
                    strict=True,
                )
            )
        ]

    def _choose(self, reached: Array, low: Array, high: Array) -> tuple[int, int]:
        """A level that the fractional plan often reaches, and whose splits pay on both sides."""
        usual = (self._gain.sum(axis=1, keepdims=True) + 0.1) / (self._moved.sum(axis=1, keepdims=True) + 1)
        below, above = (self._gain + usual) / (self._moved + 1)
        score = (reached + 1e-6) ** 1.2 * (4 - reached) * (below * above) ** 0.4 * self._size**0.8
        score[(self._levels <= low[:, None]) | (self._levels > high[:, None])] = -1
        return divmod(int(score.argmax()), len(self._levels))

    def _learn(self, split: Split | None, bound_w: float) -> None:
        if split is not None and math.isfinite(bound_w):
            self._gain[split.place] += max(bound_w - split.bound_w, 0) / self._size[split.place[1:]]
            self._moved[split.place] += split.moved


def _bound(relaxation: Relaxation) -> Array:
    """The bound with each (station, level) forced, after as many rounds of cuts as may spare a branch."""
    cap_w = relaxation.cap_w
    iterations = NODE_ITERATIONS
    bound_w = relaxation.solve(iterations, NODE_PACE)
    rise_w = 0.1 * (bound_w - relaxation.fixed_w)
    while bound_w <= cap_w and math.isfinite(bound_w):
        forced_w = relaxation.wasteful_bounds_w()
        if iterations >= 400 or not 0 <= cap_w - forced_w[0].min() < 2 * rise_w:
            return forced_w
        relaxation.cut()
        before_w = bound_w
        iterations = int(1.5 * iterations)
        bound_w = relaxation.solve(iterations, NODE_PACE)
        rise_w = bound_w - before_w
    return np.full(relaxation.free.shape, math.inf)


def _halves(low: Array, high: Array, warm: Warm | None, station: int, level: int) -> list[Node]:
    """The station below `level`, and at or above it."""
    below = high.copy()
    above = low.copy()
    below[station] = level - 1
    above[station] = level
    return [Node(low, below, warm), Node(above, high, warm)]
