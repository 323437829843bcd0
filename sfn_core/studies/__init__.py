"""The studies behind the notebooks. Each returns labelled data, and `plots` draws it."""

from .compare import compare, solve_nested, versus_today
from .demand import demand_study, frontier
from .paper import PAPER_TABLE
from .price import price_study, table_one, write_table
from .rivals import regimes, rivals_study, rivals_table
from .sets import set_families, sets_study
from .tuning import main_effects

__all__ = [
    "PAPER_TABLE", "compare", "demand_study", "frontier", "main_effects", "price_study", "regimes", "rivals_study",
    "rivals_table", "set_families", "sets_study", "solve_nested", "table_one", "versus_today", "write_table",
]  # fmt: skip
