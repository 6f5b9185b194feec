"""What a table says of its columns: the rows of its foot, and its notes."""

from collections.abc import Iterable, Mapping, Sequence

from trilogit._display.entries import COEFFICIENTS, ODDS, PERCENT, Entry
from trilogit._display.grid import Number, number
from trilogit._errors import TrilogitError, listing

# Each fit statistic's label and decimals.
STATISTICS = {
    "log_likelihood": ("Log-likelihood", 1),
    "pseudo_r2": ("Pseudo-R²", 3),
    "aic": ("AIC", 1),
    "bic": ("BIC", 1),
}
_DEFINITIONS = {
    ODDS: "An odds ratio is exp(b), its standard error exp(b) se(b) by the delta method, and the "
    "test is of a ratio of one.",
    PERCENT: "An effect in percent is 100 (exp(b) - 1), its standard error is by the delta method, "
    "and the test is that of b.",
}


def facts(
    entries: Mapping[str, Entry],
    statistics: Sequence[str],
    extra_rows: Mapping[str, Sequence[object]] | None,
) -> dict[str, list[str]]:
    """By label, a cell for each entry. A fact that no entry has is left out."""
    columns = list(entries.values())
    poisson = any(entry.link == "log" for entry in columns)
    mixed = len({entry.kind for entry in columns}) > 1
    found = {
        "Estimates": [entry.kind if mixed else "" for entry in columns],
        "Model" if poisson else "Link": ["PPML" if e.link == "log" else e.link for e in columns],
        "Bias correction": [entry.correction for entry in columns],
        "Standard errors": [entry.errors for entry in columns],
        "Rows used": ["" if e.rows_used is None else f"{e.rows_used:,}" for e in columns],
    }
    for key in statistics:
        label, digits = STATISTICS[key]
        found[label] = [_statistic(entry.statistics, key, digits) for entry in columns]
        if not any(found[label]):
            raise TrilogitError(
                f"The statistic '{key}' was not stored with these estimates. Pass the results."
            )
    found = {label: cells for label, cells in found.items() if any(cells)}
    return {**_extra(extra_rows, len(columns), found), **found}


def _statistic(statistics: Mapping[str, float], key: str, digits: int) -> str:
    if (value := statistics.get(key)) is None:
        return ""
    # Likelihoods are compared by their differences, which an exponent would hide.
    return Number(f"{value:z,.{digits}f}") if abs(value) < 1e11 else number(value, 6)


def _extra(
    rows: Mapping[str, Sequence[object]] | None, count: int, taken: Iterable[str]
) -> dict[str, list[str]]:
    if rows is None:
        return {}
    if not isinstance(rows, Mapping) or not all(
        isinstance(cells, list | tuple) and len(cells) == count for cells in rows.values()
    ):
        raise TrilogitError(f"extra_rows must map each label to a list of {count} cells.")
    for label in set(taken).intersection(rows):
        raise TrilogitError(f"The table has a row '{label}' already. Rename it in extra_rows.")
    return {str(k): ["" if c is None else str(c) for c in cells] for k, cells in rows.items()}


def fact_note(fact: str, values: Sequence[str], names: Iterable[str]) -> str:
    if len(set(values)) == 1:
        return f"{fact}: {values[0]}."
    return f"{fact}: {'; '.join(f'{v} ({n})' for n, v in zip(names, values, strict=True) if v)}."


def explanations(
    entries: Mapping[str, Entry], kinds: Iterable[str], stars: bool, statistics: bool
) -> list[str]:
    """How to read the cells, of which there are these `kinds`."""
    shown = set(kinds)
    links = {e.link for e in entries.values() if e.link and e.kind == COEFFICIENTS}
    wanted = {
        **{text: kind in shown for kind, text in _DEFINITIONS.items()},
        "* p < 0.1, ** p < 0.05, *** p < 0.01.": stars,
        "A dash marks a term that is not identified.": any(
            entry.tidy["estimate"].isna().any() for entry in entries.values()
        ),
        "Coefficients under different links are on different scales.": len(links) > 1,
        "Fit statistics are those of the uncorrected fit.": statistics,
    }
    notes = [note for note, applies in wanted.items() if applies]
    serial = {
        name: f"L = {entry.serial['lags']}, mean of phi {entry.serial['mean_phi']:.3f}"
        for name, entry in entries.items()
        if entry.serial
    }
    if serial:
        everywhere = [serial.get(name, "") for name in entries]
        notes.append(fact_note("Correction for serial dependence", everywhere, entries))
    return notes


def caveats(entries: Mapping[str, Entry]) -> list[str]:
    """Why some of the numbers are not to be trusted."""
    columns = entries.values()
    biases = dict.fromkeys(entry.uncorrected for entry in columns if entry.uncorrected)
    notes = [f"Estimates without a correction: {'; '.join(biases)}."] if biases else []
    doubts = {
        "thin": "The panel is thin, so the correction{} is unreliable.",
        "dependence": "The errors{} take rows as independent, which the data contradict.",
    }
    for fact, note in doubts.items():
        if names := [name for name, entry in entries.items() if getattr(entry, fact)]:
            notes.append(note.format("" if len(names) == len(entries) else f" of {listing(names)}"))
    return [*notes, *dict.fromkeys(note for entry in columns for note in entry.notes)]
