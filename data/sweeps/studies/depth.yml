# The price on ever more levels, in six noise-limited regions.
format_version: 1
notebook: ../../../notebooks/18_our_own_choices.ipynb
leave_out: [report, watts, choices, homes, proved]
grid:
  instance:
    - valle-d-aosta
    - umbria
    - liguria
    - friuli-venezia-giulia
    - abruzzo
    - campania
