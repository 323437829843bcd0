"""What a parameterised notebook needs: checked parameters, a record for a sweep, Stop, and folded answers."""

from sfn_toolbox.lab.sweeps.notebook import convert, record
from sfn_toolbox.lab.sweeps.reader import print_folded

from .support.stop import stopped

__all__ = ["convert", "print_folded", "record", "stopped"]
