"""What every job of the workflow shares: its log, its errors, and how it stores small files."""

import json
import logging
import os
import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1  # Of every JSON and Parquet file that the workflow stores.
log = logging.getLogger("trade_study")


class StudyError(ValueError):
    """A job cannot go on. The message gives the cause and the remedy."""


@contextmanager
def logged(path: str) -> Iterator[None]:
    """Log to `path`, and show warnings and errors on the terminal too."""
    to_file, to_terminal = logging.FileHandler(path, "w", "utf-8"), logging.StreamHandler()
    to_file.setFormatter(logging.Formatter("%(asctime)s %(levelname)s: %(message)s"))
    to_terminal.setFormatter(logging.Formatter("\n%(levelname)s: %(message)s\n"))
    to_terminal.setLevel(logging.WARNING)
    log.handlers, log.propagate = [to_file, to_terminal], False
    log.setLevel(logging.INFO)
    log.info("Started.")
    try:
        yield
    except Exception as error:
        # By name, so that light jobs need not import the estimator.
        kinds = {kind.__name__ for kind in type(error).__mro__}
        log.error("%s", error, exc_info=not kinds & {"StudyError", "TrilogitError", "OSError"})
        sys.exit(1)
    log.info("Finished.")


def make_python_safe_for_the_shell() -> None:
    """Snakemake puts the interpreter's path into commands unquoted, which fails on a space."""
    if os.name == "posix" and shlex.quote(sys.executable) != sys.executable:
        folder, sys.executable = os.path.split(sys.executable)
        os.environ["PATH"] = os.pathsep.join([folder, os.environ.get("PATH", os.defpath)])


def use_threads(count: int) -> None:
    """Hold the estimator to the threads that Snakemake gave the job."""
    import numba

    numba.set_num_threads(min(count, numba.get_num_threads()))


def write_csv(path: str | Path, frame: "pd.DataFrame") -> None:
    frame.to_csv(path, index=False, lineterminator="\n")


def write_text(path: str | Path, text: str) -> None:
    Path(path).write_text(text, encoding="utf-8", newline="\n")


def write_json(path: str | Path, content: dict[str, Any]) -> None:
    write_text(path, json.dumps({"format": FORMAT, **content}, indent=2, ensure_ascii=False) + "\n")


def read_json(path: str | Path) -> dict[str, Any]:
    return check_format(json.loads(Path(path).read_text(encoding="utf-8")), path)


def check_format(content: dict[str, Any], path: str | Path) -> dict[str, Any]:
    if content.pop("format", None) != FORMAT:
        raise StudyError(f"'{path}' was written by another version. Delete it, and run again.")
    return content
