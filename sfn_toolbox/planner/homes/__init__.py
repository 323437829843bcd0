"""Plans that hold for the people, and not only for the testpoints that they were fitted to.

`sampling` draws homes and predicts their links, `holdout` checks a plan on fresh ones, and `fresh` keeps those that
judge every plan. `training` keeps those that a search can learn from, `aims` allows for overfitting, and `planner` runs
the rounds. `planning` and `protected` are the two ways in.
"""
