"""Build the notebooks, the manual and an API reference into output/site. Any warning is an error."""

import json
import re
import shutil
import sys
from pathlib import Path

from sphinx.cmd.build import main as sphinx

import sfn_core as sfn

ROOT = Path(__file__).parents[1]
SOURCE = ROOT / "output" / "site-source"
SITE = ROOT / "output" / "site"


def toctree(caption: str, pages: list[str]) -> str:
    return "\n".join(["", "```{toctree}", f":caption: {caption}", ":hidden:", *pages, "```", ""])


def front_page() -> str:
    """The README, with the order of the start page and of its own table of the manual."""
    readme = (ROOT / "README.md").read_text("utf-8")
    trees = toctree("Notebooks", ["Start page <notebooks/index>"])
    start_page = json.loads((ROOT / "notebooks" / "index.ipynb").read_text("utf-8"))
    for part in "".join(start_page["cells"][0]["source"]).split("\n## ")[1:]:
        links = re.findall(r"\[(.*?)\]\((\w+)\.ipynb\)", part)
        trees += toctree(part.split(":")[0], [f"{title} <notebooks/{name}>" for title, name in links])
    manual = re.findall(r"\((docs/[\w-]+)\.md\)", readme.split("## Manual")[1])
    return readme + trees + toctree("Manual", [*manual, "reference", "CHANGELOG", "NOTICE"])


def reference() -> str:
    text = "API reference\n=============\n\nFrom the docstrings. :doc:`docs/api` shows how the parts fit together.\n"
    for module in (sfn, sfn.formulations, sfn.studies, sfn.plots):
        text += f"\n{module.__name__}\n{'-' * len(module.__name__)}\n"
        for name in module.__all__:
            if callable(thing := getattr(module, name)):
                kind = "class" if isinstance(thing, type) else "function"
                text += f"\n.. auto{kind}:: {module.__name__}.{name}\n" + "   :members:\n" * (kind == "class")
    return text


if __name__ == "__main__":
    for folder in (SOURCE, SITE):
        shutil.rmtree(folder, ignore_errors=True)
    for name in ("docs", "notebooks", "figures"):
        shutil.copytree(ROOT / name, SOURCE / name, ignore=shutil.ignore_patterns(".*", "*.py", "__*", "README.md"))
    for name in ("CHANGELOG.md", "NOTICE.md"):
        shutil.copy(ROOT / name, SOURCE)
    (SOURCE / "index.md").write_text(front_page(), "utf-8")
    (SOURCE / "reference.rst").write_text(reference(), "utf-8")
    sys.exit(sphinx(["-W", "--keep-going", "-q", "-c", str(ROOT / "docs"), str(SOURCE), str(SITE)]))
