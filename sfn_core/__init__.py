"""Green, robust design of single frequency networks.

`formulations`, `studies` and `plots` are imported on first use, since CVXPY and matplotlib are slow to load.
"""

import importlib
from types import ModuleType

from .catalogue import instance_names, load_instance
from .errors import DataWarning, FileFormatError, InputError, SolverWarning, TooLargeError
from .evaluation import Evaluation, evaluate
from .export import export_plan, plan_table
from .generator import generate
from .instance import Instance
from .io.population import geonames_population, read_population
from .io.predictions import read_predictions
from .io.stations import read_stations
from .montecarlo import Protection, protection
from .network import Terrain, build_network
from .notebook import record
from .on_demand import ProtectedPlan, solve_for_protection
from .propagation.budget import LinkBudget, Mode
from .provenance import VERSION
from .result import Result, load_result
from .scenarios import HistogramErrors, LogNormalErrors, UniformErrors
from .solve import solve
from .store import load_study, load_sweep, save_study
from .sweeps import sweep
from .uncertainty import PAPER_MODELS, Box, Budget, Multiband, Nominal, UncertaintySet

__version__ = VERSION
__all__ = [
    "PAPER_MODELS", "Box", "Budget", "DataWarning", "Evaluation", "FileFormatError", "HistogramErrors", "InputError",
    "Instance", "LinkBudget", "LogNormalErrors", "Mode", "Multiband", "Nominal", "ProtectedPlan", "Protection",
    "Result", "SolverWarning", "Terrain", "TooLargeError", "UncertaintySet", "UniformErrors", "build_network",
    "evaluate", "export_plan", "generate", "geonames_population", "instance_names", "load_instance", "load_result",
    "load_study", "load_sweep", "plan_table", "protection", "read_population", "read_predictions", "read_stations",
    "record", "save_study", "solve", "solve_for_protection", "sweep",
]  # fmt: skip


def __getattr__(name: str) -> ModuleType:
    if name in ("formulations", "plots", "studies"):
        return importlib.import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
