"""Checks for a notebook's parameters. Each raises an `InputError` that names the parameter."""

from .support.checks import array, at_most, choice, number, share, whole

__all__ = ["array", "at_most", "choice", "number", "share", "solver", "whole"]


def solver(name: str) -> str:
    """The name of an installed MILP solver, as CVXPY spells it."""
    from .milp.solvers import check_solver  # CVXPY takes a second to import

    return check_solver(name)
