"""The one loop that fits a sample again and again: for bootstraps, jackknives and placebos."""

import threading
import time
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from trilogit._arrays import Floats, Mask
from trilogit._errors import NotConvergedError, ResamplingWarning, TrilogitError, muted, warn
from trilogit._helpers.progress import Bar, duration, say
from trilogit._helpers.threads import on_this_thread, thread_count, together
from trilogit._model.model import Model
from trilogit._solver.estimate import Arrays, Estimate, estimate

Case = TypeVar("Case")
Found = TypeVar("Found")

# Fits of this many rows run side by side. Smaller ones would mostly wait for the interpreter's
# lock. Larger ones keep all threads busy by themselves, and several would multiply the memory.
SIDE_BY_SIDE = range(10_000, 1_000_000)
LONG_WAIT = 20.0  # Seconds.
_LOOP = threading.local()  # A placebo's jackknife is a loop within a loop, which shows no bar.


class WarmStart:
    """Fits a model's sample again, changed in some way, from the model's own solution."""

    def __init__(self, model: Model) -> None:
        self._link, self._limits = model.link, model.sample.request.limits
        # Terms that the whole sample cannot identify must not stand in for others in a part of it.
        self.identified = model.estimate.basis.identified
        self.arrays = model.sample.arrays.only(self.identified)
        self._coefficients = model.estimate.coefficients[self.identified]
        # A row that says nothing in the whole sample says nothing in a part of it either.
        self.used = np.zeros(len(self.arrays.outcome), bool)
        self.used[model.used] = True
        self.index = np.zeros(len(self.used))
        self.index[model.used] = model.estimate.solution.index

    def on_rows(self, keep: Mask) -> Estimate:
        """With the identified terms alone, on some of the complete rows."""
        return self.fit(self.arrays, keep & self.used, self.index, self._coefficients)

    def fit(
        self, arrays: Arrays, keep: Mask | None, guess: Floats, known: Floats | None = None
    ) -> Estimate:
        try:
            return estimate(arrays, self._link, self._limits, keep, guess, known)
        except NotConvergedError:  # A guess may save time, but must not decide what can be fitted.
            return estimate(arrays, self._link, self._limits, keep)


@dataclass(frozen=True)
class Refits(Generic[Found]):
    """By the places of their cases, in that order."""

    found: dict[int, Found]
    failures: dict[int, str]

    def require_most(self, draws: str, remedy: str) -> None:
        """Some random draws may fail, with a warning, but not half of them."""
        if not self.failures:
            return
        count = len(self.found) + len(self.failures)
        report = f"{len(self.failures)} of {count} {draws} failed"
        first = next(iter(self.failures.values()))
        if len(self.found) < max(2, count / 2):
            raise TrilogitError(f"{report}; {remedy}. The first: {first}")
        warn(f"{report}, and are left out. The first: {first}", ResamplingWarning)


def refit_each(
    model: Model, cases: Sequence[Case], work: Callable[[Case], Found], *, task: str, unit: str
) -> Refits[Found]:
    """Call `work` for each case. It gives no warning, and a `TrilogitError` is a failure.

    No case sees another, so any number of threads gives the same bits. `work` should return
    little, as all of that is kept.
    """
    found: dict[int, Found] = {}
    failures: dict[int, str] = {}
    nested, stop = getattr(_LOOP, "running", False), threading.Event()
    side_by_side = len(model.used) in SIDE_BY_SIDE
    waiting, seconds = iter(range(len(cases))), []

    def attempt(place: int) -> None:
        start = time.perf_counter()
        try:
            found[place] = work(cases[place])
        except TrilogitError as error:
            failures[place] = str(error)
        seconds.append(time.perf_counter() - start)

    def drain() -> None:
        _LOOP.running = True
        try:
            with muted(), on_this_thread() if side_by_side else nullcontext():
                for place in waiting:
                    if stop.is_set():
                        break
                    attempt(place)
                    with bar.get_lock():
                        if not (bar.n or nested):
                            _announce(task, len(cases), unit, seconds[0] / threads)
                        bar.update()
        except BaseException:  # As by Ctrl-C. The other threads must not do the rest.
            stop.set()
            raise
        finally:
            _LOOP.running = nested

    threads = min(len(cases), thread_count()) if side_by_side else 1
    with Bar(task, unit=unit, total=len(cases), hidden=nested) as bar:
        together(drain, threads)
    return Refits(dict(sorted(found.items())), dict(sorted(failures.items())))


def _announce(task: str, count: int, unit: str, each: float) -> None:
    if count * each > LONG_WAIT:
        say(f"{task}: the {count:,} {unit}s will take about {duration(count * each)}.")
