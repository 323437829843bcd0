"""The studies behind the notebooks. Each returns labelled data, and `plots` draws it."""

from .baseline import REGIMES, by_regime, median_interval, median_words, plans_of, price_table, regimes
from .choices import choices_study
from .compare import compare, versus_today
from .datasets import along, of_instance, plans_dataset
from .demand import demand_study, frontier
from .for_homes import homes_study
from .formula import formula_price, link_shares
from .levels import depth_dataset, depth_study, load_for_study, study_levels
from .nested import solve_beside, solve_nested
from .paper import PAPER_TABLE
from .price import price_dataset, price_interval, price_study, table_one, write_table
from .proved import proved_study
from .rivals import (
    ERRORS,
    paired_with_margin,
    reception_study,
    rival_prices,
    rivals_dataset,
    rivals_study,
    rivals_table,
    tuned,
)
from .sets import set_families, sets_dataset, sets_study, three_models
from .tuning import main_effects, paired_effects
from .unequal import Frontiers, over_the_margin, unequal_scale

__all__ = [
    "ERRORS", "PAPER_TABLE", "REGIMES", "Frontiers", "along", "by_regime", "choices_study", "compare", "demand_study",
    "depth_dataset", "depth_study", "formula_price", "frontier", "homes_study", "link_shares", "load_for_study",
    "main_effects", "median_interval", "median_words", "of_instance", "over_the_margin", "paired_effects",
    "paired_with_margin", "plans_dataset", "plans_of", "price_dataset", "price_interval", "price_study", "price_table",
    "proved_study", "reception_study", "regimes", "rival_prices", "rivals_dataset", "rivals_study", "rivals_table",
    "set_families", "sets_dataset", "sets_study", "solve_beside", "solve_nested", "study_levels", "table_one",
    "three_models", "tuned", "unequal_scale", "versus_today", "write_table",
]  # fmt: skip
