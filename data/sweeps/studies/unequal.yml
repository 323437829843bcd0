# A robust set against a flat margin, where links are unequally uncertain.
format_version: 1
notebook: ../../../notebooks/17_robust_set_or_flat_margin.ipynb
leave_out: [report]
grid:
  instance:
    - valle-d-aosta
    - molise
    - umbria
    - liguria
    - basilicata
    - friuli-venezia-giulia
    - valle-d-aosta-terrain
    - molise-terrain
    - umbria-terrain
