"""Sphinx's settings; `scripts/build_site.py` gathers the pages."""

import re

project = html_title = "Green single frequency networks"
extensions = ["myst_nb", "sphinx.ext.autodoc"]
html_theme = "furo"
html_show_copyright = False
myst_enable_extensions = ["dollarmath", "html_image"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # notebooks are committed with their outputs, and the tests run them
nb_render_markdown_format = "myst"
suppress_warnings = ["mystnb.unknown_mime_type"]  # the figures that a notebook records for sweeps are not for reading
nb_code_prompt_show, nb_code_prompt_hide = "Show the solution", "Hide the solution"
default_role = "code"
autodoc_typehints = "none"
autodoc_member_order = "bysource"


def arguments_as_a_list(app, what, name, thing, options, lines):
    """Our docstrings describe an argument as `name: text`."""
    text, listing = [], False
    for line in lines:
        argument = re.match(r"([a-z_0-9]+(?:, [a-z_0-9]+)*): (.*)", line)
        if argument and (listing or not text[-1]):
            line, listing = f":{argument[1]}: {argument[2]}", True
        listing = listing and bool(line)
        text.append(line)
    lines[:] = text


def setup(app):
    app.connect("autodoc-process-docstring", arguments_as_a_list)
