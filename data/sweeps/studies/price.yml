# The paper's Table 1, by our search.
format_version: 1
notebook: ../../../notebooks/05_price_of_robustness.ipynb
leave_out: [report, table]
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
    - valle-d-aosta-terrain
    - molise-terrain
    - umbria-terrain
    - liguria-terrain
    - basilicata-terrain
    - friuli-venezia-giulia-terrain
    - marche-terrain
    - abruzzo-terrain
overrides:  # more work where the seeds differed by over 2%
  valle-d-aosta: {moves: 8000000}
  basilicata: {moves: 8000000}
  marche: {moves: 8000000}
  lazio: {moves: 8000000}
  lombardia: {moves: 16000000}
  liguria-terrain: {moves: 8000000}
  basilicata-terrain: {moves: 8000000}
