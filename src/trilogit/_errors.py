"""The error and the warnings that trilogit raises."""

import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from types import FrameType

_PACKAGE = Path(__file__).parent
_MUTED: ContextVar[tuple[type[Warning], ...]] = ContextVar("muted", default=())


class TrilogitError(ValueError):
    """The input cannot be used, or the fit failed. The message gives the cause and the remedy."""


class NotConvergedError(TrilogitError):
    """An iteration stopped short of its tolerance."""


class NoInformationError(TrilogitError):
    """No row is left once the perfectly predicted ones are removed."""


class TrilogitWarning(UserWarning):
    """Base class of trilogit's warnings."""


class IdentificationWarning(TrilogitWarning):
    """A coefficient or partial effect is not identified, or a factor's base level changed."""


class ThinPanelWarning(TrilogitWarning):
    """The panel has too little information for each effect for a correction to be trusted."""


class CalendarWarning(TrilogitWarning):
    """Periods are unevenly spaced, or a lagged outcome is treated as strictly exogenous."""


class VarianceWarning(TrilogitWarning):
    """Standard errors are not to be trusted, as with few clusters, or do not exist."""


class DependenceWarning(TrilogitWarning):
    """The errors that were read take rows as independent, and the data contradict that."""


class DataWarning(TrilogitWarning):
    """A file, column, term or the panel was read in a way that may not be what was meant."""


class ResamplingWarning(TrilogitWarning):
    """Some draws could not be fitted, or the split-panel jackknife's halves are not alike."""


class PredictionWarning(TrilogitWarning):
    """The fit does not determine the prediction of some rows."""


@contextmanager
def muted(category: type[TrilogitWarning] = TrilogitWarning) -> Iterator[None]:
    """Drops these warnings on this thread alone. Python's own filters belong to all threads."""
    token = _MUTED.set((*_MUTED.get(), category))
    try:
        yield
    finally:
        _MUTED.reset(token)


def warn(message: str, category: type[TrilogitWarning]) -> None:
    """Warn at the first line outside this package, however deep the call."""
    if issubclass(category, _MUTED.get()):
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and Path(frame.f_code.co_filename).is_relative_to(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def is_ignored(category: type[TrilogitWarning]) -> bool:
    """Whether the filters drop every warning of this class, so that its check can be spared."""
    if getattr(sys.flags, "context_aware_warnings", False):  # Other filters may then be in force.
        return False
    for action, message, kind, module, line in warnings.filters:
        if issubclass(category, kind) and (action != "ignore" or not (message or module or line)):
            return action == "ignore"
    return False


def listing(items: Iterable[object], most: int = 8) -> str:
    """Quote the first few items for a message."""
    quoted = [f"'{item}'" for item in items]
    rest = f" and {len(quoted) - most:,} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest or "none"
