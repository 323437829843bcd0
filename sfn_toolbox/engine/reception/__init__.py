"""Coverage as broadcasters compute it: weighted echoes, and the share of locations served. See `model`."""
