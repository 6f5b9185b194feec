"""The manual as a site: sphinx-build docs build/site."""

import sys
from pathlib import Path

import trilogit

sys.path.insert(0, str(Path(__file__).parent / "tools"))

project = "trilogit"
release = trilogit.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "generated",
    "mathml",
]

myst_enable_extensions = ["deflist", "dollarmath"]
myst_heading_anchors = 4
highlight_language = "text"
smartquotes_action = "D"  # Dashes only: readers copy the quotes of docstrings into code.

default_role = "literal"  # Docstrings put code in single backticks, as Markdown does.
autodoc_member_order = "bysource"
autodoc_typehints = "none"
maximum_signature_line_length = 90
toc_object_entries_show_parents = "hide"

copybutton_prompt_text = r">>> |\.\.\. "
copybutton_prompt_is_regexp = True

html_theme = "pydata_sphinx_theme"
html_title = f"trilogit {release}"
html_math_renderer = "mathml"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_copy_source = False
html_show_copyright = False
html_sidebars: dict[str, list[str]] = {"index": []}
html_context = {"default_mode": "auto"}
html_theme_options = {"navbar_align": "left", "secondary_sidebar_items": ["page-toc"]}
