"""The rows of a table's foot: what each column is a fit of."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from numbers import Real

from trilogit._display.entries import Entries
from trilogit._display.entry import Entry, model_name
from trilogit._display.grid import NO, YES, Figure, Number, Row, count, number
from trilogit._display.labels import identifiers_of, set_key, set_label, without_trend
from trilogit._errors import TrilogitError, listing

# The parts of the foot that `table(foot=)` chooses from, in their usual order.
PARTS = (
    "dropped",
    "effects",
    "outcome",
    "model",
    "correction",
    "errors",
    "clusters",
    "weights",
    "rows",
)
# Each fit statistic's label and decimals.
STATISTICS = {
    "log_likelihood": ("Log-likelihood", 1),
    "conditional_log_likelihood": ("Conditional log-likelihood", 1),
    "pseudo_r2": ("Pseudo-R²", 3),
    "r2": ("R²", 3),
    "within_r2": ("Within R²", 3),
    "aic": ("AIC", 1),
    "bic": ("BIC", 1),
}
Labels = Mapping[str, str]


def names_in_foot(entries: Entries, statistics: Sequence[str]) -> Iterator[str]:
    """All that a label may be given for."""
    for entry in entries.values():
        yield from filter(None, (entry.outcome, entry.sampling_weights, entry.frequency_weights))
        for name in (*(entry.effects or ()), *entry.clusters):
            effects, trend = without_trend(name)
            yield from filter(None, (name, effects, *identifiers_of(effects), trend))
    for rows in _facts(entries, {}).values():
        yield from (row[0] for row in rows)
    yield from (STATISTICS[key][0] for key in statistics)


def foot(
    entries: Entries,
    *,
    parts: Sequence[str] | None,
    dropped: Sequence[Row],
    statistics: Sequence[str],
    extra_rows: Mapping[str, Sequence[object]] | None,
    labels: Labels,
) -> list[Row]:
    """The user's rows come first, unless `parts` places them, and the fit statistics last."""
    extra = _extra(extra_rows, len(entries))
    parts = PARTS if parts is None else parts
    if unknown := [part for part in parts if part not in PARTS and part not in extra]:
        raise TrilogitError(
            f"foot must be among {listing([*PARTS, *extra], 20)}, not {listing(unknown)}."
        )
    own = {"dropped": dropped, "effects": _effects(entries, labels), **_facts(entries, labels)}
    rows = [row for label, row in extra.items() if label not in parts or label in PARTS]
    for part in dict.fromkeys(parts):
        rows += [row for row in own[part] if row[0] not in extra] if part in own else [extra[part]]
    return rows + [row for row in _statistics(entries, statistics, labels) if row[0] not in extra]


def _facts(entries: Entries, labels: Labels) -> dict[str, list[Row]]:
    """By part. A fact that no entry has is left out."""
    columns = list(entries.values())

    def row(label: str, cells: Iterable[str | None]) -> list[Row]:
        found = [cell or "" for cell in cells]
        return [[labels.get(label, label), *found]] if any(found) else []

    def labelled(names: Iterable[str | None]) -> list[str | None]:
        return [name and labels.get(name, name) for name in names]

    kinds = [entry.kind for entry in columns]
    models = [model_name(entry.link) for entry in columns]
    are_links = models == [entry.link for entry in columns]
    return {
        "outcome": row("Outcome", labelled(entry.outcome for entry in columns)),
        "model": [
            *row("Estimates", kinds if len(set(kinds)) > 1 else []),
            *row("Link" if are_links else "Model", models),
        ],
        "correction": row("Bias correction", (entry.correction for entry in columns)),
        "errors": row("Standard errors", (errors_of(entry, labels) for entry in columns)),
        "clusters": row("Clusters", map(_clusters, columns)),
        "weights": [
            *row("Sampling weights", labelled(entry.sampling_weights for entry in columns)),
            *row("Frequency weights", labelled(entry.frequency_weights for entry in columns)),
        ],
        "rows": row("Rows used", (count(e.rows_used) if e.rows_used else "" for e in columns)),
    }


def errors_of(entry: Entry, labels: Labels) -> str:
    """With the user's words for the clusters."""
    kind, by, _ = entry.errors.partition(" by ")
    shown = [set_label(name, labels) for name in entry.clusters]
    return kind + by + " and ".join(shown) if by and shown != list(entry.clusters) else entry.errors


def _clusters(entry: Entry) -> str:
    counts = [count(clusters) for clusters in entry.clusters.values()]
    return counts[0] if len(counts) == 1 else " and ".join(counts)


def _effects(entries: Entries, labels: Labels) -> list[Row]:
    """A row for each set, and then for each trend. A frame that does not name its sets is blank."""
    titles: dict[tuple[str, str | None], str] = {}
    present = []
    for entry in entries.values():
        own: set[tuple[str, str | None]] = set()
        for name in entry.effects or ():
            effects, trend = without_trend(name)
            key, words = set_key(effects), set_label(effects, labels)
            # The label of a lone identifier, such as "Exporter", does not name a row yet.
            names_a_column = re.fullmatch(r"[^^(]+", effects) and words == labels.get(effects)
            own_label = None if names_a_column else labels.get(effects)
            titles.setdefault((key, None), own_label or f"{words} effects")
            if trend is not None:
                title = f"{words} trends in {labels.get(trend, trend)}"
                titles.setdefault((key, trend), labels.get(name, title))
            own |= {(key, None), (key, trend)}
        present.append(None if entry.effects is None else own)
    return [
        [titles[key], *("" if own is None else YES if key in own else NO for own in present)]
        for key in sorted(titles, key=lambda key: key[1] is not None)
    ]


def _statistics(entries: Entries, statistics: Sequence[str], labels: Labels) -> Iterator[Row]:
    known = [entry.statistics for entry in entries.values()]
    for key in dict.fromkeys(statistics):
        label, digits = STATISTICS[key]
        cells = [_statistic(own.get(key), digits) for own in known]
        if not any(cells):
            raise absent_statistic(key, known)
        yield [labels.get(label, label), *cells]


def absent_statistic(key: str, known: Iterable[Mapping[str, float]]) -> TrilogitError:
    others = {name: None for one in known for name, value in one.items() if has_value(value)}
    if others:
        return TrilogitError(f"No model here has the statistic '{key}'. Ask for {listing(others)}.")
    return TrilogitError(
        f"The statistic '{key}' was not stored with these estimates. Pass the results."
    )


def has_value(statistic: float | None) -> bool:
    return statistic is not None and not math.isnan(statistic)


def _statistic(value: float | None, digits: int) -> str:
    if value is None or not has_value(value):
        return ""
    # Likelihoods are compared by their differences, which an exponent would hide.
    return Number(f"{value:z,.{digits}f}", value) if abs(value) < 1e11 else number(value, 6)


def _extra(rows: Mapping[str, Sequence[object]] | None, columns: int) -> dict[str, Row]:
    if rows is None:
        return {}
    if not isinstance(rows, Mapping) or not all(
        isinstance(cells, list | tuple) and len(cells) == columns for cells in rows.values()
    ):
        raise TrilogitError(f"extra_rows must map each label to a list of {columns} cells.")
    return {str(label): [str(label), *map(_extra_cell, cells)] for label, cells in rows.items()}


def _extra_cell(value: object) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(str, value))
    if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
        return Figure(str(value), float(value))
    return "" if value is None else str(value)
