"""The three methods of `solve`. Each works on an incumbent and writes what it did into a dictionary."""

from __future__ import annotations

from dataclasses import dataclass

from ..support.checks import Array


@dataclass(frozen=True)
class Options:
    """The checked arguments of `solve` that a method may read."""

    seed: int
    threads: int
    max_iterations: int | None
    start: Array | None
    solver: str
    blend: float
    gamma: int
    construction_share: float
    form: str
    max_delay_us: Array | None = None  # for each station; None if no delay may change
    start_offsets_us: Array | None = None
    guide: str = "learned"
