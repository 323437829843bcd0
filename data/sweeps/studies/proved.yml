# Proved prices, on two small networks of each region.
format_version: 1
notebook: ../../../notebooks/18_our_own_choices.ipynb
leave_out: [report, depth, watts, choices, homes]
grid:
  region:
    - valle-d-aosta
    - molise
    - umbria
    - liguria
    - basilicata
    - friuli-venezia-giulia
    - marche
    - abruzzo
