# The price on levels that are evenly spaced in watts, in the noise-limited regions.
format_version: 1
notebook: ../../../notebooks/18_our_own_choices.ipynb
leave_out: [report, depth, choices, homes, proved]
grid:
  instance:
    - valle-d-aosta
    - umbria
    - liguria
    - friuli-venezia-giulia
    - abruzzo
    - campania
    - calabria
    - veneto
    - toscana
    - piemonte
