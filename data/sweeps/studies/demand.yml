# Each strategy of solve_for_protection, alone.
format_version: 1
notebook: ../../../notebooks/08_protection_on_demand.ipynb
leave_out: [report, rivals, reception]
grid:
  instance:
    - valle-d-aosta
    - molise
    - umbria
    - liguria
    - basilicata
    - friuli-venezia-giulia
