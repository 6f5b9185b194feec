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
    files, queue = set(), [script]
    while queue:
        file = queue.pop()
        if file in files:
            continue
        files.add(file)
        if file.name == "__init__.py":  # With its package's data.
            files.update(file.parent.glob("*.csv"))
        for level, name in _imports(file):
            if name.partition(".")[0] == "trilogit":
                files.update(_library())
            else:
                roots = [file.parents[level - 1]] if level else [_SOURCE, script.parent]
                queue += [found for root in roots for found in _files_of(name, root)]
    return files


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
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            found += [(0, alias.name) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            found += [(node.level, f"{node.module or ''}.{alias.name}") for alias in node.names]
    return found


def _files_of(name: str, root: Path) -> Iterator[Path]:
    """Importing a module runs the packages above it too."""
    path = root
    for part in filter(None, name.split(".")):
        path /= part
        if root == _SOURCE and not path.is_relative_to(_SOURCE / "trade_study"):
            return
        yield from filter(Path.is_file, (path / "__init__.py", path.with_suffix(".py")))


@cache
def _library() -> list[Path]:
    spec = find_spec("trilogit")
    assert spec is not None and spec.origin is not None
    return list(Path(spec.origin).parent.rglob("*.py"))
