"""What a run prints at its end."""

import os
from collections.abc import Iterable
from pathlib import Path

from trade_study.job import read_json

# The long comparisons stay in their files.
_SHOWN = ("table.txt", "truth.txt", "table1.txt")


def closing_message(made: Iterable[str]) -> str:
    """The tables among these files, their warnings, and the folders that hold the files."""
    paths = [Path(file) for file in dict.fromkeys(made) if Path(file).exists()]
    tables = [path for path in paths if path.name in _SHOWN]
    lines = [path.read_text(encoding="utf-8") for path in tables]
    samples = [path.with_name("sample.json") for path in tables]
    warnings = [text for path in samples if path.exists() for text in read_json(path)["warnings"]]
    lines += [f"Warning: {text}" for text in dict.fromkeys(warnings)]
    for folder in dict.fromkeys(path.parent for path in paths if path.parts[0] == "results"):
        names = sorted(path.name for path in folder.iterdir() if not path.name.startswith("."))
        lines.append(f"In {folder.resolve()}{os.sep}: {', '.join(names)}")
    return "\n".join(["", *lines])
