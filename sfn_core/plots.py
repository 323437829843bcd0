"""Maps and charts. Each takes an `ax`, or returns a figure of several; none shows or saves unasked."""

from sfn_toolbox.lab.plots import *  # noqa: F403
from sfn_toolbox.lab.plots import __all__ as __all__
