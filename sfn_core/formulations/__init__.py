"""The paper's model in CVXPY: `program` has (1) and (3) to (7), and `big_m` the SIR rows (2) and (8) to (11).

`tight`, the model for larger instances, is the toolbox's.
"""

from typing import Any

from .. import door
from .big_m import big_m
from .model import Model

__all__ = ["Model", "big_m", "tight"]


def __getattr__(name: str) -> Any:
    if name == "tight":
        return door.load(name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
