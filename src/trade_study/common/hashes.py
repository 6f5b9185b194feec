"""Digests of settings and checksums of files, and the provenance that is made of them."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, is_dataclass
from pathlib import Path
from typing import Any


def digest(*parts: object) -> str:
    """A short text that changes whenever these settings do."""
    return hashlib.sha256(json.dumps(parts, default=_plain).encode()).hexdigest()[:16]


def _plain(value: Any) -> object:
    return asdict(value) if is_dataclass(value) and not isinstance(value, type) else str(value)


def checksum(path: Path) -> str:
    """Of a file, or of the names and contents of a folder's files."""
    if path.is_dir():
        listing = [f"{file.relative_to(path).as_posix()} {checksum(file)}" for file in files(path)]
        return hashlib.sha256("\n".join(listing).encode()).hexdigest()
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def files(path: Path) -> list[Path]:
    return sorted(filter(Path.is_file, path.rglob("*"))) if path.is_dir() else [path]


def true_provenance(expected: Mapping[str, Any], *inputs: Mapping[str, Any]) -> dict[str, Any]:
    """What a job's output is made from. Where its inputs record something else, that prevails.

    Where they disagree with one another, the output is current under no settings.
    """
    found = dict(expected)
    for step in expected:
        made = {recorded[step] for recorded in inputs if step in recorded}
        if made:
            found[step] = made.pop() if len(made) == 1 else "mixed"
    return found
