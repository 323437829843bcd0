"""The toolbox's public names, for `__init__.pyi` to pass on. Each is loaded on first use."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sfn_toolbox import *  # noqa: F403
else:
    from sfn_toolbox import __getattr__  # noqa: F401
