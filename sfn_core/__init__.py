"""Green, robust design of single frequency networks.

The paper is in `problem`, `formulations` and `methods`. What a solve does not need (geography, CVXPY, matplotlib
and sweeps) is loaded on first use.
"""

import importlib
import importlib.util
from typing import TYPE_CHECKING, Any

from .methods.run import Run
from .problem.costs import Energy
from .problem.coverage_model import CoverageModel
from .problem.evaluation import Evaluation, evaluate
from .problem.instance import Instance
from .problem.montecarlo import Protection, protection
from .problem.obligations import Cover, Limit
from .problem.reception import Reception
from .problem.result import Result, load_result
from .problem.scenarios import HistogramErrors, LogNormalErrors, UniformErrors
from .problem.summation import lnm_probability
from .problem.uncertainty import PAPER_MODELS, Box, Budget, Multiband, Nominal, UncertaintySet
from .solve import solve
from .support import aliases
from .support.errors import DataWarning, FileFormatError, InputError, SolverWarning, TooLargeError
from .support.provenance import VERSION

if TYPE_CHECKING:  # for editors and type checkers; `_ON_FIRST_USE` says the same to Python
    from .formulations.compact import write_model
    from .homes.holdout import Holdout, holdout
    from .homes.planning import solve_for_homes
    from .homes.sampling import sample_homes
    from .methods.on_demand import ProtectedPlan, solve_for_protection
    from .planning.aerial import Aerial
    from .planning.areas import export_areas, plan_areas
    from .planning.calibration import Calibration, calibrate
    from .planning.catalogue import instance_names, known_optimum_names, load_instance
    from .planning.export import export_plan, plan_table
    from .planning.generator import generate
    from .planning.licence import cover_areas, cover_groups, field_limits, keep_today
    from .planning.network import Terrain, build_network
    from .planning.propagation.budget import LinkBudget, Mode
    from .planning.readers.patterns import read_pattern
    from .planning.readers.population import geonames_population, read_population
    from .planning.readers.predictions import read_predictions
    from .planning.readers.quantities import reading_report
    from .planning.readers.stations import read_stations
    from .planning.readers.vectors import read_area
    from .planning.readers.vertical_patterns import read_vertical_pattern
    from .studies.known_optima import known_optimum, with_known_optimum
    from .sweeps import sweep
    from .sweeps.notebook import record
    from .sweeps.store import load_study, load_sweep, save_study

_ON_FIRST_USE = {
    "planning.licence": "cover_areas cover_groups field_limits keep_today",
    "planning.readers.vertical_patterns": "read_vertical_pattern",
    "homes.holdout": "Holdout holdout",
    "homes.planning": "solve_for_homes",
    "homes.sampling": "sample_homes",
    "formulations.compact": "write_model",
    "methods.on_demand": "ProtectedPlan solve_for_protection",
    "planning.aerial": "Aerial",
    "planning.areas": "export_areas plan_areas",
    "planning.calibration": "Calibration calibrate",
    "planning.catalogue": "instance_names known_optimum_names load_instance",
    "planning.export": "export_plan plan_table",
    "planning.generator": "generate",
    "planning.network": "Terrain build_network",
    "planning.propagation.budget": "LinkBudget Mode",
    "planning.readers.patterns": "read_pattern",
    "planning.readers.population": "geonames_population read_population",
    "planning.readers.predictions": "read_predictions",
    "planning.readers.quantities": "reading_report",
    "planning.readers.stations": "read_stations",
    "planning.readers.vectors": "read_area",
    "studies.known_optima": "known_optimum with_known_optimum",
    "sweeps": "sweep",
    "sweeps.notebook": "record",
    "sweeps.store": "load_study load_sweep save_study",
}
__version__ = VERSION
__all__ = [
    "PAPER_MODELS",
    "Aerial",
    "Box",
    "Budget",
    "Calibration",
    "Cover",
    "CoverageModel",
    "DataWarning",
    "Energy",
    "Evaluation",
    "FileFormatError",
    "HistogramErrors",
    "Holdout",
    "InputError",
    "Instance",
    "Limit",
    "LinkBudget",
    "LogNormalErrors",
    "Mode",
    "Multiband",
    "Nominal",
    "ProtectedPlan",
    "Protection",
    "Reception",
    "Result",
    "Run",
    "SolverWarning",
    "Terrain",
    "TooLargeError",
    "UncertaintySet",
    "UniformErrors",
    "build_network",
    "calibrate",
    "cover_areas",
    "cover_groups",
    "evaluate",
    "export_areas",
    "export_plan",
    "field_limits",
    "generate",
    "geonames_population",
    "holdout",
    "instance_names",
    "keep_today",
    "known_optimum",
    "known_optimum_names",
    "lnm_probability",
    "load_instance",
    "load_result",
    "load_study",
    "load_sweep",
    "plan_areas",
    "plan_table",
    "protection",
    "read_area",
    "read_pattern",
    "read_population",
    "read_predictions",
    "read_stations",
    "read_vertical_pattern",
    "reading_report",
    "record",
    "sample_homes",
    "save_study",
    "solve",
    "solve_for_homes",
    "solve_for_protection",
    "sweep",
    "with_known_optimum",
    "write_model",
]  # fmt: skip
aliases.install()


def __getattr__(name: str) -> Any:
    for module, names in _ON_FIRST_USE.items():
        if name in names.split():
            return globals().setdefault(name, getattr(importlib.import_module(f".{module}", __name__), name))
    if name.isidentifier() and name[0] != "_" and importlib.util.find_spec(f"{__name__}.{name}"):
        return importlib.import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__, "formulations", "plots", "studies"})
