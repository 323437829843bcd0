"""Hands the toolbox's homes to the paper's floor, which cannot draw any itself."""

from .problem import homes


def _toolbox_homes() -> homes.Surveyor:
    from sfn_toolbox.planner.homes.fresh import FreshHomes

    return FreshHomes()


homes.provide(_toolbox_homes)
