"""What goes past the paper. `import sfn_core as sfn` gives all of it, and loads each part on first use.

- `engine`: the compiled search, the bounds, the tight model, Algorithm 1's compiled steps, and `Reception`.
- `planner`: readers, propagation, the generator, exports, and homes.
- `lab`: studies, plots, sweeps, and the shell commands.
"""

import sfn_core  # noqa: F401 (first, since it gives each module here its released names)
