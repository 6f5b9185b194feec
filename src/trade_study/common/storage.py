"""How small files are stored: whole or not at all, and JSON with its format."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from trade_study.common.errors import StudyError

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1  # Of the JSON files that the workflow stores.
# What the workflow remembers about this copy of the folder. It goes when Snakemake's records go.
STATE = Path(".snakemake", "trade_study")
SECTOR_LIST = "_sectors.json"  # Among the panels of the sectors. Parquet's readers pass it over.


@contextmanager
def whole(path: str | Path) -> Iterator[Path]:
    """A file to write that takes the name `path` once it is complete, so a kill truncates none."""
    target = Path(path)
    part = target.with_name(f".{target.name}.part")
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        yield part
        part.replace(target)
    finally:
        part.unlink(missing_ok=True)


def write_csv(path: str | Path, frame: "pd.DataFrame") -> None:
    write_text(path, frame.to_csv(index=False, lineterminator="\n"))


def write_text(path: str | Path, text: str) -> None:
    with whole(path) as part:
        part.write_text(text, encoding="utf-8", newline="\n")


def write_json(path: str | Path, content: dict[str, Any]) -> None:
    write_text(path, json.dumps({"format": FORMAT, **content}, indent=2, ensure_ascii=False) + "\n")


def read_json(path: str | Path) -> dict[str, Any]:
    content: dict[str, Any] = json.loads(Path(path).read_text(encoding="utf-8"))
    if content.pop("format", None) != FORMAT:
        raise other_version(path)
    return content


def read_json_if_sound(path: str | Path) -> dict[str, Any]:
    """Empty for a file that is absent, damaged or of another format."""
    try:
        return read_json(path)
    except (OSError, ValueError, TypeError, AttributeError):
        return {}


def other_version(path: str | Path) -> StudyError:
    return StudyError(f"'{path}' was written by another version. Delete it, and run again.")
