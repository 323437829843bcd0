# Does Algorithm 1's learning help? Construction and repair alone, for the same number of plans under each guide.
# The files are generate("umbria", 25, 6, seed=401) and generate("liguria", 30, 5, seed=402). Molise is interference-limited.
format_version: 1
notebook: ../../notebooks/10_one_run.ipynb
output: ../../output/learning
parameters:
  method: hybrid
  construction_share: 1
  max_iterations: 20
  time_limit: 3600
grid:
  guide: [learned, fixed, uniform]
  instance: [valle-d-aosta, ../data/sweeps/umbria-25.nc, ../data/sweeps/liguria-30.nc, umbria, molise]
  seed: [0, 1, 2, 3]
