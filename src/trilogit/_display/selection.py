"""Which rows a table keeps, and the rows of its foot that stand for the others."""

from collections.abc import Collection, Iterable, Mapping, Sequence

from trilogit._display.entries import Entries
from trilogit._display.grid import NO, YES, Row
from trilogit._errors import TrilogitError, listing
from trilogit._formula.names import find_term


def rows_of_terms(entries: Entries, rows: Collection[str]) -> dict[str, list[str]]:
    """For each term of the formulas, those of the `rows` that are its columns."""
    found: dict[str, dict[str, None]] = {}
    for entry in entries.values():
        groups = dict(entry.term_columns)
        if entry.aggregate:
            groups[entry.aggregate] = list(entry.tidy.index)
        for term, columns in groups.items():
            found.setdefault(term, {}).update(dict.fromkeys(c for c in columns if c in rows))
    return {term: list(columns) for term, columns in found.items() if columns}


def kept(
    rows: Sequence[str],
    terms: Mapping[str, Sequence[str]],
    keep: Sequence[str] | None,
    drop: Sequence[str],
    always: Iterable[str] = (),
) -> list[str]:
    """In the order of `keep`. The rows `always` follow, unless they are named."""
    chosen = rows if keep is None else [*_named("keep", keep, rows, terms), *always]
    dropped = set(_named("drop", drop, rows, terms))
    return [row for row in dict.fromkeys(chosen) if row not in dropped]


def _named(
    option: str, texts: Sequence[str], rows: Sequence[str], terms: Mapping[str, Sequence[str]]
) -> list[str]:
    # A text may be several terms, such as a * b, of which some have one column and some have more.
    known = {row: [row] for row in rows} | dict(terms)
    found = []
    for text in texts:
        named = find_term(text, known)
        if not named:
            inside = {row for columns in terms.values() for row in columns}
            offered = [*terms, *(row for row in rows if row not in inside)]
            raise TrilogitError(
                f"{option} names '{text}', which is no term or row of this table. The terms are "
                f"{listing(offered, 20)}."
            )
        found += named
    return found


def rows_for_dropped(
    entries: Entries,
    terms: Mapping[str, Sequence[str]],
    shown: Collection[str],
    labels: Mapping[str, str],
) -> list[Row]:
    """Each says which columns have a term that is not shown. Terms with one label share a row."""
    own = [set(entry.shown.index) for entry in entries.values()]
    rows = (row for entry in entries.values() for row in entry.shown.index)
    hidden = dict.fromkeys(row for row in rows if row not in shown)
    term_of = {row: term for term, columns in terms.items() for row in columns}
    by_term: dict[str, list[str]] = {}
    for row in hidden:
        by_term.setdefault(term_of.get(row, row), []).append(row)

    by_label: dict[str, list[list[str]]] = {}
    for term, columns in by_term.items():
        label = labels.get(term, term)
        if len(columns) < len(terms.get(term, ())):
            label = labels.get(columns[0], columns[0]) if len(columns) == 1 else f"{label}, others"
        by_label.setdefault(label, []).append(columns)

    def answer(groups: list[list[str]], present: set[str]) -> str:
        has = [not present.isdisjoint(columns) for columns in groups]
        return YES if all(has) else "Some" if any(has) else NO

    return [[label, *(answer(groups, rows) for rows in own)] for label, groups in by_label.items()]
