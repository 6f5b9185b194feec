"""Turns formulas into MathML, which browsers set without a script or a connection."""

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.util import logging

LOG = logging.getLogger(__name__)


def write(translator, node):
    if isinstance(node, nodes.math):
        markup = convert(node.astext())
    else:
        # Equations that stand side by side can then wrap on a narrow screen.
        parts = [node.astext()] if r"\begin" in node.astext() else node.astext().split(r"\qquad")
        markup = "".join(convert(part, display="block") for part in parts)
        markup = f'<div class="math">{markup}</div>'
    if "\\" in markup:  # The converter passes on a command that it does not know.
        LOG.warning("unknown command in the formula %s", node.astext(), location=node)
    translator.body.append(markup)
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (write, None), (write, None))
    return {"parallel_read_safe": True}
