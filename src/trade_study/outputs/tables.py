"""The tables of the trade application."""

from collections.abc import Mapping
from dataclasses import replace

from trade_study.outputs.stored import LABELS, Stored, labels_for
from trilogit._display.entries import Entry
from trilogit._display.grid import Grid, Section, number
from trilogit._display.table import tabulate

_TYPES = (
    "CU: customs union; FTA: free trade agreement; PSA: partial scope agreement; EIA: economic "
    "integration agreement."
)


def _notes(stored: Stored, *notes: str) -> list[str]:
    return [note for note in (stored.caveat, *notes) if note]


def _agreements(settings: Mapping[str, object]) -> str:
    years = "year" if settings["lag"] == 1 else "years"
    return f"lagged {settings['lag']} {years}, in the {settings['coding']} coding"


def main_table(stored: Stored) -> Grid:
    """The paper's Table 2. Odds ratios exist for logit only."""
    sample, entries = stored.sample, stored.entries()
    notes = _notes(
        stored,
        f"The sample has {sample['rows']:,} rows on {sample['countries']} countries, "
        f"{sample['sample']['first_year']} to {sample['sample']['last_year']}. The outcome is 1 if "
        f"{sample['sample']['flow']} is positive. The model has exporter-year, importer-year and "
        f"pair effects. Agreements are {_agreements(sample['specification'])}.",
        _TYPES,
    )
    logit = sample["specification"]["link"] == "logit"
    return tabulate(entries, labels_for(entries), odds_ratios=logit, layout="wide", notes=notes)


def partial_effects_table(stored: Stored) -> Grid:
    entries = stored.entries("partial_effects")
    note = (
        "The change in the probability of trade, averaged over all "
        f"{stored.sample['rows']:,} rows; uninformative rows count with an effect of zero."
    )
    return tabulate(entries, labels_for(entries), 4, layout="wide", notes=_notes(stored, note))


def robustness_entries(specifications: Mapping[str, Stored]) -> dict[str, Entry]:
    return {name: stored.entries()["debiased"] for name, stored in specifications.items()}


def robustness_table(specifications: Mapping[str, Stored]) -> Grid:
    entries = robustness_entries(specifications)
    settings = [stored.sample["specification"] for stored in specifications.values()]
    notes = ["Debiased coefficients."]
    if len({entry.link for entry in entries.values()}) > 1:
        notes.append("Coefficients under different links are on different scales.")
    grid = tabulate(entries, labels_for(entries), notes=_notes(specifications["baseline"], *notes))
    *panels, facts = grid.sections
    rows = [[f"Agreements' {key}", *(str(s[key]) for s in settings)] for key in ("lag", "coding")]
    return replace(grid, sections=[*panels, Section([*rows, *facts.rows])])


def sample_table(stored: Stored) -> Grid:
    """From the raw rows to the rows used."""
    sample = stored.sample

    def steps(reasons: Mapping[str, int]) -> list[list[str]]:
        return [[f"less: {reason}", f"{count:,}"] for reason, count in reasons.items()]

    raw = ["Rows in the gravity file", f"{sample['sources']['gravity']['rows']:,}"]
    sections = [
        Section([raw, *steps(sample["rows_excluded"])]),
        Section([["Rows in the panel", f"{sample['rows']:,}"], *steps(sample["rows_dropped"])]),
        Section([["Rows used", f"{sample['rows_used']:,}"]]),
    ]
    return Grid(["", "Rows"], sections, _notes(stored))


def truth_table(stored: Stored, truth: Mapping[str, float]) -> Grid:
    estimates = stored.frame()["estimate"]
    rows = []
    for term, value in truth.items():
        found = [estimates[estimator, term] for estimator in ("uncorrected", "debiased")]
        cells = [value, *found, *(estimate - value for estimate in found)]
        rows.append([LABELS[term], *(number(cell, 3) for cell in cells)])
    header = ["", "Truth", *["uncorrected", "debiased"] * 2]
    return Grid(header, [Section(rows)], _notes(stored), [("", 1), ("Estimate", 2), ("Error", 2)])
