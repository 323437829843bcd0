"""What goes past the paper. `import sfn_core as sfn` gives all of it, and loads each part on first use.

- `engine`: the compiled search, the bounds, the tight model, Algorithm 1's compiled steps, and `Reception`.
- `planner`: readers, propagation, the generator, exports, and homes.
- `lab`: studies, plots, sweeps, and the shell commands.

`__init__.pyi` says where each public name is.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
