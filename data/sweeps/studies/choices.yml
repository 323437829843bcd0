# Each of our other choices, changed once.
format_version: 1
notebook: ../../../notebooks/18_our_own_choices.ipynb
leave_out: [report, depth, watts, homes, proved]
parameters:
  choices: [Target, Levels, Pixel, Stations, Shadowing, Scenarios, Det's spare coverage]
grid:
  instance:
    - umbria
    - liguria
