# The factorial sweep behind 07_parameter_tuning. `make studies` runs it on each instance of learning.yml.
format_version: 1
notebook: ../../notebooks/10_one_run.ipynb
output: ../../output/tuning
parameters:
  instance: valle-d-aosta
  method: hybrid
  repair: false
  neighbourhood: whole
  time_limit: 12
grid:
  blend: [0.1, 0.9]
  gamma: [5, 15]
  construction_share: [0.5, 0.833]
  seed: [0, 1, 2, 3, 4]
