"""The models in CVXPY: `big_m` is the paper's, `tight` is the one for real work."""

from .big_m import big_m
from .model import Model
from .tight import tight

__all__ = ["Model", "big_m", "tight"]
