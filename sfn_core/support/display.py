"""Showing things in Jupyter."""

from __future__ import annotations

import sys
from html import escape


def in_notebook() -> bool:
    """Whether a Jupyter kernel runs this code. A script that launches notebooks imports ipykernel too."""
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def summary_html(title: str, rows: dict[str, str]) -> str:
    """A two-column table in which every text is escaped."""
    left = "style='text-align:left'"
    body = "".join(f"<tr><th {left}>{escape(k)}</th><td {left}>{escape(v)}</td></tr>" for k, v in rows.items())
    return f"<table class='tex2jax_ignore'><caption {left}><b>{escape(title)}</b></caption>{body}</table>"


def watched() -> bool:
    """Whether a person is at this notebook. papermill and nbclient say that they can answer no prompt."""
    return in_notebook() and bool(getattr(sys.modules["IPython"].get_ipython().kernel, "_allow_stdin", True))
