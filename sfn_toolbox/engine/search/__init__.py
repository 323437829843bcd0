"""The compiled search behind `solve(method="auto")`.

`evolve` runs many short anneals on all cores, each from a plan that `starts` makes. In one anneal, `moves` proposes
changes, an evaluator of `incremental` follows the coverage, and `anneal` accepts or rejects them. Every tuning
constant is in `parameters`.
"""

from . import by_location

__all__ = ["by_location"]  # imported so that it registers itself
