"""What a parameterised notebook needs: checked parameters, and a record for a sweep."""

from sfn_toolbox.lab.sweeps.notebook import convert, record

__all__ = ["convert", "record"]
