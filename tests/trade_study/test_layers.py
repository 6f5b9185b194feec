"""Data flows one way through the study's folders, and only its configuration reads settings."""

import ast

from support import ROOT

from trade_study.config.specification import FAMILIES

PACKAGE = ROOT / "src" / "trade_study"
MODULES = {path: ast.parse(path.read_bytes()) for path in PACKAGE.rglob("*.py")}
SCRIPTS = {path: ast.parse(path.read_bytes()) for path in ROOT.glob("workflow/scripts/*.py")}
BELOW_THE_CONFIG = {p: t for p, t in (MODULES | SCRIPTS).items() if p.parent.name != "config"}
LAYERS = ["common", "published", "config", "parquet", "sources", "files", "panel", "estimation"]
LAYERS += ["simulation", "outputs", "reruns", "snakemake"]
LAYERS += ["job", "orchestration"]  # For the rules of users.


def places(modules, condition):
    return [
        f"{path.name}:{node.lineno}"
        for path, tree in modules.items()
        for node in ast.walk(tree)
        if condition(node)
    ]


def test_imports_run_one_way():
    backwards = []
    for path, tree in MODULES.items():
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("trade_study"):
                for alias in node.names:
                    other = f"{node.module}.{alias.name}".split(".")[1]
                    if LAYERS.index(other) > LAYERS.index(own):
                        backwards.append(f"{path.name} imports {other}")
    assert backwards == []


def test_no_code_below_the_configuration_compares_a_familys_name():
    def compares(node):
        constants = (part.value for part in ast.walk(node) if isinstance(part, ast.Constant))
        return isinstance(node, ast.Compare) and not FAMILIES.keys().isdisjoint(constants)

    assert places(BELOW_THE_CONFIG, compares) == []


def test_no_code_below_the_configuration_indexes_settings_by_text():
    keys = {"family", "link", "regressors", "cluster", "lag", "coding", "by", "serial", "bandwidth"}
    keys |= {"first_year", "last_year", "year_step", "include", "exclude", "threshold", "domestic"}

    def indexes(node):
        is_read = isinstance(node, ast.Subscript) and isinstance(node.ctx, ast.Load)
        return is_read and getattr(node.slice, "value", None) in keys

    # That one reads the years of a result that release 0.1.0 stored.
    modules = {path: tree for path, tree in BELOW_THE_CONFIG.items() if path.name != "converted.py"}
    assert places(modules, indexes) == []
