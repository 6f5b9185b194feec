"""Data flows one way through the library's folders, and only one of them knows the families."""

import ast
import graphlib
from collections import defaultdict

from support import ROOT

from trilogit._families import FAMILIES, FAMILY_OF_LINK

PACKAGE = ROOT / "src" / "trilogit"
MODULES = {path: ast.parse(path.read_bytes()) for path in PACKAGE.rglob("*.py")}


def test_no_two_folders_import_each_other():
    imports = defaultdict(set)
    for path, tree in MODULES.items():
        folder = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("trilogit."):
                imports[folder] |= {node.module.split(".")[1]} - {folder}
    order = list(graphlib.TopologicalSorter(imports).static_order())  # It raises on a cycle.
    assert order.index("_solver") < order.index("_display") < order.index("_result")


def test_no_code_outside_the_families_compares_their_names():
    # "log" is also a function of formulas.
    names = {*FAMILIES, *FAMILY_OF_LINK} - {"log"}
    asking = [
        f"{path.name}:{node.lineno}"
        for path, tree in MODULES.items()
        if path.parent.name != "_families"
        for node in ast.walk(tree)
        if isinstance(node, ast.Compare)
        and any(isinstance(part, ast.Constant) and part.value in names for part in ast.walk(node))
    ]
    assert asking == []
