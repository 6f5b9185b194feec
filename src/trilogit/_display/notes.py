"""What a table says of its columns: the rows of its foot, and its notes."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

from trilogit._display.entries import Entries
from trilogit._display.entry import AGGREGATED_BY, model_name
from trilogit._display.grid import Number, number
from trilogit._errors import TrilogitError, listing
from trilogit._families.family import COEFFICIENTS, ODDS_RATIOS, PERCENT_EFFECTS

# Each fit statistic's label and decimals.
STATISTICS = {
    "log_likelihood": ("Log-likelihood", 1),
    "pseudo_r2": ("Pseudo-R²", 3),
    "r2": ("R²", 3),
    "within_r2": ("Within R²", 3),
    "aic": ("AIC", 1),
    "bic": ("BIC", 1),
}


def foot(
    entries: Entries, statistics: Sequence[str], extra_rows: Mapping[str, Sequence[object]] | None
) -> dict[str, list[str]]:
    """By label, a cell for each entry. A fact that no entry has is left out."""
    columns = list(entries.values())
    kinds = [entry.kind for entry in columns]
    models = [model_name(entry.link) for entry in columns]
    are_links = models == [entry.link for entry in columns]
    rows = {
        "Estimates": kinds if len(set(kinds)) > 1 else [],
        "Link" if are_links else "Model": models,
        "Bias correction": [entry.correction for entry in columns],
        "Standard errors": [entry.errors for entry in columns],
        "Sampling weights": [entry.sampling_weights or "" for entry in columns],
        "Rows used": [f"{entry.rows_used:,}" if entry.rows_used else "" for entry in columns],
    }
    for key in statistics:
        label, digits = STATISTICS[key]
        rows[label] = [_statistic(entry.statistics.get(key), digits) for entry in columns]
        if not any(rows[label]):
            raise absent_statistic(key, [entry.statistics for entry in columns])
    rows = {label: cells for label, cells in rows.items() if any(cells)}
    return {**_extra(extra_rows, len(columns), taken=rows), **rows}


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
    return Number(f"{value:z,.{digits}f}") if abs(value) < 1e11 else number(value, 6)


def _extra(
    rows: Mapping[str, Sequence[object]] | None, count: int, taken: Collection[str]
) -> dict[str, list[str]]:
    if rows is None:
        return {}
    if not isinstance(rows, Mapping) or not all(
        isinstance(cells, list | tuple) and len(cells) == count for cells in rows.values()
    ):
        raise TrilogitError(f"extra_rows must map each label to a list of {count} cells.")
    extra = {}
    for label, cells in rows.items():
        if label in taken:
            raise TrilogitError(f"The table has a row '{label}' already. Rename it in extra_rows.")
        extra[str(label)] = list(map(_extra_cell, cells))
    return extra


def _extra_cell(value: object) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(str, value))
    return "" if value is None else str(value)


def fact_note(fact: str, values: Sequence[str], names: Iterable[str]) -> str:
    """A row of the foot as a sentence."""
    if len(set(values)) == 1:
        return f"{fact}: {values[0]}."
    each = [f"{value} ({name})" for name, value in zip(names, values, strict=True) if value]
    return f"{fact}: {'; '.join(each)}."


def definitions(kinds: Collection[str], *, stars: bool, wide: bool) -> Iterator[str]:
    """What the cells of these `kinds` are."""
    if ODDS_RATIOS in kinds:
        test = "the stars are those of b" if stars and not wide else "the test is of a ratio of one"
        yield (
            "An odds ratio is exp(b), its standard error exp(b) se(b) by the delta method, and "
            f"{test}."
        )
    if PERCENT_EFFECTS in kinds:
        yield (
            "An effect in percent is 100 (exp(b) - 1), its standard error is by the delta method, "
            "and the test is that of b."
        )
    if stars:
        yield "* p < 0.1, ** p < 0.05, *** p < 0.01."


def explanations(entries: Entries, *, statistics: bool) -> Iterator[str]:
    """What else a reader must know to read the cells."""
    columns = entries.values()
    if any(entry.staggered and entry.has_cells for entry in columns):
        yield (
            "The effect of staggered adoption is the weighted mean of one coefficient for each "
            "cohort and period of treatment."
        )
    for by, words in AGGREGATED_BY.items():
        if any(entry.aggregate == by for entry in columns):
            yield f"The rows {by}:: are means by {words}."
    if any(entry.shown["estimate"].isna().any() for entry in columns):
        yield "A dash marks a term that is not identified."
    if len({entry.link for entry in columns if entry.link and entry.kind == COEFFICIENTS}) > 1:
        yield "Coefficients of different models may be on different scales."
    if statistics and any(entry.correction != "none" for entry in columns):
        yield "Fit statistics are those of the uncorrected fit."
    serial = [
        f"L = {found['lags']}, mean of phi {found['mean_phi']:.3f}" if found else ""
        for found in (entry.serial for entry in columns)
    ]
    if any(serial):
        yield fact_note("Correction for serial dependence", serial, entries)


def caveats(entries: Entries) -> Iterator[str]:
    """Why some of the numbers are not to be trusted."""

    def of(names: list[str]) -> str:
        return "" if len(names) == len(entries) else f" of {listing(names)}"

    columns = entries.values()
    if biases := dict.fromkeys(entry.uncorrected for entry in columns if entry.uncorrected):
        yield f"Estimates without a correction: {'; '.join(biases)}."
    if thin := [name for name, entry in entries.items() if entry.thin]:
        yield f"The panel is thin, so the correction{of(thin)} is unreliable."
    if dependent := [name for name, entry in entries.items() if entry.dependence]:
        yield f"The errors{of(dependent)} take rows as independent, which the data contradict."
    yield from dict.fromkeys(note for entry in columns for note in entry.notes)
