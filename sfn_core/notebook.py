"""What a parameterised notebook needs: checked parameters, limits, a sweep's record, Stop, and folded answers."""

from sfn_toolbox.lab.sweeps.notebook import convert, limits, record
from sfn_toolbox.lab.sweeps.reader import print_folded

from .support.stop import stopped

__all__ = ["convert", "limits", "print_folded", "record", "stopped"]
