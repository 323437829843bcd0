# A flat margin, a raised target, Γ and multiband, at equal protection.
format_version: 1
notebook: ../../../notebooks/08_protection_on_demand.ipynb
leave_out: [report, demand, reception]
parameters:
  four_errors: true
grid:
  instance:
    - valle-d-aosta
    - molise
    - umbria
    - liguria
    - basilicata
    - friuli-venezia-giulia
    - marche
    - valle-d-aosta-terrain
    - molise-terrain
    - umbria-terrain
