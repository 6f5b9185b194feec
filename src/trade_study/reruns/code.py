"""A digest of the code behind a script, since Snakemake looks at the script's own date only."""

import ast
import hashlib
import re
from collections.abc import Iterator
from functools import cache
from importlib.util import find_spec
from pathlib import Path

_SOURCE = Path(__file__).parents[2]  # The folder that holds trade_study.
_scripts = _SOURCE.parent / "workflow" / "scripts"

# Snakemake hands a job its study, whose records it thus loads. These rules have none.
_RECORDS = "trade_study.config.study"
_WITHOUT_A_STUDY = ("simulate_chunk", "make_demo_sources")

# The library by its folders. Each name that a module takes from it needs some of them.
_READERS, _DISPLAYS, _COMMAND_LINE = {"_files"}, {"_display"}, {"_cli"}
_BESIDE_THE_READERS = {"_helpers"}
_BESIDE_THE_PARSER = {"_formula"}
_USE = re.compile(r"\btrilogit\.(\w+)|\.(summary)\(")
_OTHER_IMPORT = re.compile(r"\bfrom +trilogit\b|\btrilogit +as\b|\bimport +trilogit\.")


def find_scripts_in(folder: Path) -> None:
    """The Snakefile says where they are, as the package may be installed elsewhere."""
    global _scripts
    _scripts = folder


@cache
def code_of(script: str) -> str:
    """For workflow/scripts/SCRIPT.py. Neither the code's place nor its kind of line end counts."""
    digests = sorted(map(_digest, code_behind(_scripts / f"{script}.py")))
    return hashlib.sha256(b"".join(digests)).hexdigest()[:16]


def code_behind(script: Path) -> set[Path]:
    """The script, the modules beside it and in trade_study that it reaches, and what those can
    run of the library."""
    files, queue, beside = set(), [script], script.parent
    if script.stem not in _WITHOUT_A_STUDY:
        queue += _files_of(_RECORDS, _SOURCE)
    library: set[Path] = set()
    while queue:
        file = queue.pop()
        if file in files:
            continue
        files.add(file)
        if file.name == "__init__.py":  # With its package's data.
            files.update(file.parent.glob("*.csv"))
        for level, name in _imports(file):
            if name.partition(".")[0] == "trilogit":
                library |= _library_behind(file)
            elif level:
                queue += _files_of(name, file.parents[level - 1])
            else:
                queue += _files_of(name, _SOURCE if name.startswith("trade_study") else beside)
    return files | library


@cache
def _library_behind(file: Path) -> set[Path]:
    """The library's top-level files, and the folders behind the names that this file uses."""
    text, library = file.read_text(encoding="utf-8", errors="replace"), _library()
    folders = set(library) if _OTHER_IMPORT.search(text) else {""}
    for name in {public or method for public, method in _USE.findall(text)}:
        if name in ("read", "read_header"):
            folders |= _READERS | _BESIDE_THE_READERS
        elif name in ("formula_columns", "FormulaColumns"):
            folders |= _BESIDE_THE_PARSER
        elif name in ("table", "Table", "plot", "summary"):
            folders |= set(library) - _READERS - _COMMAND_LINE
        elif not name.endswith(("Error", "Warning", "__version__")):
            folders |= set(library) - _READERS - _DISPLAYS - _COMMAND_LINE
    return {file for folder in folders for file in library[folder]}


@cache
def _library() -> dict[str, list[Path]]:
    """Its files by folder; "" is its top level."""
    spec = find_spec("trilogit")
    assert spec is not None and spec.origin is not None
    root, found = Path(spec.origin).parent, dict[str, list[Path]]()
    for file in root.rglob("*.py"):
        *folders, _ = file.relative_to(root).parts
        found.setdefault(folders[0] if folders else "", []).append(file)
    return found


@cache
def _digest(file: Path) -> bytes:
    return hashlib.sha256(file.read_bytes().replace(b"\r\n", b"\n")).digest()


@cache
def _imports(file: Path) -> list[tuple[int, str]]:
    """Each dotted name, with the number of dots before it."""
    try:
        tree = ast.parse(file.read_bytes())
    except SyntaxError:  # The job that imports it will show where.
        return []
    found = []
    for node in _statements(tree):
        if isinstance(node, ast.Import):
            found += [(0, alias.name) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            found += [(node.level, f"{node.module or ''}.{alias.name}") for alias in node.names]
    return found


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    """At any depth. Expressions are most of a tree, and hold no import."""
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, ast.expr):
            yield child
            yield from _statements(child)


@cache
def _files_of(name: str, root: Path) -> list[Path]:
    """Importing a module runs the packages above it too."""
    parent, _, last = name.strip(".").rpartition(".")
    path = root.joinpath(*parent.split("."), last)
    above = _files_of(parent, root) if parent else []
    return [*above, *filter(Path.is_file, (path / "__init__.py", path.parent / f"{last}.py"))]
