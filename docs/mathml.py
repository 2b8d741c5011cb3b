"""A Sphinx extension that typesets equations as MathML, so that the site needs no script from a network."""

from functools import partial

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator


def write(display: str, translator: HTML5Translator, node: nodes.Element) -> None:
    translator.body.append(convert(node.astext(), display=display))
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (partial(write, "inline"), None), (partial(write, "block"), None))
