# One change to Algorithm 1 at a time. Networks differ more than seeds do, so there are more of those.
format_version: 1
notebook: ../../../notebooks/07_parameter_tuning.ipynb
leave_out: [report]
grid:
  instance:
    - valle-d-aosta
    - molise
    - umbria
    - liguria
    - basilicata
    - valle-d-aosta-terrain
    - molise-terrain
    - umbria-terrain
