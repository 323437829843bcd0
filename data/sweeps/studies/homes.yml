# The price for the people, and not for the testpoints.
format_version: 1
notebook: ../../../notebooks/18_our_own_choices.ipynb
leave_out: [report, depth, watts, choices, proved]
grid:
  terrain_instance:
    - valle-d-aosta-terrain
    - molise-terrain
    - umbria-terrain
    - liguria-terrain
    - basilicata-terrain
