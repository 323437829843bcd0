"""Plans that hold for the people, and not only for the testpoints that they were fitted to.

`sampling` draws homes and predicts their links, `holdout` checks a plan on fresh ones, `training` keeps those that a
search can learn from, `aims` allows for overfitting, and `planner` runs the rounds of `planning.solve_for_homes`.
"""
