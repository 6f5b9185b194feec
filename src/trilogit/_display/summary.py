"""The summary of one result."""

import html

import pandas as pd

from trilogit._display.grid import DASH, Grid, Section, number
from trilogit._display.wording import SIMULATED, describe_correction, describe_errors, is_thin
from trilogit._inputs.sample import count_reasons
from trilogit._record import Record


class Summary(str):
    """Text that a prompt or a notebook shows as it is, without quotes."""

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self)}</pre>"


def summarise(record: Record, tidy: pd.DataFrame, diagnostics: pd.DataFrame | None) -> Summary:
    request, dropped = record.request, count_reasons(record.status)
    errors = describe_errors(record)
    if record.clusters:
        errors += f" ({' and '.join(f'{count:,}' for count in record.clusters.values())} clusters)"
    facts = {
        "Formula": request.formula,
        "Link": request.link,
        "Bias correction": describe_correction(record),
        "Standard errors": errors,
        "Weights": request.weights and f"{request.weights} ({record.total_weight:,.0f} in all)",
        "Offset": request.offset,
        "Rows used": f"{record.rows_used:,} of {len(record.status):,}",
        "Rows dropped": f"{sum(dropped.values()):,}" + _counts(dropped),
        "Fixed effects": f"{sum(record.effects.values()):,}" + _counts(record.effects),
        "Rows per effect": f"{record.rows_per_effect:.1f}",
    }
    lines = [SIMULATED] if record.simulated else []
    lines += [f"{name + ':':<17}{value}" for name, value in facts.items() if value]
    lines.append(_coefficients(record, tidy).text())
    if diagnostics is not None:
        lines += ["", "On the bootstrap's draws from this panel:", _draws(diagnostics).text()]
    return Summary("\n".join(lines))


def _counts(counts: dict[str, int]) -> str:
    return f" ({'; '.join(f'{name}: {n:,}' for name, n in counts.items())})" if counts else ""


def _coefficients(record: Record, tidy: pd.DataFrame) -> Grid:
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
    if record.correction is None:
        notes.append(
            "These estimates are uncorrected: the incidental parameter bias makes their intervals "
            "and p-values invalid. Call debias() to correct them."
        )
    if is_thin(record):
        notes.append(
            "The panel is thin: with so few rows per effect, the correction is unreliable."
        )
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
