"""Proofs that no plan can do better.

- `residuals` finds what each testpoint still lacks when the stations are confined to ranges of levels.
- `rows` turns that into clipped and cover inequalities, and `lagrangian` finds Lagrangian multipliers for them.
- `relaxation` ties the three together, and `totals` adds what whole watts must waste.
- `branching` splits a node on power alone, and `tree` refutes claims by it.

`docs/methods.md` has the argument.
"""

from . import by_location

__all__ = ["by_location"]  # imported so that it registers its relaxation
