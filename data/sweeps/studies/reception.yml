# The paper's plans under the broadcasters' coverage model.
format_version: 1
notebook: ../../../notebooks/08_protection_on_demand.ipynb
leave_out: [report, rivals, demand]
grid:
  instance:
    - valle-d-aosta
    - molise
    - umbria
    - basilicata
    - valle-d-aosta-terrain
    - molise-terrain
