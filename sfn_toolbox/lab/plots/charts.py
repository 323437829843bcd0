"""Charts of one testpoint, and of one run."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import LogLocator, NullFormatter, PercentFormatter, StrMethodFormatter

from sfn_core.problem.costs import objective_words
from sfn_core.problem.evaluation import evaluate, useful_stations
from sfn_core.problem.instance import Instance
from sfn_core.problem.montecarlo import Protection
from sfn_core.problem.result import COST_HISTORY, Result
from sfn_core.problem.uncertainty import UncertaintySet
from sfn_core.support import checks
from sfn_core.support.checks import Array
from sfn_core.support.errors import InputError

from .style import BLUE, COLOURS, GREY, SKY, VERMILION, axes, plain

NAMED_STEMS = 5  # the strongest; more names would overlap


def window(instance: Instance, power_w: Array, testpoint: int, ax: Any = None) -> Any:
    """The signals at a testpoint in order of arrival, and its best detection window.

    Parameters
    ----------
    instance : Instance
        The network.
    power_w : array of shape (n_stations,)
        Each station's effective radiated power (ERP), in watts.
    testpoint : int
        The testpoint's number.
    ax : matplotlib Axes, optional
        Where to draw. By default in a new figure.
    """
    ax = axes(ax)
    power_w = checks.by_station(instance.data, "power_w", power_w)
    evaluation = evaluate(instance, power_w)
    on = np.greater(power_w, 0)
    server = evaluation.server[testpoint]
    delay_us = instance.delay_us[testpoint]
    useful = useful_stations(instance, testpoint, server)
    over_noise_db = 10 * np.log10(np.maximum(instance.gain[testpoint] * power_w / instance.noise, 1e-30))
    ax.axvspan(
        delay_us[server], delay_us[server] + instance.guard_interval_us, color=SKY, alpha=0.2, lw=0, label="Window"
    )
    for which, colour, marker, label in (
        (on & useful, BLUE, "o", "Useful"),
        (on & ~useful, VERMILION, "v", "Interfering"),
    ):
        ax.vlines(delay_us[which], -30, over_noise_db[which], color=colour, lw=1)
        ax.plot(delay_us[which], over_noise_db[which], marker, color=colour, label=label)
    names = instance.data["station_name"].values
    strongest = np.argsort(-over_noise_db)[: min(NAMED_STEMS, on.sum())]
    for s in strongest[over_noise_db[strongest] > -30]:
        place = (delay_us[s], over_noise_db[s])
        ax.annotate(plain(names[s]), place, (5, 3), textcoords="offset points", fontsize=9)
    ax.margins(x=0.15, y=0.12)
    ax.axhline(10 * np.log10(instance.sir_threshold), color=GREY, ls="--", label="Needed against noise alone")
    ax.set(xlabel="Arrival (µs)", ylabel="Signal over noise (dB)", ylim=(-30, None), xlim=(0, None))
    ax.set_title(f"Testpoint {testpoint}: margin {evaluation.margin_db[testpoint]:+.1f} dB")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=8)
    return ax


def adversary(terms: Array, uncertainty: UncertaintySet, ax: Any = None, most: int = 10) -> Any:
    """A row's largest terms, in units of δ·N, before and after the worst deviations.

    Parameters
    ----------
    terms : array of shape (n_stations,)
        The terms of one SIR row: `+a·p` for a useful station, and `-δ·a·p` for an interfering one.
    uncertainty : UncertaintySet
        The set that the deviations come from.
    ax : matplotlib Axes, optional
        Where to draw. By default in a new figure.
    most : int, default 10
        How many terms to show.
    """
    ax = axes(ax)
    terms = np.asarray(terms, float)
    deviations = uncertainty.worst_deviations(terms)
    shown = np.argsort(-np.abs(terms))[: min(most, np.count_nonzero(terms))]
    place = np.arange(len(shown))
    shown = shown[np.argsort(-terms[shown])]
    after = terms[shown] * (1 + deviations[shown])
    ax.bar(place, after, color=np.where(after > 0, BLUE, VERMILION), alpha=0.6)
    ax.bar(place, terms[shown], fill=False, ec="black", label="As predicted")
    for x, value, deviation in zip(
        place, np.maximum(np.maximum(after, terms[shown]), 0), deviations[shown], strict=True
    ):
        ax.annotate(
            f"{deviation:+.0%}" if deviation else "",
            (x, value),
            (0, 2),
            textcoords="offset points",
            ha="center",
            fontsize=7,
        )
    ax.set(xticks=place, xticklabels=shown, xlabel="Station (useful above zero)", ylabel="Term over δ·N")
    ax.legend(fontsize=8)
    return ax


def coverage_histogram(protections: Mapping[str, Protection], target: float, ax: Any = None) -> Any:
    """Each plan's coverage over the scenarios.

    Parameters
    ----------
    protections : mapping of str to Protection
        Each plan's scenarios, by the name to show.
    target : float
        The coverage target, from 0 to 1.
    ax : matplotlib Axes, optional
        Where to draw. By default in a new figure.
    """
    ax = axes(ax)
    bins = np.histogram_bin_edges(np.concatenate([[target], *(p.coverage for p in protections.values())]), 70)
    for name, found in protections.items():
        ax.hist(
            found.coverage,
            bins,
            color=COLOURS.get(name),
            alpha=0.7,
            lw=0,
            label=f"{plain(name)}: target held in {found.share:.1%}",
        )
    ax.axvline(target, color="black", ls="--", label="Target")
    ax.set(xlabel="Population covered", ylabel="Scenarios")
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.legend()
    return ax


def convergence(results: Mapping[str, Result], ax: Any = None) -> Any:
    """Each run's best feasible plan (solid) and proved bound (dotted) over time, in what the run minimised.

    Under a budget, that is the people left out.

    Parameters
    ----------
    results : mapping of str to Result
        The plans, by the names to show.
    ax : matplotlib Axes, optional
        Where to draw. By default in a new figure.
    """
    quantities = {_minimised(result) for result in results.values()}
    if len(quantities) > 1:
        raise InputError(f"These runs minimise different things: {' and '.join(sorted(quantities))}. Draw them apart.")
    ax = axes(ax)
    for name, result in results.items():
        end_s = result.statistics["elapsed_s"]
        plans, bounds = _progress(result)
        line = steps(ax, plans.index, plans, end_s, label=plain(name) + ("" if len(plans) else " (no plan)"))
        steps(ax, bounds.index, bounds, end_s, color=line.get_color(), ls=":")
    ax.plot([], [], ":", color="black", label="Proved bounds")
    power_over_time(ax)
    ax.set_ylabel(next(iter(quantities), "Total power (W)"))
    return ax


def _minimised(result: Result) -> str:
    if not result.goal.least_power:
        return "People left out"
    noun, unit = objective_words(result.objective)
    return f"Total {noun}" + f" ({unit})" * bool(unit)


def _progress(result: Result) -> tuple[pd.Series, pd.Series]:
    """A run's plans that met its goal, and its bounds, by time."""
    history = result.history.set_index("time_s")
    in_cost = "objective_value" in history
    costs, bounds = (history[key] for key in (COST_HISTORY if in_cost else ("total_power_w", "lower_bound_w")))
    if not result.goal.least_power:
        everyone = result.instance.population.sum()
        bound = pd.Series(everyone * (1 - result.coverage_bound), history.index[-1:])
        return everyone * (1 - history["coverage"][costs <= result.goal.budget_w]), bound[bound > 0]
    # A plan gives way to a dearer one only if it missed its target or an obligation.
    met = (history["coverage"] >= result.settings["coverage"] * (1 - 1e-12)) & (
        costs == costs[::-1].cummax()[::-1].values
    )
    return costs[met & result.feasible], bounds[bounds.between(0, np.inf, inclusive="neither")]


def steps(ax: Any, time_s: Any, values: Any, end_s: float, **style: Any) -> Any:
    """A staircase that lasts until `end_s`."""
    times = list(time_s)
    heights = list(values)
    return ax.step(times + [max(end_s, last) for last in times[-1:]], heights + heights[-1:], where="post", **style)[0]


def power_over_time(ax: Any) -> None:
    """Logarithmic axes with plain numbers."""
    if not any(len(line.get_xdata()) for line in ax.lines):  # no plan and no finite bound
        ax.set(xlim=(0.1, 1), ylim=(1, 10))
    ax.set(xscale="log", yscale="log", xlabel="Time (s)", ylabel="Total power (W)")
    low, high = ax.get_ylim()
    ax.yaxis.set_major_locator(LogLocator(subs=(1, 3) if high > 30 * low else (1, 1.5, 2, 3, 5, 7)))
    ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    ax.yaxis.set_minor_formatter(NullFormatter())
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    ax.legend(fontsize=8)
