"""Print what the importable sfn_core and a folder of notebooks offer, for tests/fixtures/api-<release>.json.

python scripts/record_api.py notebooks > tests/fixtures/api-<commit>.json
"""

import ast
import importlib
import inspect
import json
import pkgutil
import re
import sys
from pathlib import Path

import sfn_core


def parameters(thing):
    """Each as "name", with "*" before a keyword-only one, and "=" after one that has a default."""
    try:
        found = inspect.signature(getattr(thing, "py_func", thing)).parameters.values()
    except (TypeError, ValueError):
        return None
    marks = {"KEYWORD_ONLY": "*", "VAR_POSITIONAL": "...", "VAR_KEYWORD": "**"}
    return " ".join(marks.get(p.kind.name, "") + p.name + "=" * (p.default is not p.empty) for p in found)


def offered(module):
    """A module's public functions and classes with their members, its constants, and what a package exports."""
    names = {}
    source = Path(module.__file__).read_text("utf-8")
    for name, thing in vars(module).items():
        home = getattr(thing, "__module__", None) if callable(thing) else None
        constant = name.isupper() and re.search(rf"^[\w, ]*\b{name}\b[\w, ]*(:.*)? = ", source, re.MULTILINE)
        if name[0] == "_" or not (name in getattr(module, "__all__", ()) or home == module.__name__ or constant):
            continue
        names[name] = parameters(thing) if callable(thing) else None
        for member in vars(thing) if inspect.isclass(thing) and home == module.__name__ else ():
            if member[0] != "_":
                value = getattr(thing, member)
                names[f"{name}.{member}"] = parameters(value) if inspect.isroutine(value) else None
    return names


def notebook_parameters(path):
    cells = json.loads(Path(path).read_text("utf-8"))["cells"]
    source = next(("".join(c["source"]) for c in cells if "parameters" in c["metadata"].get("tags", ())), "")
    return [(s.target if isinstance(s, ast.AnnAssign) else s.targets[0]).id for s in ast.parse(source).body]


if __name__ == "__main__":
    modules = ["sfn_core", *(found.name for found in pkgutil.walk_packages(sfn_core.__path__, "sfn_core."))]
    record = {
        "format_version": 1,
        "modules": {name: offered(importlib.import_module(name)) for name in modules},
        "notebooks": {path.name: notebook_parameters(path) for path in sorted(Path(sys.argv[1]).glob("[0-9]*.ipynb"))},
    }
    print(json.dumps(record, indent=1, ensure_ascii=False))
