"""Keep every released module path and name working. `released_names` lists those that have moved.

Importing an old path gives the very module that is at the new one. A module gets its old names as it is imported.
"""

from __future__ import annotations

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

from .released_names import MEMBERS, MODULES, NAMES

MOVED = {f"sfn_core.{old}": f"sfn_core.{new}" for old, new in MODULES.items()}
SPLIT = "sfn_core.io"  # a package whose modules went to two places
_OLD_PARENTS = {old.rpartition(".")[0] for old in MOVED} - {"sfn_core", *MOVED}
_WITH_OLD_NAMES = {f"sfn_core.{name}" for name in (*NAMES, *MEMBERS)} | _OLD_PARENTS


class _Aliases(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name in MOVED or name == SPLIT:
            return ModuleSpec(name, self, is_package=name == SPLIT)
        spec: Any = PathFinder.find_spec(name, path) if name in _WITH_OLD_NAMES else None
        if spec is not None:
            execute = spec.loader.exec_module

            def execute_and_add_old_names(module: ModuleType) -> None:
                execute(module)
                if module.__name__ == name:
                    _add_old_names(module)

            spec.loader.exec_module = execute_and_add_old_names
        return spec

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ == SPLIT:
            _add_old_names(module)
        else:  # the import system hands back whatever is left under the name
            sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])


def _add_old_names(module: ModuleType) -> None:
    short_name = module.__name__.removeprefix("sfn_core.")

    def old_name(name: str) -> Any:
        if f"{module.__name__}.{name}" in MOVED:
            return importlib.import_module(f"{module.__name__}.{name}")
        if name not in NAMES.get(short_name, ()):
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
        home, _, new_name = NAMES[short_name][name].rpartition(":")
        return getattr(importlib.import_module(f"sfn_core.{home or short_name}"), new_name)

    vars(module)["__getattr__"] = old_name
    for class_name, members in MEMBERS.get(short_name, {}).items():
        kind = getattr(module, class_name)
        for old, new in members.items():
            setattr(kind, old, getattr(kind, new, None) or _forwarded(new))


def _forwarded(name: str) -> property:
    """An attribute that reads and writes another."""
    return property(lambda self: getattr(self, name), lambda self, value: setattr(self, name, value))


def install() -> None:
    """Go first, or the standard finder would load a second copy of a moved package's modules."""
    sys.meta_path.insert(0, _Aliases())
    for name in _WITH_OLD_NAMES & sys.modules.keys():
        _add_old_names(sys.modules[name])
