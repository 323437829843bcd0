"""Run one notebook in place, as it is committed; or with --figures, copy the notebooks' figures to figures/."""

import re
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient

from sfn_core.support.atomic import write_bytes, write_text

ROOT = Path(__file__).parents[1]
# Other runs write to output/figures too, so a committed run keeps its figures apart.
KEPT = ROOT / "output" / "ran" / "figures"


def run(path: Path) -> None:
    notebook = nbformat.read(path, 4)
    at = 1 + next(i for i, cell in enumerate(notebook.cells) if "parameters" in cell.metadata.get("tags", ()))
    notebook.cells.insert(at, nbformat.v4.new_code_cell("figures_dir = '../output/ran/figures'"))
    resources = {"metadata": {"path": path.parent}}
    NotebookClient(notebook, timeout=None, record_timing=False, store_widget_state=False, resources=resources).execute()
    del notebook.cells[at]
    for count, cell in enumerate((cell for cell in notebook.cells if cell.cell_type == "code"), 1):
        for numbered in (cell, *(output for output in cell.outputs if "execution_count" in output)):
            numbered.execution_count = count
    write_text(path, re.sub(r" at 0x[0-9a-f]+>", ">", nbformat.writes(notebook)) + "\n")


if __name__ == "__main__":
    if sys.argv[1] == "--figures":
        for figure in KEPT.glob("*.png"):
            write_bytes(ROOT / "figures" / figure.name, figure.read_bytes())
    else:
        run(Path(sys.argv[1]))
