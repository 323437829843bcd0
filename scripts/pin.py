"""Pin the versions installed in this environment, in constraints.txt and binder/requirements.txt."""

import tomllib
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from sfn_core.support.atomic import write_text

ROOT = Path(__file__).parents[1]


def pins(requirements):
    """`name==version` for these requirements and all that they need."""
    found = {}
    waiting = [Requirement(text) for text in requirements]
    while waiting:
        requirement = waiting.pop()
        name = canonicalize_name(requirement.name)
        extras = ("", *requirement.extras)
        if name not in found or requirement.extras:
            found[name] = metadata.version(name)
            needs = map(Requirement, metadata.requires(name) or ())
            waiting += [n for n in needs if not n.marker or any(n.marker.evaluate({"extra": e}) for e in extras)]
    return "".join(f"{name}=={version}\n" for name, version in sorted(found.items()))


if __name__ == "__main__":
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    header = "# Written by scripts/pin.py.\n"
    everything = project["dependencies"] + [text for group in extras.values() for text in group]
    write_text(ROOT / "constraints.txt", header + pins(everything))
    # Binder brings its own JupyterLab, and reads this file before the rest of the repository is there.
    write_text(ROOT / "binder" / "requirements.txt", header + pins(project["dependencies"] + extras["terrain"]))
