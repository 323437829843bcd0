# Does Algorithm 1's learning help? Construction and repair alone, for the same number of plans under each guide.
# The files are generate("umbria", 25, 6, seed=401) and generate("liguria", 30, 5, seed=402).
# Instances differ far more than seeds do, so there are many of the first and one of the second.
format_version: 1
notebook: ../../notebooks/10_one_run.ipynb
output: ../../output/learning
parameters:
  at_testpoints: true
  n_levels: 16
  method: hybrid
  construction_share: 1
  max_iterations: 20
  time_limit: 3600
grid:
  guide: [learned, fixed, uniform]
  instance:
    - valle-d-aosta
    - ../data/sweeps/umbria-25.nc
    - ../data/sweeps/liguria-30.nc
    - umbria
    - molise
    - liguria
    - basilicata
    - friuli-venezia-giulia
    - valle-d-aosta-terrain
    - molise-terrain
    - umbria-terrain
    - liguria-terrain
  seed: [0]
