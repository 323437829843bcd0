"""Sphinx's settings; `scripts/build_site.py` gathers the pages."""

project = html_title = "Green single frequency networks"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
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
napoleon_google_docstring = False
napoleon_use_rtype = False
