# The factorial sweep behind 07_parameter_tuning. `make studies` runs it on each instance of learning.yml.
# The first value of each setting is the paper's.
format_version: 1
notebook: ../../notebooks/10_one_run.ipynb
output: ../../output/tuning
parameters:
  at_testpoints: true
  instance: valle-d-aosta
  n_levels: 16
  method: hybrid
  time_limit: 3
grid:
  blend: [0.5, 0.1, 0.9]
  gamma: [5, 15]
  construction_share: [0.833, 0.5]
  seed: [0]
