"""What a solve shows while it runs: a line in a notebook or a terminal, and nothing in a script."""

import subprocess
import sys

import nbformat
from conftest import ROOT
from nbclient import NotebookClient

import sfn_core as sfn

SOLVE = "import sfn_core as sfn; result = sfn.solve(sfn.load_instance('toy'), max_iterations=10); sfn.record(a=1)"


def test_progress_is_shown_only_when_asked(capsys):
    instance = sfn.load_instance(ROOT / "data" / "reference" / "medium-b.npz")
    sfn.solve(instance, max_iterations=10)
    assert capsys.readouterr() == ("", "")
    sfn.solve(instance, time_limit=2.5, progress=True)
    assert "W covers" in capsys.readouterr().out


def test_a_script_that_imports_ipykernel_is_no_notebook():
    done = subprocess.run([sys.executable, "-c", f"import ipykernel; {SOLVE}"], capture_output=True, check=True)
    assert done.stdout == b""


def test_a_notebook_is_left_with_no_blank_output():
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(SOLVE)])
    NotebookClient(notebook, kernel_name="python3").execute()
    shown = [output.data["text/plain"] for output in notebook.cells[0].outputs if output.output_type == "display_data"]
    assert shown == ["Recorded: a"]
