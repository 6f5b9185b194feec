"""Sets the baseline beside the paper's published Table 2, cell by cell."""

import pandas as pd

import trilogit
from trade_study.config.paper import departures, is_papers_model
from trade_study.outputs import wording
from trade_study.outputs.plain import OnlyNotes, Titled, number, plain
from trade_study.outputs.stored import Stored
from trade_study.published import published

PAPER_SIZE = {"rows": 1_306_232, "countries": 237}
_ROUNDING = 0.0005 + 1e-12
_QUANTITIES = {
    "estimate": "Estimate",
    "std_error": "Std. error",
    "statistic": "z-statistic",
    "odds_ratio": "Odds ratio",
    "odds_ratio_std_error": "Its std. error",
    "odds_ratio_statistic": "Its z-statistic",
}
_ROWS = {"ours": "This run", "paper": "Paper", "difference": "Difference"}
_COLUMNS = ["estimator", "term", "quantity", "paper", "ours", "difference", "agrees", "data"]
_RELEASE = "The paper used an earlier release of the agreements than the one online"


def _unlike(stored: Stored) -> str | None:
    """Why there is nothing to compare."""
    if stored.facts["data"] == "simulated":
        return "No comparison with the paper, as the data are simulated."
    if not stored.sample.on_cepii_flows:
        return "No comparison with the paper, as the baseline is on flows of your own."
    if not is_papers_model(stored.sample, stored.model):
        return f"No comparison with the paper, as the model is another: {_changed(stored)}."
    return None


def is_comparable(stored: Stored) -> bool:
    return _unlike(stored) is None


def _changed(stored: Stored) -> str:
    return wording.departures(departures(stored.sample, stored.model))


def compare(stored: Stored) -> pd.DataFrame:
    """One row for each cell of the published table, and for the sample's size."""
    if _unlike(stored):
        return pd.DataFrame(columns=_COLUMNS)
    ours, sample = stored.frame(), stored.facts
    cells = published("paper_table2").melt(["estimator", "term"], None, "quantity", "paper")
    cells["ours"] = [
        ours[row.quantity].get((row.estimator, row.term), float("nan"))
        for row in cells.itertuples()
    ]
    size = [{"quantity": name, "paper": n, "ours": sample[name]} for name, n in PAPER_SIZE.items()]
    cells = pd.concat([cells, pd.DataFrame(size)], ignore_index=True)
    cells["difference"] = cells["ours"] - cells["paper"]
    return cells.assign(agrees=cells["difference"].abs() <= _ROUNDING, data=sample["data"])


def _size(stored: Stored) -> str:
    return " ".join(
        f"{name.capitalize()}: {stored.facts[name]:,} here, {n:,} in the paper."
        for name, n in PAPER_SIZE.items()
    )


def comparison_table(stored: Stored) -> Titled:
    reason = _unlike(stored)
    table = OnlyNotes(stored.caveat, reason) if reason else _cell_by_cell(stored)
    return Titled(table, "The baseline beside the paper's Table 2", "baseline:paper")


def _cell_by_cell(stored: Stored) -> trilogit.Table:
    table = compare(stored).dropna(subset="term")
    columns = {
        (estimator, wording.label(term)): {
            (_QUANTITIES[row["quantity"]], name): number(row[source])
            for row in group.to_dict("records")
            for source, name in _ROWS.items()
        }
        for (estimator, term), group in table.groupby(["estimator", "term"], sort=False)
    }
    changed = _changed(stored)
    notes = [
        stored.caveat,
        f"The settings are not the paper's: {changed}." if changed else "",
        f"{table['agrees'].sum()} of {len(table)} cells agree to the paper's three decimals.",
        _size(stored),
        f"{_RELEASE}, and does not say how it coded agreements of two types.",
    ]
    return plain(pd.DataFrame(columns), notes)


def verdict(baseline: Stored, other_coding: Stored | None) -> str:
    """Both codings against the paper, which only the real file and its settings allow."""
    if baseline.facts["data"] != "CEPII" or other_coding is None:
        why = baseline.caveat or f"The settings are not the paper's: {_changed(baseline)}."
        return f"No verdict against the paper. {why}\n"
    lines, distances = [f"Verdict against the paper's Table 2. {_size(baseline)}"], {}
    errors = published("paper_table2").set_index(["estimator", "term"])["std_error"]
    for stored in (baseline, other_coding):
        coding = stored.sample.coding
        if stored.skipped:
            lines.append(f"The {coding} coding cannot be estimated: {stored.skipped}")
            distances[coding] = (len(errors), float("inf"))
            continue
        cells = compare(stored).dropna(subset="term")
        found = cells[cells["quantity"] == "estimate"].set_index(["estimator", "term"])
        gaps = (found["difference"] / errors).abs()
        # A coding that fails to identify a term of the paper's is the further one.
        distances[coding] = (gaps.isna().sum(), gaps.mean())
        lines.append(
            f"The {coding} coding: {cells['agrees'].sum()} of {len(cells)} cells agree to three "
            f"decimals; the estimates differ by {gaps.mean():.2f} of the paper's standard errors "
            f"on average, and by {gaps.max():.2f} at most"
            + f"; {gaps.isna().sum()} are not identified" * bool(gaps.isna().any())
            + "."
        )
    closer = min(distances, key=distances.__getitem__)
    tie = len(set(distances.values())) == 1
    found_closer = "Both codings are equally close" if tie else f"The {closer} coding is closer"
    return "\n".join([*lines, f"{found_closer}. {_RELEASE}, so digits may differ.", ""])
