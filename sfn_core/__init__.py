"""Green, robust design of single frequency networks: the paper by D'Andreagiovanni, Lakhlef and Nardin.

- `problem`: an instance, the uncertainty sets, the evaluator of a plan, and a result.
- `milp`: the model (1) to (11), in CVXPY.
- `methods`: Algorithm 1, and what any method is given.

The modules beside this one are the front. They alone import `sfn_toolbox`, which holds what goes past the paper.
`__init__.pyi` lists every public name. Each is loaded on first use.
"""

import lazy_loader

from . import homes  # noqa: F401 (it tells the paper's floor who draws a network's homes)
from .solve import solve  # noqa: F401 (at once, so that the function stands for this name, and not its module)
from .support.provenance import VERSION

__version__ = VERSION
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
