"""What every job of the workflow shares: its log, its errors, and how it stores small files."""

import json
import logging
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1  # Of the JSON files that the workflow stores.
log = logging.getLogger("trade_study")


class StudyError(ValueError):
    """A job cannot go on. The message gives the cause and the remedy."""


@contextmanager
def logged(path: str) -> Iterator[None]:
    """Log to `path`, and show warnings and errors on the terminal too."""
    to_file, to_terminal = logging.FileHandler(path, "w", "utf-8"), logging.StreamHandler()
    to_file.setFormatter(logging.Formatter("%(asctime)s %(levelname)s: %(message)s"))
    to_terminal.setFormatter(logging.Formatter("%(levelname)s: %(message)s"))
    to_terminal.setLevel(logging.WARNING)
    log.handlers, log.propagate = [to_file, to_terminal], False
    log.setLevel(logging.INFO)
    warnings.showwarning = lambda message, *_, **__: log.warning("%s", message)
    log.info("Started.")
    try:
        yield
    except Exception as error:
        # By name, so that light jobs need not import the estimator.
        kinds = {kind.__name__ for kind in type(error).__mro__}
        log.error("%s", error, exc_info=not kinds & {"StudyError", "TrilogitError", "OSError"})
        sys.exit(1)
    log.info("Finished.")


def use_threads(count: int) -> None:
    """Hold the estimator to the threads that Snakemake gave the job."""
    import numba

    numba.set_num_threads(min(count, numba.get_num_threads()))


def listed(items: Iterable[object], most: int = 30) -> str:
    """The first few items, for a message."""
    shown = list(map(str, items))
    return ", ".join(shown[:most]) + (f" and {len(shown) - most:,} more" * (len(shown) > most))


def quoted(names: Iterable[str], most: int = 100) -> str:
    return listed((f"'{name}'" for name in names), most)


@contextmanager
def whole(path: str | Path) -> Iterator[Path]:
    """A file to write that takes the name `path` once it is complete, so a kill truncates none."""
    target = Path(path)
    part = target.with_name(f".{target.name}.part")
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
