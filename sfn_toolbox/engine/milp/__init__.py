"""The tight model, the adapters that add its cuts inside a solver, and models written to files."""
