"""The options of `sfn solve` that say how a plan is seen, what it costs, and what it may change."""

from __future__ import annotations

import argparse
from typing import Any

from sfn_core.problem.costs import Energy
from sfn_core.problem.coverage_model import CoverageModel
from sfn_core.problem.instance import Instance
from sfn_core.problem.uncertainty import PAPER_MODELS
from sfn_core.support.errors import InputError
from sfn_toolbox.engine.reception.model import Reception

from .network import given, number_if_it_is, option

RECEPTION = (
    "locations",
    "sigma_db",
    "symbol_us",
    "equaliser_us",
    "noise_margin_db",
    "pilot",
    "correlation",
    "building_sigma_db",
)
ENERGY = ("idle_w", "efficiency", "antenna_gain_dbd")


def describe(parser: argparse.ArgumentParser) -> None:
    """Add the arguments."""
    add = parser.add_argument_group("the coverage model").add_argument
    add("--model", type=str.capitalize, choices=[*PAPER_MODELS, "Reception"], help="by default Multi")
    add("--reception", action="store_const", const="Reception", dest="model", help="the same as --model Reception")
    for name in RECEPTION:
        add(option(name), type=str if name == "pilot" else float, metavar="X", help="for Reception")
    add = parser.add_argument_group("mains power in place of radiated power").add_argument
    for name in ENERGY:
        add(option(name), type=number_if_it_is, metavar="X", help="a number, or a column of the station list")
    add("--budget", type=float, help="in place of --coverage: the most coverage within this mains power")
    add = parser.add_argument_group("what may change").add_argument
    add("--max-delay-us", type=float, help="add a static delay within ± this much to each station")
    add("--fix", nargs="+", metavar="STATION", help="hold these at today's power")
    add("--keep-on-air", nargs="+", metavar="STATION")
    add("--within-db", type=float, help="keep every station this near to today's power")


def model_of(arguments: argparse.Namespace) -> CoverageModel:
    """The uncertainty set, or the `Reception`."""
    stated = given(arguments, RECEPTION)
    if arguments.model == "Reception":
        return Reception(**stated)
    if stated:
        raise InputError(f"{option(next(iter(stated)))} needs --model Reception.")
    return PAPER_MODELS[arguments.model or "Multi"]


def objective_of(arguments: argparse.Namespace) -> Any:
    """An `Energy`, or None."""
    if (stated := given(arguments, ENERGY)) and "idle_w" not in stated:
        raise InputError(f"{option(next(iter(stated)))} needs --idle-w, what a transmitter draws just to be on air.")
    return Energy(**stated) if stated else None


def held(instance: Instance, arguments: argparse.Namespace) -> Instance:
    """The instance, with the stations that may not change."""
    if not given(arguments, ("fix", "keep_on_air", "within_db")):
        return instance
    return instance.hold(fixed=arguments.fix or (), on_air=arguments.keep_on_air or (), within_db=arguments.within_db)
