"""Sphinx's settings; `scripts/build_site.py` gathers the pages."""

import textwrap

from docutils import nodes
from latex2mathml.converter import convert

project = html_title = "Green single frequency networks"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_show_copyright = False
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_sourcelink_suffix = ""  # so that a notebook downloads as .ipynb
html_math_renderer = "mathml"
myst_enable_extensions = ["dollarmath", "html_image"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # notebooks are committed with their outputs, and the tests run them
nb_render_markdown_format = "myst"
suppress_warnings = ["mystnb.unknown_mime_type"]  # the figures that a notebook records for sweeps are not for reading
nb_code_prompt_show, nb_code_prompt_hide = "Show the solution", "Hide the solution"
default_role = "code"
autodoc_typehints = "signature"
autodoc_member_order = "bysource"
napoleon_google_docstring = False
napoleon_use_rtype = False


def write_mathml(translator, node):
    """Browsers draw MathML themselves, so the site needs no script from the web."""
    latex = node.astext().replace("{aligned}", "{align*}")
    if isinstance(node, nodes.math_block):
        translator.body.append(f'<div class="formula">{convert(latex, display="block")}</div>')
    else:
        translator.body.append(convert(latex))
    raise nodes.SkipNode


def help_the_reader(app, page, name):
    """Give a notebook's page a link to its file, and each of its figures the words that read it."""
    if not name.startswith("notebooks/"):
        return
    link = nodes.reference("", "Download this notebook", refuri=f"../_sources/{name}.ipynb")
    page.next_node(nodes.section).insert(1, nodes.paragraph("", "", link, classes=["download-notebook"]))
    for image in page.findall(lambda node: isinstance(node, nodes.image) and not node.get("alt")):
        cell = image
        while not isinstance(cell.parent, nodes.section):
            cell = cell.parent
        reading = cell.next_node(nodes.paragraph, descend=False, siblings=True)
        words = " ".join(reading.astext().split()) if reading else ""
        image["alt"] = f"Figure: {cell.parent[0].astext()}. {textwrap.shorten(words, 240, placeholder=' …')}".strip()


def setup(app):
    app.connect("doctree-resolved", help_the_reader)
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
