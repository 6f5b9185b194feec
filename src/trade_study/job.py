"""What every job of the workflow shares: its log, its errors, and how it stores small files."""

import hashlib
import json
import logging
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1  # Of the JSON files that the workflow stores.
# What the workflow remembers about this copy of the folder. It goes when Snakemake's records go.
STATE = Path(".snakemake", "trade_study")
SECTOR_LIST = "_sectors.json"  # Among the panels of the sectors. Parquet's readers pass it over.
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


@contextmanager
def exhibiting(job: Any) -> Iterator[dict[str, Any]]:
    """Like `logged`, for a job that makes tables or plots. It notes what the job has shown."""
    settings = job.params.exhibit
    with logged(job.log[0]):
        yield settings
        read = [file for file in job.input if not Path(file).is_relative_to(STATE)]
        inputs = {str(file): checksum(Path(file)) for file in read}
        write_json(settings["record"], {"settings": digest(settings), "inputs": inputs})


def use_threads(count: int) -> None:
    """Hold the estimator to the threads that Snakemake gave the job."""
    import numba

    numba.set_num_threads(min(count, numba.get_num_threads()))


def digest(*parts: object) -> str:
    """A short text that changes whenever these settings do."""
    return hashlib.sha256(json.dumps(parts, default=str).encode()).hexdigest()[:16]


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
    """What a job's output is made from. Where an input records something else, that prevails."""
    found = dict(expected)
    for recorded in inputs:
        found |= {step: made for step, made in recorded.items() if expected.get(step, made) != made}
    return found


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
