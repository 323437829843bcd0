"""Summaries for Jupyter."""

from __future__ import annotations

from html import escape


def summary_html(title: str, rows: dict[str, str]) -> str:
    """A two-column table in which every text is escaped."""
    left = "style='text-align:left'"
    body = "".join(f"<tr><th {left}>{escape(k)}</th><td {left}>{escape(v)}</td></tr>" for k, v in rows.items())
    return f"<table class='tex2jax_ignore'><caption {left}><b>{escape(title)}</b></caption>{body}</table>"
