"""Figures. Each function takes an `ax`, or returns a figure of several; none shows or saves unasked."""

from .changes import change_map, holdout_map
from .charts import adversary, convergence, coverage_histogram, window
from .interactive import interactive_map
from .maps import (
    cause_map,
    coverage_map,
    delay_map,
    margin_map,
    population_map,
    probability_map,
    server_map,
    value_map,
)
from .price import choices, depth
from .studies import demand_prices, equal_power, frontier, mismatch, paired, prices, rivals, set_sweeps, tuning
from .style import COLOURS, save, table, use_style
from .teaching import explore, sketch
from .words import as_markdown, change_words, comparison_words, effect_words, origin_words, power_words, stop_words

__all__ = [
    "COLOURS",
    "adversary",
    "as_markdown",
    "cause_map",
    "change_map",
    "change_words",
    "choices",
    "comparison_words",
    "convergence",
    "coverage_histogram",
    "coverage_map",
    "delay_map",
    "demand_prices",
    "depth",
    "effect_words",
    "equal_power",
    "explore",
    "frontier",
    "holdout_map",
    "interactive_map",
    "margin_map",
    "mismatch",
    "origin_words",
    "paired",
    "population_map",
    "power_words",
    "prices",
    "probability_map",
    "rivals",
    "save",
    "server_map",
    "set_sweeps",
    "sketch",
    "stop_words",
    "table",
    "tuning",
    "use_style",
    "value_map",
    "window",
]  # fmt: skip
