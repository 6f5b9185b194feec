"""Turns formulas into MathML, which browsers set without a script or a connection."""

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.util import logging

LOG = logging.getLogger(__name__)


def write(translator, node):
    inline = isinstance(node, nodes.math)
    markup = convert(node.astext(), display="inline" if inline else "block")
    if "\\" in markup:  # The converter passes on a command that it does not know.
        LOG.warning("unknown command in the formula %s", node.astext(), location=node)
    translator.body.append(markup if inline else f'<div class="math">{markup}</div>\n')
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (write, None), (write, None))
    return {"parallel_read_safe": True}
