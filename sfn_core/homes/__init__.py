"""Plans that hold for the people, and not only for the testpoints that they were fitted to.

`sampling` draws homes and predicts their links, `holdout` checks a plan on fresh ones, `training` keeps those that a
search can learn from, and `planning` ties the three together.
"""
