# The paper's Table 1, by Algorithm 1.
format_version: 1
notebook: ../../../notebooks/05_price_of_robustness.ipynb
leave_out: [report, price]
grid:
  instances:
    - valle-d-aosta
    - molise
    - umbria
    - liguria
    - basilicata
    - friuli-venezia-giulia
    - marche
    - abruzzo
    - campania
    - calabria
    - lazio
    - veneto
    - toscana
    - piemonte
    - lombardia
