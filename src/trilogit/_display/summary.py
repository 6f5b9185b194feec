"""The summary of one result."""

import html
from collections.abc import Iterator

import pandas as pd

from trilogit._display.formats.text import as_text
from trilogit._display.grid import DASH, Grid, Section, number
from trilogit._record.record import Record, Remarks
from trilogit._record.wording import (
    SIMULATED,
    describe_bias,
    describe_correction,
    describe_errors,
    is_thin,
    notes_of,
)
from trilogit._sample.status import count_reasons


class Summary(str):
    """Text that a prompt or a notebook shows as it is, without quotes."""

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self)}</pre>"


def summarise(
    record: Record, remarks: Remarks, tidy: pd.DataFrame, diagnostics: pd.DataFrame | None
) -> Summary:
    request, dropped = record.request, count_reasons(record.status)
    errors = describe_errors(record)
    if record.clusters:
        errors += f" ({' and '.join(f'{count:,}' for count in record.clusters.values())} clusters)"
    persistence = None
    if record.correction is not None and record.serial:
        persistence = f"L = {record.correction.serial} lags, mean phi = {record.mean_phi:.2f}"
        errors += ", as serial needs" if record.variance.cluster is None else ""
    title = record.family.title
    total = "sampling" if request.sampling else f"{record.total_weight:,.0f} in all"
    facts = {
        "Formula": request.formula,
        "Family" if title else "Link": title or request.link,
        "Panel": record.panel,
        "Bias correction": describe_correction(record),
        "Persistence": persistence,
        "Standard errors": errors,
        "Weights": request.weights and f"{request.weights} ({total})",
        "Offset": request.offset,
        "Rows used": f"{record.rows_used:,} of {len(record.status):,}",
        "Rows dropped": f"{sum(dropped.values()):,}" + _counts(dropped),
        "Fixed effects": f"{sum(record.effects.values()):,}" + _counts(record.effects),
        "Rows per effect": f"{record.rows_per_effect:.1f}" if record.effects else None,
    }
    lines = [SIMULATED] if record.simulated else []
    lines += [f"{name + ':':<17}{value}" for name, value in facts.items() if value]
    lines.append(as_text(_coefficients(tidy, [*_notes(record), remarks.warning, remarks.advice])))
    if diagnostics is not None:
        lines += ["", "On the bootstrap's draws from this panel:", as_text(_draws(diagnostics))]
    return Summary("\n".join(lines))


def _counts(counts: dict[str, int]) -> str:
    return f" ({'; '.join(f'{name}: {n:,}' for name, n in counts.items())})" if counts else ""


def _notes(record: Record) -> Iterator[str]:
    yield from notes_of(record)
    if bias := describe_bias(record):
        remedy = "Call debias() to correct them."
        if record.request.sampling:
            remedy = "No correction is known with sampling weights."
        yield f"These estimates are uncorrected: {bias}. {remedy}"
    elif record.correction is None and len(record.effects) > 2 and record.family.note_on_many_sets:
        yield record.family.note_on_many_sets
    if is_thin(record):
        yield "The panel is thin: with so few rows per effect, the correction is unreliable."
    if record.serial:
        yield (
            "The serial correction is trilogit's own, and rests on simulation alone. Where "
            "dependence outlasts L it is a lower bound: see whether the mean of phi keeps rising "
            "with L."
        )
        if not record.family.links[record.request.link].canonical:
            yield f"For {record.request.link} it overshoots; logit is the safer choice."
    elif record.proved is False and record.conditioned_on is None:
        yield "For this model the correction rests on simulation alone, and not on a proof."


def _coefficients(tidy: pd.DataFrame, remarks: list[str | None]) -> Grid:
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
    notes += [remark for remark in remarks if remark]
    return Grid(["", "Estimate", "Std. error", "z", "p", "2.5%", "97.5%"], [Section(rows)], notes)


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
