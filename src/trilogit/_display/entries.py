"""What tables and plots are given, brought into one form: a frame of estimates and its facts."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from trilogit._display import stored
from trilogit._errors import DependenceWarning, TrilogitError, listing, warn
from trilogit._families import FAMILIES, FAMILY_OF_LINK
from trilogit._families.binomial import BINOMIAL
from trilogit._helpers.options import one_of, texts
from trilogit._record.record import inference
from trilogit._record.wording import SIMULATED
from trilogit._result.result import Result

Estimates: TypeAlias = Mapping[Any, Any] | str | os.PathLike[str]
COEFFICIENTS, ODDS, PERCENT = "coefficients", "odds ratios", "percent effects"
PARTIAL = "partial effects"
_COLUMNS = ["estimate", "std_error", "statistic", "p_value", "conf_low", "conf_high"]


@dataclass(frozen=True)
class Entry:
    """One column of a table. A fact that was not stored with the frame is empty."""

    tidy: pd.DataFrame
    link: str = ""
    correction: str = ""
    errors: str = ""
    rows_used: int | None = None
    thin: bool = False
    simulated: bool = False
    partial_effects: pd.DataFrame | None = None
    kind: str = COEFFICIENTS
    family: str = ""
    notes: Sequence[str] = ()
    uncorrected: str | None = None  # What is wrong with its intervals.
    serial: Mapping[str, Any] | None = None
    dependence: str | None = None
    levels: Mapping[str, Any] = field(default_factory=dict)
    statistics: Mapping[str, float] = field(default_factory=dict)
    group: str = ""  # The heading over a run of entries.

    def heading(self, name: str) -> str:
        """Its name without the group's."""
        return name.removeprefix(f"{self.group}: ") if self.group else name


def entries_of(
    results: Estimates, partial_effects: bool = False, statistics: bool = False
) -> dict[str, Entry]:
    """By name, which is "group: heading" within a group."""
    entries: dict[str, Entry] = {}
    for names, source in _sources((), results):
        if isinstance(source, Result):
            entry = _of_result(source, partial_effects, statistics)
        else:
            entry = _of_frame(source, ": ".join(names))
            entry = entry if partial_effects else replace(entry, partial_effects=None)
            if entry.dependence:  # A result warns by itself.
                warn(entry.dependence, DependenceWarning)
        if ": ".join(names) in entries:
            raise TrilogitError(f"Two results have the heading '{': '.join(names)}'. Rename one.")
        entries[": ".join(names)] = replace(entry, group=": ".join(names[:-1]))
    return entries


def _sources(
    names: tuple[str, ...], given: object
) -> Iterator[tuple[tuple[str, ...], Result | pd.DataFrame]]:
    if isinstance(given, str | os.PathLike):
        given = stored.load(Path(given))
    if isinstance(given, Mapping) and stored.is_stored(given):
        given = stored.frames(given)
    elif isinstance(given, pd.DataFrame) and "estimator" in (*given.columns, *given.index.names):
        given = stored.by_estimator(given)
    if names and isinstance(given, Result | pd.DataFrame):
        yield names, given
    elif isinstance(given, Mapping) and given:
        for key, value in given.items():
            yield from _sources(
                (*names, *map(str, key if isinstance(key, tuple) else [key])), value
            )
    else:
        raise TrilogitError(
            "Pass results, or frames such as those of tidy() and partial_effects(), by name, as in "
            "{'uncorrected': fit, 'debiased': other}; or the path of the command line's JSON."
        )


def _of_result(result: Result, partial_effects: bool, statistics: bool) -> Entry:
    entry = _of_frame(result.tidy(), "")
    offered = FAMILIES[entry.family].has_partial_effects
    return replace(
        entry,
        partial_effects=result.partial_effects() if partial_effects and offered else None,
        statistics=result.fit_statistics().to_dict() if statistics else {},
    )


def _of_frame(frame: pd.DataFrame, name: str) -> Entry:
    known = {part.name for part in fields(Entry)} - {"tidy", "group"}
    facts = {key: value for key, value in frame.attrs.items() if key in known and value is not None}
    kind = facts.setdefault("kind", COEFFICIENTS)
    one_of(f"The attribute 'kind' of '{name}'", kind, (COEFFICIENTS, ODDS, PERCENT, PARTIAL))
    if "uncorrected" not in frame.attrs and facts.get("correction") == "none":
        facts["uncorrected"] = FAMILY_OF_LINK.get(facts.get("link", ""), BINOMIAL).bias(1, False)
    if "partial_effects" in facts:
        facts["partial_effects"] = _estimates(pd.DataFrame(facts["partial_effects"]), name, PARTIAL)
    return Entry(_estimates(frame, name, kind), **facts)


def _estimates(frame: pd.DataFrame, name: str, kind: str) -> pd.DataFrame:
    if "term" in frame.columns:
        frame = frame.set_index("term")
    needed = _COLUMNS if kind in (ODDS, PERCENT) else _COLUMNS[:2]
    if absent := [column for column in needed if column not in frame.columns]:
        raise TrilogitError(
            f"The frame '{name}' lacks the columns {listing(absent)}. Pass one like tidy()'s."
        )
    if frame.empty or frame.index.nlevels > 1 or frame.index.has_duplicates:
        raise TrilogitError(f"The frame '{name}' must have one row for each term, as tidy() has.")
    try:
        numbers = frame.filter(_COLUMNS).astype(float).rename(index=str).rename_axis("term")
    except (TypeError, ValueError) as error:
        raise TrilogitError(f"The frame '{name}' must hold numbers: {error}.") from error
    numbers.attrs = {}
    return inference(numbers["estimate"], numbers["std_error"]).assign(**numbers)


def term_labels(
    entries: Mapping[str, Entry], labels: Mapping[str, str] | None, others: Iterable[str] = ()
) -> dict[str, str]:
    """Every term of the entries, in order, and the `others`, each with its label."""
    frames = [f for e in entries.values() for f in (e.tidy, e.partial_effects) if f is not None]
    terms = dict.fromkeys([*(term for frame in frames for term in frame.index), *others])
    if labels is not None and not isinstance(labels, Mapping):
        raise TrilogitError("labels must map terms to text, as in {'x1': 'Distance'}.")
    if unknown := [term for term in labels or {} if term not in terms]:
        raise TrilogitError(
            f"The labels for {listing(unknown)} have no effect, as the terms are {listing(terms)}."
        )
    return {term: str((labels or {}).get(term, term)) for term in terms}


def leading_notes(entries: Mapping[str, Entry], notes: str | Iterable[str]) -> list[str]:
    """The user's notes, after the mark of simulated data unless one of them has it."""
    notes = texts("notes", notes)
    unmarked = not any("SIMULATED" in note for note in notes)
    return [SIMULATED] * (unmarked and any(e.simulated for e in entries.values())) + notes
