"""Released module paths that have moved. Importing an old path gives the very module that is at the new one."""

from __future__ import annotations

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_HOMES = {
    "support": "checks display errors jit io.atomic io.netcdf io.optional",
    "problem": "adversary evaluation goal instance montecarlo result scenarios uncertainty",
    "planning": "catalogue export generator geo network propagation reference",
    "planning.propagation": "propagation.budget propagation.diffraction propagation.hata propagation.p1812 "
    "propagation.profile propagation.terrain",
    "planning.readers": "io.columns io.geonames io.numbers io.population io.predictions io.rasters io.stations "
    "io.tables",
    "bounds": "warmup",
    "methods": "on_demand progress",
    "sweeps": "notebook store",
}
MOVED = {
    f"sfn_core.{old}": f"sfn_core.{home}.{old.rpartition('.')[2]}"
    for home, olds in _HOMES.items()
    for old in olds.split()
}
SPLIT = "sfn_core.io"  # a package whose modules went to two places


class _Aliases(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=name == SPLIT) if name in MOVED or name == SPLIT else None

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ == SPLIT:
            vars(module)["__getattr__"] = _member
        else:  # the import system hands back whatever is left under the name
            sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])


def _member(name: str) -> ModuleType:
    if f"{SPLIT}.{name}" not in MOVED:
        raise AttributeError(f"module {SPLIT!r} has no attribute {name!r}")
    return importlib.import_module(f"{SPLIT}.{name}")


def install() -> None:
    """Go first, or the standard finder would load a second copy of a moved package's modules."""
    sys.meta_path.insert(0, _Aliases())
