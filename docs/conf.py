"""Sphinx's settings for `make docs`."""

import importlib.util
import sys
from pathlib import Path

import qpfast

sys.path.insert(0, str(Path(__file__).parent))

project, release = "qpfast", qpfast.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "pages", "mathml"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
smartquotes = False  # a prime is a transpose
default_role = "literal"
autodoc_typehints = "none"
html_theme, html_title = "furo", f"qpfast {release}"
html_static_path, html_css_files = ["site.css"], ["site.css"]
html_math_renderer = "mathml"
html_show_copyright = html_copy_source = False
autodoc_mock_imports = [name for name in ("torch", "jax") if not importlib.util.find_spec(name)]
