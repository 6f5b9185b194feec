"""A job's log."""

import gc
import logging
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

log = logging.getLogger("trade_study")
_USUAL_THRESHOLD = 2_000  # Python's own, from 3.13 on.
_REFUSED = "Refused: "
_SHOWN_LATER = {"shown_later": True}
# By name, so that light jobs need not import the estimator.
_EXPECTED = {"StudyError", "TrilogitError", "OSError"}


@contextmanager
def logged(path: str) -> Iterator[None]:
    """Log to `path`, and show warnings on the terminal too. The run's end shows a refusal."""
    to_file, to_terminal = logging.FileHandler(path, "w", "utf-8"), logging.StreamHandler()
    to_file.setFormatter(logging.Formatter("%(asctime)s %(levelname)s: %(message)s"))
    to_terminal.setFormatter(logging.Formatter("%(levelname)s: %(message)s"))
    to_terminal.setLevel(logging.WARNING)
    to_terminal.addFilter(lambda record: not hasattr(record, "shown_later"))
    log.handlers, log.propagate = [to_file, to_terminal], False
    log.setLevel(logging.INFO)
    warnings.showwarning = lambda message, *_, **__: log.warning("%s", message)
    gc.freeze()  # What has been imported stays, and need not be searched for garbage.
    gc.set_threshold(_USUAL_THRESHOLD)
    log.info("Started.")
    try:
        yield
    except Exception as error:
        if _EXPECTED & {kind.__name__ for kind in type(error).__mro__}:
            log.error("%s%s", _REFUSED, error, extra=_SHOWN_LATER)
        else:
            log.exception("%s", error)
        sys.exit(1)
    log.info("Finished.")
    gc.freeze()  # Nor need the rest, as the process ends now.


def log_findings(messages: Iterable[str]) -> None:
    """Warnings that a result stores. The terminal shows them once, in the run's closing lines."""
    for message in messages:
        log.warning("%s", message, extra=_SHOWN_LATER)


def refusal_in(path: str) -> str | None:
    """The message with which the job of this log refused its input, if it did."""
    try:
        text = Path(path).read_text(encoding="utf-8", errors="replace")
    except OSError:
        return None
    return text.partition(f" ERROR: {_REFUSED}")[2].strip() or None
