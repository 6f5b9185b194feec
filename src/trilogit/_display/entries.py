"""What tables and plots are given, brought into one form: an entry for each heading."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from trilogit._display import stored
from trilogit._display.entry import Entry, entry_of_frame
from trilogit._errors import DependenceWarning, TrilogitError, listing, warn
from trilogit._formula.names import canonical_key
from trilogit._helpers.options import texts
from trilogit._record.base import Displayable
from trilogit._record.inference import inference
from trilogit._record.placebo import KIND as PLACEBOS
from trilogit._record.placebo import Placebo
from trilogit._words import COEFFICIENTS, SIMULATED

Source: TypeAlias = Displayable | pd.DataFrame
Results: TypeAlias = Mapping[Any, Any] | Source | str | os.PathLike[str]
Entries: TypeAlias = Mapping[str, Entry]  # By name, which is "group: heading" within a group.


def entries_of(
    results: object,
    *,
    partial_effects: bool = False,
    statistics: bool = False,
    combinations: Mapping[str, str] | None = None,
) -> Entries:
    """The options say what to compute beside the coefficients."""
    entries: dict[str, Entry] = {}
    sources: dict[str, Source] = {}
    for headings, source in _sources((), results):
        name = ": ".join(headings)
        if name in entries:
            raise TrilogitError(f"Two results have the heading '{name}'. Rename one.")
        if isinstance(source, Displayable):
            entry = _of_result(source, name, partial_effects, statistics)
        else:
            entry = _of_stored_frame(source, name, partial_effects)
        entries[name], sources[name] = replace(entry, group=": ".join(headings[:-1])), source
    if combinations is not None:
        entries = _with_combinations(entries, sources, combinations)
    return _spelt_alike(entries)


def _sources(headings: tuple[str, ...], given: object) -> Iterator[tuple[tuple[str, ...], Source]]:
    """Each result or frame, with the headings above it."""
    if isinstance(given, Placebo) or getattr(given, "attrs", {}).get("kind") == PLACEBOS:
        raise TrilogitError(
            "A placebo is no set of estimates. Print it, or pass it alone to plot(). Its p-value "
            "can stand in a table's extra_rows."
        )
    if isinstance(given, str | os.PathLike):
        given = stored.load(Path(given))
    if isinstance(given, Mapping) and stored.is_stored(given):
        given = stored.frames(given)
    elif isinstance(given, pd.DataFrame) and "estimator" in (*given.columns, *given.index.names):
        given = stored.by_estimator(given)

    if isinstance(given, Displayable | pd.DataFrame):
        yield headings or ("Estimate",), given
    elif isinstance(given, Mapping) and given:
        for key, value in given.items():
            parts = key if isinstance(key, tuple) else (key,)
            yield from _sources((*headings, *map(str, parts)), value)
    else:
        raise TrilogitError(
            "Pass results, or frames such as those of tidy() and partial_effects(), by name, as in "
            "{'uncorrected': fit, 'debiased': other}; or the path of the command line's JSON."
        )


def _of_result(result: Displayable, name: str, partial_effects: bool, statistics: bool) -> Entry:
    entry = entry_of_frame(result.tidy(), name)
    if partial_effects and result._has_partial_effects:
        entry = replace(entry, partial_effects=result.partial_effects())
    if statistics:
        entry = replace(entry, statistics=result.fit_statistics().to_dict())
    return entry


def _of_stored_frame(frame: pd.DataFrame, name: str, partial_effects: bool) -> Entry:
    entry = entry_of_frame(frame, name)
    if entry.dependence:  # A result warns by itself.
        warn(entry.dependence, DependenceWarning)
    return entry if partial_effects else replace(entry, partial_effects=None)


def _with_combinations(
    entries: Entries, sources: Mapping[str, Source], combinations: Mapping[str, str]
) -> dict[str, Entry]:
    """Each result gets those of the combinations whose terms it has."""
    # Only results have combinations, and stored frames should not wait for this import.
    from trilogit._after_fit.combinations import available_combinations

    if not isinstance(combinations, Mapping):
        raise TrilogitError("combinations must map names to texts, as in {'Total': 'x1 + x2'}.")
    if not combinations:
        return dict(entries)
    terms = [term for entry in entries.values() for term in (*entry.tidy.index, *entry.shown.index)]
    if taken := [name for name in combinations if name in terms]:
        raise TrilogitError(
            f"The table has a row {listing(taken)} already. Rename the combination."
        )

    combined = dict(entries)
    lacking: dict[str, str] = {}  # For each combination, a term that some result lacks.
    unused = list(combinations)
    for name, source in sources.items():
        if isinstance(source, Displayable):
            found = available_combinations(combinations, source._estimates, names_elsewhere=terms)
            combined[name] = replace(
                entries[name], combinations=inference(found.estimate, found.std_error)
            )
            lacking |= found.absent
            unused = [combination for combination in unused if combination in found.absent]
        elif entries[name].kind == COEFFICIENTS:
            raise TrilogitError(
                f"Combinations need the covariances of the estimates, which '{name}' lacks, as "
                "frames and the command line's JSON do not store them. Pass the result itself."
            )
    if unused:
        term = f", such as '{lacking[unused[0]]}'" if lacking else ""
        raise TrilogitError(
            f"No result has all the terms of the combination '{unused[0]}'{term}. The terms are "
            f"{listing(dict.fromkeys(terms), 20)}."
        )
    return combined


def _spelt_alike(entries: Entries) -> Entries:
    """A term that entries spell differently, like a:b and b:a, takes its first spelling."""
    first_spelling: dict[str, str] = {}

    def spellings(names: Iterable[str]) -> dict[str, str]:
        found = {name: first_spelling.setdefault(canonical_key(name), name) for name in names}
        # Two rows of one frame stay two rows, whatever they are called.
        is_one_to_one = len(set(found.values())) == len(found)
        return found if is_one_to_one else {name: name for name in found}

    def respelt(entry: Entry) -> Entry:
        cells = set(entry.staggered["columns"]) if entry.staggered else set()
        terms = spellings(term for term in entry.tidy.index if term not in cells)
        levels = {}
        for old, new in spellings(entry.levels).items():
            columns = [terms.get(column, column) for column in entry.levels[old]["columns"]]
            levels[new] = {**entry.levels[old], "columns": columns}
        effects = entry.partial_effects
        if effects is not None:
            effects = effects.rename(index=spellings(effects.index))
        term_columns = {
            new: [terms.get(column, column) for column in entry.term_columns[old]]
            for old, new in spellings(entry.term_columns).items()
        }
        tidy = entry.tidy.rename(index=terms)
        return replace(
            entry, tidy=tidy, levels=levels, term_columns=term_columns, partial_effects=effects
        )

    return {name: respelt(entry) for name, entry in entries.items()}


def with_spans(entries: Entries, spans: Mapping[str, Sequence[str]] | None) -> Entries:
    """Each head spans the entries that it lists."""
    if spans is None:
        return entries
    if not isinstance(spans, Mapping) or not all(
        isinstance(names, list | tuple | str) and names for names in spans.values()
    ):
        raise TrilogitError("spans must map heads to headings, as in {'PPML': ['(1)', '(2)']}.")
    order = list(entries)
    head_of: dict[str, str] = {}
    for head, given in spans.items():
        names = [given] if isinstance(given, str) else list(map(str, given))
        if unknown := [name for name in names if name not in entries]:
            raise TrilogitError(
                f"spans names {listing(unknown)}, but the headings are {listing(entries, 20)}."
            )
        if taken := [name for name in names if name in head_of or entries[name].group]:
            raise TrilogitError(f"{listing(taken)} would stand under two heads. Choose one.")
        places = sorted({order.index(name) for name in names})
        if places[-1] - places[0] >= len(places):
            raise TrilogitError(
                f"The columns under '{head}' must be neighbours. Change the order of the results."
            )
        head_of |= dict.fromkeys(names, str(head))
    return {
        name: replace(entry, group=head_of.get(name, entry.group))
        for name, entry in entries.items()
    }


def leading_notes(entries: Entries, notes: str | Iterable[str]) -> list[str]:
    """The user's notes, after the mark of simulated data unless one of them has it."""
    notes = texts("notes", notes)
    is_marked = any("SIMULATED" in note for note in notes)
    is_simulated = any(entry.simulated for entry in entries.values())
    return [SIMULATED, *notes] if is_simulated and not is_marked else notes
