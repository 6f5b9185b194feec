"""A digest of the code behind a script, since Snakemake looks at the script's own date only."""

import ast
import hashlib
from collections.abc import Iterator
from functools import cache
from importlib.util import find_spec
from pathlib import Path

_SOURCE = Path(__file__).parents[2]  # The folder that holds trade_study.
_scripts = _SOURCE.parent / "workflow" / "scripts"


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
    """The script, the modules beside it and in trade_study that it reaches, and the library."""
    files, queue, beside, uses_library = set(), [script], script.parent, False
    while queue:
        file = queue.pop()
        if file in files:
            continue
        files.add(file)
        if file.name == "__init__.py":  # With its package's data.
            files.update(file.parent.glob("*.csv"))
        for level, name in _imports(file):
            if name.partition(".")[0] == "trilogit":
                uses_library = True
            elif level:
                queue += _files_of(name, file.parents[level - 1])
            else:
                queue += _files_of(name, _SOURCE if name.startswith("trade_study") else beside)
    return files | _library() if uses_library else files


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


@cache
def _library() -> set[Path]:
    spec = find_spec("trilogit")
    assert spec is not None and spec.origin is not None
    return set(Path(spec.origin).parent.rglob("*.py"))
