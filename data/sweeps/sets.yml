# The uncertainty set: its range, Multi's counts, and Budget's Γ. Notebook 06 runs this grid and draws it.
# Multi ignores budget_gamma, and Budget ignores upper, so the whole grid solves each set twice.
format_version: 1
notebook: ../../notebooks/10_one_run.ipynb
output: ../../output/sets
parameters:
  instance: umbria
  n_levels: 16
  max_iterations: 5000
  time_limit: 3600
grid:
  model: [Multi, Budget]
  deviation: [0.1, 0.2, 0.3]
  upper: [[0, 1, null, 1, 0], [2, 4, null, 4, 2]]
  budget_gamma: [1, 3]
