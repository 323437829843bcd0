"""Keep every released module path and name working. `names` lists those that have moved.

Importing an old path gives the very module that is at the new one. A module gets its old names as it is imported.
"""

from __future__ import annotations

import importlib
import importlib.util
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from types import CodeType, ModuleType
from typing import Any

from .names import MEMBERS, MODULES, NAMES, PREFIXES

CORE = "sfn_core."
SPLIT = "sfn_core.io"  # a package whose modules went to two places


def present_path(released: str) -> str:
    """Where the module with this released path is now."""
    short = released.removeprefix(CORE)
    prefix = short = MODULES.get(short, short)
    while prefix and prefix not in PREFIXES:
        prefix = prefix.rpartition(".")[0]
    return PREFIXES[prefix] + short.removeprefix(prefix) if prefix else CORE + short


MOVED = {CORE + old: present_path(old) for old in (*MODULES, *PREFIXES)}
_NAMES = {present_path(module): names for module, names in NAMES.items()}
_MEMBERS = {present_path(module): members for module, members in MEMBERS.items()}
# For each package whose modules could be reached as its attributes: the paths under which they were released.
_PACKAGES: dict[str, set[str]] = {}
for _old in {*MOVED, *(old.rpartition(".")[0] for old in MOVED)} - {"sfn_core"}:
    _PACKAGES.setdefault(present_path(_old), set()).add(_old)
_WITH_OLD_NAMES = {*_NAMES, *_MEMBERS, *_PACKAGES}


class _Aliases(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name == SPLIT:
            return ModuleSpec(name, self, is_package=True)
        if name.startswith(CORE) and present_path(name) != name:
            exists = name in MOVED or importlib.util.find_spec(present_path(name))
            return ModuleSpec(name, self) if exists else None
        spec: Any = PathFinder.find_spec(name, path) if name in _WITH_OLD_NAMES else None
        if spec is not None:
            execute = spec.loader.exec_module

            def execute_and_add_old_names(module: ModuleType) -> None:
                execute(module)
                _add_old_names(module)

            spec.loader.exec_module = execute_and_add_old_names
        return spec

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__
        if old == SPLIT:
            _add_old_names(module)
            return
        new = present_path(old)
        sys.modules[old] = importlib.import_module(new)  # the import system hands back whatever is left under the name
        # Importing these later would put each in its package again, perhaps over a function of the same name.
        for name in [name for name in list(sys.modules) if name.startswith(f"{new}.")]:
            if not getattr(sys.modules[name].__spec__, "_initializing", False):
                sys.modules.setdefault(old + name.removeprefix(new), sys.modules[name])

    def get_code(self, name: str) -> CodeType:
        """What `python -m` runs."""
        return compile(f"import runpy; runpy.run_module({present_path(name)!r}, run_name='__main__')", name, "exec")


class _Formulations(ModuleType):
    """`tight` is a function here, also once the module of that name has been imported by its released path."""

    def __setattr__(self, name: str, value: Any) -> None:
        if not (name == "tight" and isinstance(value, ModuleType)):
            super().__setattr__(name, value)


def _add_old_names(module: ModuleType) -> None:
    path = module.__name__
    own_getattr = vars(module).get("__getattr__")

    def old_name(name: str) -> Any:
        if name in _NAMES.get(path, ()):
            home, _, new_name = _NAMES[path][name].rpartition(":")
            return getattr(importlib.import_module(present_path(home) if home else path), new_name)
        if own_getattr and name in module.__all__:
            return own_getattr(name)
        for package in _PACKAGES.get(path, ()) if "__path__" in vars(module) else ():
            if name.isidentifier() and name[0] != "_" and _exists(present_path(f"{package}.{name}")):
                return importlib.import_module(present_path(f"{package}.{name}"))
        raise AttributeError(f"module {path!r} has no attribute {name!r}")

    vars(module)["__getattr__"] = old_name
    if path == "sfn_core.formulations":
        module.__class__ = _Formulations
    for class_name, members in _MEMBERS.get(path, {}).items():
        kind = getattr(module, class_name)
        for old, new in members.items():
            setattr(kind, old, getattr(kind, new, None) or _forwarded(new))


def _exists(path: str) -> bool:
    try:
        return importlib.util.find_spec(path) is not None
    except ImportError:
        return False


def _forwarded(name: str) -> property:
    """An attribute that reads and writes another."""
    return property(lambda self: getattr(self, name), lambda self, value: setattr(self, name, value))


def install() -> None:
    """Go first, or the standard finder would load a second copy of a moved package's modules."""
    sys.meta_path.insert(0, _Aliases())
    for name in _WITH_OLD_NAMES & sys.modules.keys():
        _add_old_names(sys.modules[name])
