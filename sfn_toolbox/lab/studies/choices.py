"""How far each of our own choices moves the price of robustness, and the protection of Det."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sfn_core.problem.instance import Instance
from sfn_core.problem.montecarlo import protection
from sfn_core.problem.result import Result
from sfn_core.problem.scenarios import Errors, LogNormalErrors, UniformErrors
from sfn_core.problem.uncertainty import PAPER_MODELS, UncertaintySet
from sfn_core.support import checks, stop
from sfn_core.support.checks import Array
from sfn_core.support.errors import InputError
from sfn_toolbox.planner.generator import generate
from sfn_toolbox.planner.homes.planning import solve_network

from .compare import iterations
from .nested import solve_nested_whole, whole
from .price import as_dataset

AS_GIVEN = "As given"
OF_THE_GENERATOR = ("Pixel", "Stations", "Shadowing")
CHOICES = ("Target", *OF_THE_GENERATOR, "Scenarios", "Det's spare coverage")
TARGETS = (0.9, 0.98)
SPARE = (0.005, 0.01, 0.02)  # of the people
SCENARIOS: dict[str, Errors] = {
    "±20% per station": UniformErrors(per="station"),
    "0.5 dB per link": LogNormalErrors(0.5),  # as wide as ±20%, but with tails
    "±5% per link": UniformErrors(0.05),
    "±1% per link": UniformErrors(0.01),
}


def choices_study(
    instance: Instance,
    moves: int,
    choices: Iterable[str] = CHOICES,
    models: Mapping[str, UncertaintySet] = PAPER_MODELS,
    known_w: Mapping[str, Array] | None = None,
    scenarios: int = 1000,
) -> xr.Dataset:
    """Change one choice at a time, and plan again.

    Parameters
    ----------
    instance : Instance
        The network. It is planned `at_testpoints()`, as in the paper.
    moves : int
        About how many moves each search makes.
    choices : iterable of str, optional
        Some of "Target", "Pixel", "Stations", "Shadowing", "Scenarios" and "Det's spare coverage". By default all.
        The second to fourth generate the network again, on as many levels, so it must come from `generate`.
    models : mapping of str to UncertaintySet, optional
        "Det", "Multi" and "Full", as `three_models` gives them. By default the paper's.
    known_w : mapping of str to array of shape (n_stations,), optional
        The powers in watts of known plans for those models, on the instance as it is. See `plans_of`.
    scenarios : int, default 1000
        How many random scenarios of errors to draw.

    Returns
    -------
    xarray.Dataset
        For each `variant`, of which the first is the instance as given: its `choice` and `label`, `det_w`,
        `multi_price`, `full_price`, `det_protection` and `multi_protection`.
    """
    instance = instance.at_testpoints()
    choices = [checks.choice("Each of choices", choice, CHOICES) for choice in choices]
    if "recipe" not in instance.metadata and (refused := [name for name in choices if name in OF_THE_GENERATOR]):
        raise InputError(f"Only an instance from generate can vary in {refused[0]!r}. Leave that out of choices.")

    def planned(network: Instance) -> dict[str, Result]:
        return solve_nested_whole(network, models, max_iterations=iterations(network, moves), bound=False)

    if known_w:
        given = {name: Result.from_plan(instance, known_w[name], model) for name, model in models.items()}
    else:
        given = planned(instance)
    target = instance.coverage_target
    rows = {(AS_GIVEN, ""): _figures(given, target, scenarios)}
    for choice in choices:
        if choice == "Scenarios":
            rows |= {(choice, label): _figures(given, target, scenarios, each) for label, each in SCENARIOS.items()}
        elif choice == "Det's spare coverage":
            for spare in SPARE:
                sweeps = iterations(instance, moves)
                det = whole(
                    solve_network(instance, coverage=min(target + spare, 1), max_iterations=sweeps, bound=False)
                )
                rows[choice, f"{100 * spare:+g} points"] = _figures(given | {"Det": det}, target, scenarios)
        else:
            for label, network in _varied(instance, choice):
                rows[choice, label] = _figures(planned(network), network.coverage_target, scenarios)
    table = pd.DataFrame(rows.values(), [": ".join(filter(None, key)) for key in rows])
    table[["choice", "label"]] = list(rows)
    return as_dataset(table.assign(interrupted=stop.stopped()), "variant").expand_dims(
        instance=np.array([instance.name], object)
    )


def _varied(instance: Instance, choice: str) -> Iterator[tuple[str, Instance]]:
    """The network with one choice changed to either side, and a label for each."""
    if choice == "Target":
        for target in TARGETS:
            yield f"{target:.0%}", Instance(instance.data, instance.metadata | {"coverage": target})
        return
    recipe = instance.metadata["recipe"]
    changes: dict[str, dict[str, dict[str, Any]]] = {
        "Pixel": {"half the side": {"pixel_km": recipe["pixel_km"] / 2}, "twice": {"pixel_km": 2 * recipe["pixel_km"]}},
        "Stations": {
            "half as many": {"n_stations": max(recipe["n_stations"] // 2, 1)},
            "twice": {"n_stations": 2 * recipe["n_stations"]},
        },
        "Shadowing": {"none": {"shadowing_db": 0}, "8 dB": {"shadowing_db": 8}},
    }
    for label, change in changes[choice].items():
        network = generate(**recipe | change, coverage=instance.coverage_target).at_testpoints()
        yield label, network.with_levels(instance.power_levels_w.shape[1] - 1)


def _figures(
    plans: Mapping[str, Result], target: float, scenarios: int, errors: Errors | None = None
) -> dict[str, Any]:
    """Prices over the Det plan, and how often `target` holds. A plan that was not found has neither."""
    power_w = {name: plan.total_power_w if plan.feasible else np.nan for name, plan in plans.items()}
    det_w = power_w["Det"] or np.nan
    figures = {"det_w": det_w, "multi_price": power_w["Multi"] / det_w - 1, "full_price": power_w["Full"] / det_w - 1}
    for name in ("Det", "Multi"):
        plan = plans[name]
        held = protection(plan.instance, plan.power_w, coverage=target, errors=errors, scenarios=scenarios)
        figures[f"{name.lower()}_protection"] = held.share if plan.feasible else np.nan
    return figures
