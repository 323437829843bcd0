"""The compiled search behind `solve(method="auto")`.

`links` lays out the data, `state` keeps coverage up to date, `moves` proposes changes, `anneal` accepts
them, `starts` makes the plan that a run begins from, and `evolve` runs many short anneals on all cores.
"""
