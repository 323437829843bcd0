# Five families of uncertainty sets, on three regions of each regime.
format_version: 1
notebook: ../../../notebooks/06_uncertainty_sets.ipynb
leave_out: [report]
parameters:
  families: [Deviation range, Number of bands, Counts, Asymmetry, Γ]
grid:
  instance:
    - umbria
    - liguria
    - friuli-venezia-giulia
    - molise
    - basilicata
    - marche
