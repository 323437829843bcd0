"""Green, robust design of single frequency networks: the paper by D'Andreagiovanni, Lakhlef and Nardin.

- `problem`: an instance, the uncertainty sets, the evaluator of a plan, and a result.
- `formulations`: the model (1) to (11), in CVXPY.
- `methods` and `solve`: Algorithm 1, and one call for every method.

What goes past the paper is in the toolbox. Its names are given here too, through `door`.
"""

import importlib
import importlib.util
from typing import Any

from . import door
from .methods.run import Run
from .problem.costs import Energy
from .problem.coverage_model import CoverageModel
from .problem.coverage_model import LinearApproximation as LinearApproximation
from .problem.evaluation import Evaluation, evaluate
from .problem.instance import Instance
from .problem.loading import load_instance
from .problem.montecarlo import Protection, protection
from .problem.obligations import Cover, Limit
from .problem.result import Result, load_result
from .problem.scenarios import HistogramErrors, LogNormalErrors, UniformErrors
from .problem.uncertainty import PAPER_MODELS, Box, Budget, Multiband, Nominal, UncertaintySet
from .released import aliases
from .solve import solve
from .support.errors import DataWarning, FileFormatError, InputError, SolverWarning, TooLargeError
from .support.provenance import VERSION

# CVXPY takes a second to import, so the names that need it are loaded on first use too.
_WITH_CVXPY = {"Algorithm1": "methods.algorithm_1", "ConvexSet": "formulations.convex_set"}

__version__ = VERSION
__all__ = [
    "PAPER_MODELS", "Box", "Budget", "Cover", "CoverageModel", "DataWarning", "Energy", "Evaluation", "FileFormatError",
    "HistogramErrors", "InputError", "Instance", "Limit", "LogNormalErrors", "Multiband",
    "Nominal", "Protection", "Result", "Run", "SolverWarning", "TooLargeError", "UncertaintySet", "UniformErrors",
    "evaluate", "load_instance", "load_result", "protection", "solve",
]  # fmt: skip
__all__ += [*_WITH_CVXPY, *door.PUBLIC_NAMES]

aliases.install()


def __getattr__(name: str) -> Any:
    if name in _WITH_CVXPY:
        return getattr(importlib.import_module(f".{_WITH_CVXPY[name]}", __name__), name)
    if name in door.PUBLIC_NAMES:
        return globals().setdefault(name, door.load(name))
    if name.isidentifier() and name[0] != "_" and importlib.util.find_spec(f"{__name__}.{name}"):
        return importlib.import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__, "formulations", "plots", "studies"})
