# The paper's hour: the cycles that took an hour on one core. The twin that does not learn gets a quarter of them.
format_version: 1
notebook: ../../../notebooks/04_hybrid_metaheuristic.ipynb
leave_out: [report]
parameters:
  cycles: 2600
  fixed_cycles: 650
grid:
  instance:
    - ../data/reference/large-a.npz
