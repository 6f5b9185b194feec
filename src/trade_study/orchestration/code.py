"""Finds the code behind a script by following its imports, without running any of it."""

import ast
import hashlib
import re
from collections.abc import Iterator
from functools import cache
from importlib.util import find_spec
from pathlib import Path

PACKAGES = ("trade_study", "trilogit")
# Parsing the statements alone is many times faster than parsing whole files.
_IMPORT = re.compile(r"^[ \t]*(import [\w., ]+|from [\w.]+ import (?:\([^)]*\)|[\w*, ]+))", re.M)


@cache
def code_version(script: Path) -> str:
    """A digest that does not depend on where the code lies, or on its kind of line end."""
    digests = sorted(hashlib.sha256(_read(path).encode()).digest() for path in code_behind(script))
    return hashlib.sha256(b"".join(digests)).hexdigest()


def code_behind(script: Path) -> set[Path]:
    """The script, and the files of this project that it uses, directly or not.

    A package counts only for the names that are taken from it: `trilogit.read` does not bring in
    the solver.
    """
    files: set[Path] = set()
    seen: set[tuple[Path, str | None]] = set()
    queue: list[tuple[Path, str | None]] = [(script, None)]
    while queue:
        path, name = item = queue.pop()
        if item in seen:
            continue
        seen.add(item)
        files.add(path)
        imported = _imports(path)
        passed_on = path.name == "__init__.py" and name in imported
        for bound in [name] if passed_on and name else imported:
            queue += imported[bound]
        if path.name == "__init__.py":  # With its package's data.
            files.update(path.parent.glob("*.csv"))
    return files


@cache
def _read(path: Path) -> str:
    return path.read_text(encoding="utf-8", errors="replace")


@cache
def _imports(path: Path) -> dict[str, list[tuple[Path, str | None]]]:
    """For each name that the file imports: the files behind it, and what it takes from them."""
    found: dict[str, list[tuple[Path, str | None]]] = {}
    for node in _statements(_read(path)):
        for alias in node.names:
            bound = alias.asname or alias.name
            if isinstance(node, ast.Import):
                module, names = _module(alias.name, 0, path.parent), _attributes(path, bound)
            else:
                parent = node.module or ""
                module = _module(f"{parent}.{alias.name}".strip("."), node.level, path.parent)
                names = _attributes(path, bound) if module else [alias.name]
                module = module or _module(parent, node.level, path.parent)
            if module:
                found.setdefault(bound, []).extend((module, name) for name in names or [None])
    return found


def _statements(text: str) -> Iterator[ast.Import | ast.ImportFrom]:
    for statement in _IMPORT.findall(text):
        try:
            node = ast.parse(statement).body[0]
        except SyntaxError:  # Prose that starts like an import.
            continue
        if isinstance(node, ast.Import | ast.ImportFrom):
            yield node


def _attributes(path: Path, name: str) -> list[str | None]:
    """What the file takes from a module that it imported whole."""
    if name not in PACKAGES:
        return []
    code = _IMPORT.sub("", _read(path))
    return list(set(re.findall(rf"\b{re.escape(name)}\.(\w+)", code)))


@cache
def _module(dotted: str, level: int, folder: Path) -> Path | None:
    """The file of one of the project's modules, or of a module beside a script."""
    parts = dotted.split(".") if dotted else []
    if level:
        root = (folder, *folder.parents)[level - 1]
    elif parts[0] in PACKAGES:
        root = _folder(parts[0]).parent
    elif any(folder.is_relative_to(_folder(package)) for package in PACKAGES):
        return None
    else:
        root = folder
    base = root.joinpath(*parts)
    return next(filter(Path.is_file, (base / "__init__.py", base.with_suffix(".py"))), None)


@cache
def _folder(package: str) -> Path:
    spec = find_spec(package)
    assert spec is not None and spec.origin is not None
    return Path(spec.origin).parent
