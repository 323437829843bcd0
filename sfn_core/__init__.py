"""Green, robust design of single frequency networks."""

from .catalogue import instance_names, load_instance
from .errors import DataWarning, FileFormatError, InputError, SolverWarning, TooLargeError
from .evaluation import Evaluation, evaluate
from .generator import generate
from .instance import Instance
from .result import Result, load_result
from .solve import solve
from .uncertainty import PAPER_MODELS, Box, Budget, Multiband, Nominal, UncertaintySet
