"""The paper's model in CVXPY, and how it is solved. Users build it through `sfn_core.formulations`.

`program` has (1) and (3) to (7), and `big_m` the SIR rows (2) and (8) to (11). `model` adds a user's constraints, and
`driver` solves, evaluates and cuts. The other modules serve the driver.
"""
