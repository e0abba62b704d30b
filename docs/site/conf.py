"""Sphinx's settings. Formulas become MathML, which browsers draw with no script and no network."""

import re

from docutils import nodes
from latex2mathml.converter import convert

import lmidisc
from docs.site import names

project = html_title = "lmidisc"
release = lmidisc.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
default_role = "code"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
smartquotes_action = "D"
autodoc_typehints = "none"
napoleon_use_ivar = True
napoleon_use_param = False
napoleon_use_rtype = False
html_theme = "furo"
html_math_renderer = "mathml"
html_static_path = ["style.css"]
html_css_files = ["style.css"]
html_show_copyright = False
html_copy_source = False
toc_object_entries_show_parents = "hide"

CALLED_BY_USERS = ("Problem", "Plant", "System", "Instance")  # other classes come from calls
HIDDEN_COLON = "\N{FULLWIDTH COLON}"
MISTAKEN_FOR_A_NAME = re.compile(r"<mi>(&#x02AB0;|&#x02AAF;)</mi>")  # ⪰ and ⪯
SPACED_AS_A_RELATION = re.compile(r"<mo(?=[^>]*>(?:&#x0007C;|&#x0002F;|&#x02191;)<)")  # |, / and ↑


def mathml(latex, display="inline"):
    """The formula as MathML, with the spacing corrected where latex2mathml gets it wrong."""
    markup = convert(latex, display=display)
    markup = MISTAKEN_FOR_A_NAME.sub(r"<mo>\1</mo>", markup)
    return SPACED_AS_A_RELATION.sub(r'<mo lspace="0" rspace="0"', markup)


def formula(translator, node):
    if isinstance(node, nodes.math):
        translator.body.append(mathml(node.astext()))
    else:
        translator.body.append(f'<div class="formula">{mathml(node.astext(), "block")}</div>')
    raise nodes.SkipNode


def with_plain_bars(app, what, name, subject, options, lines):
    """In a docstring, |K| is a magnitude, and no markup."""
    is_code = False
    for place, line in enumerate(lines):
        is_code = line.lstrip().startswith(">>>") or (is_code and bool(line.strip()))
        if not is_code:
            parts = line.split("`")
            parts[::2] = [part.replace("|", r"\|") for part in parts[::2]]
            lines[place] = "`".join(parts)


def with_no_type(app, what, name, subject, options, lines):
    """Napoleon would take the words before a colon for a property's type, so hide the colon."""
    if what in ("property", "attribute") and lines:
        lines[0] = lines[0].replace(":", HIDDEN_COLON)


def with_links(app, what, name, subject, options, lines):
    lines[:] = [names.with_roles(line.replace(HIDDEN_COLON, ":"), name) for line in lines]


def without_constructor(app, what, name, subject, options, signature, returned):
    is_result = what == "class" and not name.endswith(CALLED_BY_USERS)
    return ("", None) if is_result and signature else None


def setup(app):
    app.connect("autodoc-process-signature", without_constructor)
    app.connect("autodoc-process-docstring", with_links, priority=600)
    app.connect("autodoc-process-docstring", with_no_type, priority=400)
    app.add_html_math_renderer("mathml", (formula, None), (formula, None))
    app.connect("autodoc-process-docstring", with_plain_bars)
