"""How far each of our own choices moves the price of robustness, and the protection of Det."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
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
from .datasets import along, of_instance
from .nested import solve_nested_whole, whole

AS_GIVEN = "As given"
OF_THE_GENERATOR = ("Pixel", "Stations", "Shadowing")
CHOICES = ("Target", "Levels", *OF_THE_GENERATOR, "Scenarios", "Det's spare coverage")
TARGETS = (0.9, 0.98)
SPARE = (0.005, 0.01, 0.02)  # of the people
SCENARIOS: dict[str, Errors] = {
    "±20% per station": UniformErrors(per="station"),
    "0.5 dB per link": LogNormalErrors(0.5),  # as wide as ±20%, but with tails
    "±5% per link": UniformErrors(0.05),
    "±1% per link": UniformErrors(0.01),
}


class Variant(NamedTuple):
    """The problem with one choice changed."""

    choice: str
    label: str
    network: Instance
    errors: Errors | None = None
    spare: float = 0.0  # Det is planned for so much more than the target

    @property
    def name(self) -> str:
        """Such as "Target: 90%"."""
        return ": ".join(filter(None, (self.choice, self.label)))

    @property
    def det_target(self) -> float:
        """The share of the people that Det is planned for."""
        return min(self.network.coverage_target + self.spare, 1)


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
        Some of "Target", "Levels", "Pixel", "Stations", "Shadowing", "Scenarios" and "Det's spare coverage". By default
        all. The third to fifth generate the network again, on as many levels, so it must come from `generate`.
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
        `multi_price`, `full_price`, `det_protection`, `multi_protection`, and each model's plan.
    """
    instance = instance.at_testpoints()
    choices = [checks.choice("Each of choices", choice, CHOICES) for choice in choices]
    if "recipe" not in instance.metadata and (refused := [name for name in choices if name in OF_THE_GENERATOR]):
        raise InputError(f"Only an instance from generate can vary in {refused[0]!r}. Leave that out of choices.")

    def work(network: Instance) -> dict[str, Any]:
        return {"max_iterations": iterations(network, moves), "bound": False}

    if known_w:
        given = {name: Result.from_plan(instance, known_w[name], model) for name, model in models.items()}
    else:
        given = solve_nested_whole(instance, models, **work(instance))

    def planned(variant: Variant) -> dict[str, Result]:
        if variant.spare:
            return given | {"Det": whole(solve_network(instance, coverage=variant.det_target, **work(instance)))}
        if variant.network is instance:
            return given
        return solve_nested_whole(variant.network, models, **work(variant.network))

    rows = {each.name: choice_figures(each, planned(each), scenarios) for each in variants(instance, choices)}
    return of_instance(instance, along("variant", rows).assign(interrupted=stop.stopped()))


def variants(instance: Instance, choices: Iterable[str]) -> Iterator[Variant]:
    """The instance as it is given, and then with each choice changed."""
    yield Variant(AS_GIVEN, "", instance)
    for choice in choices:
        if choice == "Scenarios":
            yield from (Variant(choice, label, instance, errors) for label, errors in SCENARIOS.items())
        elif choice == "Det's spare coverage":
            yield from (Variant(choice, f"{100 * spare:+g} points", instance, spare=spare) for spare in SPARE)
        elif choice == "Target":
            for target in TARGETS:
                yield Variant(
                    choice, f"{target:.0%}", Instance(instance.data, instance.metadata | {"coverage": target})
                )
        elif choice == "Levels":
            yield Variant(choice, "48, a ratio of 1.25 apart", instance.with_levels(48, ratio=1.25))
        else:
            yield from _generated_again(instance, choice)


def _generated_again(instance: Instance, choice: str) -> Iterator[Variant]:
    """The network with one argument of the generator changed to either side."""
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
        yield Variant(choice, label, network.with_levels(instance.power_levels_w.shape[1] - 1))


def choice_figures(variant: Variant, plans: Mapping[str, Result], scenarios: int) -> xr.Dataset:
    """Prices over the Det plan, and how often the network's target holds. A plan that was not found has neither."""
    power_w = {name: plan.total_power_w if plan.feasible else np.nan for name, plan in plans.items()}
    det_w = power_w["Det"] or np.nan
    figures = {"det_w": det_w, "multi_price": power_w["Multi"] / det_w - 1, "full_price": power_w["Full"] / det_w - 1}
    for name in ("Det", "Multi"):
        held = protection(variant.network, plans[name].power_w, errors=variant.errors, scenarios=scenarios)
        figures[f"{name.lower()}_protection"] = held.share if plans[name].feasible else np.nan
    return xr.Dataset(
        figures | {"power_w": (("model", "station"), [plan.power_w for plan in plans.values()])},
        {"model": list(plans), "station": np.arange(variant.network.n_stations)},
    ).assign(choice=variant.choice, label=variant.label)
