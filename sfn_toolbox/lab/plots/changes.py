"""Maps of who is left out: against today's service, and between the testpoints."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib import colors
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from sfn_core.problem.evaluation import evaluate
from sfn_core.problem.levels import todays_power
from sfn_core.problem.result import Result, as_result

from .maps import CAUSES, SIZE, legend, paint
from .style import BLUE, VERMILION, axes

CHANGES = {"Never served": "#111111", "Gained": BLUE, "Lost": VERMILION, "Kept": "#E4EFF6"}


def change_map(result: Result, today_w: Any = None, ax: Any = None) -> Any:
    """Draw the testpoints that gain the service, and those that lose it, against today's powers.

    Parameters
    ----------
    result : Result
        The plan.
    today_w : array of shape (n_stations,), optional
        Today's ERP of each station, in watts. By default that of the station list.
    ax : matplotlib Axes, optional
        Where to draw. By default in a new figure.
    """
    result = as_result(result)
    instance = result.instance
    before = evaluate(instance, todays_power(instance.data, today_w), result.uncertainty).covered
    change = 2 * before + result.evaluation.covered
    ax = axes(ax, SIZE)
    paint(ax, instance, change, cmap=colors.ListedColormap(list(CHANGES.values())), vmin=0, vmax=3)
    legend(ax, [Patch(color=colour, label=name) for name, colour in reversed(CHANGES.items())])
    people = np.bincount(change, instance.population, len(CHANGES))
    ax.set_title(f"{people[1]:,.0f} people gain the service, and {people[2]:,.0f} lose it")
    return ax


def holdout_map(result: Result, check: Any, ax: Any = None, network: Any = None) -> Any:
    """Draw the fresh homes that a plan leaves out.

    Parameters
    ----------
    result : Result
        The plan.
    check : Holdout
        What `holdout` found for it.
    ax : matplotlib Axes, optional
        Where to draw. By default in a new figure.
    network : Instance, optional
        The network whose pixels to draw beneath. By default the plan's own instance.
    """
    result = as_result(result)
    background = result.instance if network is None else network
    ax = axes(ax, SIZE)
    paint(ax, background, np.zeros(background.n_testpoints), cmap=colors.ListedColormap([CAUSES["Covered"]]))
    ax.scatter(*check.position_km[~check.covered].T, s=2, color=VERMILION, linewidths=0, zorder=4)
    dot = Line2D([], [], marker="o", ms=3, linestyle="", color=VERMILION, label="A fresh home that is not covered")
    legend(ax, [Patch(color=CAUSES["Covered"], label="Inhabited"), dot])
    ax.set_title(f"{result.total_power_w:,.0f} W covers {check.coverage:.1%} of fresh homes")
    return ax
