"""The summary of one result."""

import html
import math
from collections.abc import Iterator

import pandas as pd

from trilogit._display.entry import Entry, entry_of_frame
from trilogit._display.formats.text import as_text
from trilogit._display.grid import DASH, Grid, Section, number
from trilogit._record.record import Record, Remarks
from trilogit._sample.status import count_reasons
from trilogit._words import SIMULATED


class Summary(str):
    """Text that a prompt or a notebook shows as it is, without quotes."""

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self)}</pre>"


def summarise(
    record: Record, remarks: Remarks, tidy: pd.DataFrame, diagnostics: pd.DataFrame | None
) -> Summary:
    """`diagnostics` are those of a bootstrap."""
    entry = entry_of_frame(tidy, name="")
    lines = [SIMULATED] if record.simulated else []
    lines += [f"{name + ':':<17}{value}" for name, value in _facts(record, entry).items() if value]
    if not record.terms:
        lines.append("The model has no regressor. Call fixef() for its effects, or predict().")
        return Summary("\n".join([*lines, *entry.notes]))
    notes = [
        *entry.notes,
        *_notes(record, entry),
        remarks.warning,
        remarks.concentration,
        remarks.advice,
    ]
    lines.append(as_text(_coefficients(entry.shown, remarks, list(filter(None, notes)))))
    if diagnostics is not None:
        shown = diagnostics[diagnostics.index.isin(entry.shown.index, level="term")]
        if len(shown):
            lines += ["", "On the bootstrap's draws from this panel:", as_text(_draws(shown))]
    return Summary("\n".join(lines))


def _facts(record: Record, entry: Entry) -> dict[str, str | None]:
    """The lines above the coefficients. One that has no text is left out."""
    request, dropped, title = record.request, count_reasons(record.status), record.family.title
    errors = entry.errors
    if record.clusters:
        counts = " and ".join(f"{count:,}" for count in record.clusters.values())
        errors += f" ({counts} {'fits' if record.left_out else 'clusters'})"
    persistence = None
    if entry.serial:
        persistence = f"L = {entry.serial['lags']} lags, mean phi = {entry.serial['mean_phi']:.2f}"
        if record.variance.cluster is None:
            errors += ", as serial needs"
    total = "sampling" if request.sampling else f"{record.total_weight:,.0f} in all"
    effects = f"{sum(record.effects.values()):,}" + _counts(record.effects)
    if record.slopes:
        effects += f", and {sum(record.slopes.values()):,} slopes"
    per_effect = record.rows_per_effect
    return {
        "Formula": request.formula,
        "Family": title,
        "Link": None if title else request.link,
        "Panel": record.panel,
        "Bias correction": entry.correction if record.terms else None,
        "Persistence": persistence,
        "Standard errors": errors if record.terms else None,
        "Weights": f"{request.weights} ({total})" if request.weights else None,
        "Offset": request.offset,
        "Rows used": f"{record.rows_used:,} of {len(record.status):,}",
        "Rows dropped": f"{sum(dropped.values()):,}" + _counts(dropped),
        "Fixed effects": effects if record.effects else "none",
        "Rows per effect": f"{per_effect:.1f}" if math.isfinite(per_effect) else None,
    }


def _counts(counts: dict[str, int]) -> str:
    return f" ({'; '.join(f'{name}: {n:,}' for name, n in counts.items())})" if counts else ""


def _notes(record: Record, entry: Entry) -> Iterator[str]:
    if entry.staggered:
        yield (
            f"{entry.staggered['term']} is the average effect on the treated. tidy() has all "
            f"{len(entry.staggered['columns']):,} cells of cohort and period, and aggregate() "
            "gives other means."
        )
    if bias := entry.uncorrected:
        remedy = "Call debias() to correct them."
        if record.request.sampling:
            remedy = "No correction is known with sampling weights."
        yield f"These estimates are uncorrected: {bias}. {remedy}"
    if entry.thin:
        yield "The panel is thin: with so few rows per effect, the correction is unreliable."
    if record.serial:
        yield (
            "The serial correction is trilogit's own, and rests on simulation alone. Where "
            "dependence outlasts L it is a lower bound: see whether the mean of phi keeps rising "
            "with L."
        )
        if not record.family.links[record.request.link].canonical:
            yield f"For {record.request.link} it overshoots; logit is the safer choice."
    elif record.proved is False and record.conditioned_on is None and not record.slopes:
        yield "For this model the correction rests on simulation alone, and not on a proof."


def _coefficients(tidy: pd.DataFrame, remarks: Remarks, cautions: list[str]) -> Grid:
    rows = [
        [
            str(term),
            *(number(row[name], 4, row["std_error"]) for name in ("estimate", "std_error")),
            number(row["statistic"], 2),
            number(row["p_value"], 3),
            *(number(row[name], 4, row["std_error"]) for name in ("conf_low", "conf_high")),
        ]
        for term, row in tidy.iterrows()
    ]
    notes = [f"{DASH}: not identified."] if tidy["estimate"].isna().any() else []
    header = ["", "Estimate", "Std. error", "z", "p", "2.5%", "97.5%"]
    if remarks.effective_clusters:
        header.append("Eff. clusters")
        for row in rows:
            row.append(number(remarks.effective_clusters.get(row[0], math.nan), 0))
        notes.append(
            f"Eff. clusters: how many clusters of '{remarks.counted}', of equal weight, would "
            "carry the estimate."
        )
    return Grid(header, [Section(rows)], [*notes, *cautions])


def _draws(diagnostics: pd.DataFrame) -> Grid:
    rows = [
        [
            f"{row['term']}, {row['estimator']}",
            *(number(row[name], 4, row["bias_std_error"]) for name in ("bias", "bias_std_error")),
            number(row["coverage"], 3),
        ]
        for _, row in diagnostics.reset_index().iterrows()
    ]
    return Grid(["", "Bias", "Its error", "95% coverage"], [Section(rows)])
