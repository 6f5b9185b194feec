"""Builds the API reference from the docstrings, into build/api."""

import sys
from pathlib import Path

import pdoc

import trilogit

for name in trilogit.__all__:
    getattr(trilogit, name)  # pdoc sees only the names that have been imported.
folder = Path("build/api")
pdoc.render.configure(docformat="google", show_source=False)
pdoc.pdoc("trilogit", output_directory=folder)

page = (folder / "trilogit.html").read_text("utf-8")
if absent := [name for name in [*trilogit.__all__, "Table.to_latex"] if f'id="{name}"' not in page]:
    sys.exit(f"The API reference lacks {absent}.")
