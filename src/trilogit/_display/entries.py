"""What tables and plots need to know of a result. The workflow builds the same from its files."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from trilogit._display.wording import describe_correction, describe_errors, is_thin
from trilogit._errors import TrilogitError, listing
from trilogit._result import Result


@dataclass(frozen=True)
class Entry:
    tidy: pd.DataFrame
    link: str
    correction: str
    errors: str
    rows_used: int
    thin: bool = False
    simulated: bool = False
    partial_effects: pd.DataFrame | None = None


def _entry_of(result: Result, partial_effects: bool) -> Entry:
    record = result._record
    return Entry(
        tidy=result.tidy(),
        link=record.request.link,
        correction=describe_correction(record),
        errors=describe_errors(record),
        rows_used=record.rows_used,
        thin=is_thin(record),
        simulated=record.simulated,
        partial_effects=result.partial_effects() if partial_effects else None,
    )


def entries_of(results: Mapping[str, Result], partial_effects: bool = False) -> dict[str, Entry]:
    if (
        not isinstance(results, Mapping)
        or not results
        or not all(isinstance(result, Result) for result in results.values())
    ):
        raise TrilogitError("Pass results by name, as in {'uncorrected': fit, 'debiased': other}.")
    return {str(name): _entry_of(result, partial_effects) for name, result in results.items()}


def term_labels(entries: Mapping[str, Entry], labels: Mapping[str, str] | None) -> dict[str, str]:
    """Every term of the entries, in order, with its label."""
    terms = dict.fromkeys(term for entry in entries.values() for term in entry.tidy.index)
    if labels is not None and not isinstance(labels, Mapping):
        raise TrilogitError("labels must map terms to text, as in {'x1': 'Distance'}.")
    if unknown := [term for term in labels or {} if term not in terms]:
        raise TrilogitError(
            f"The labels for {listing(unknown)} have no effect, as the terms are {listing(terms)}."
        )
    return {term: str((labels or {}).get(term, term)) for term in terms}
