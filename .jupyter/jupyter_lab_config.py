"""Open JupyterLab on the start page. `make lab` names this file, and on Binder this folder is the user's own."""

import os
from pathlib import Path

HERE = Path(__file__).resolve().parent

config = get_config()  # noqa: F821
config.ServerApp.root_dir = str(HERE.parent)  # so that the notebooks' links to the manual work
config.LabApp.default_url = "/lab/tree/notebooks/index.ipynb"
# JupyterLab looks along this path for labconfig/, which has Markdown files open rendered.
os.environ["JUPYTER_CONFIG_PATH"] = os.pathsep.join(filter(None, [str(HERE), os.environ.get("JUPYTER_CONFIG_PATH")]))
