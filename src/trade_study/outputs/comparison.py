"""Sets the baseline beside the paper's published Table 2, cell by cell."""

from typing import Any

import pandas as pd

from trade_study.outputs.stored import LABELS, Stored, published
from trade_study.settings import PAPER_SAMPLE, PAPER_SPECIFICATION, resolve
from trilogit._display.grid import Grid, Section, number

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


def compare(stored: Stored) -> pd.DataFrame:
    """One row for each cell of the published table, and for the sample's size."""
    ours, sample = stored.frame(), stored.sample
    cells = published("paper_table2").melt(["estimator", "term"], None, "quantity", "paper")
    cells["ours"] = [
        ours.loc[(row.estimator, row.term), row.quantity] for row in cells.itertuples()
    ]
    size = [{"quantity": name, "paper": n, "ours": sample[name]} for name, n in PAPER_SIZE.items()]
    cells = pd.concat([cells, pd.DataFrame(size)], ignore_index=True)
    cells["difference"] = cells["ours"] - cells["paper"]
    return cells.assign(agrees=cells["difference"].abs() <= _ROUNDING, data=sample["data"])


def departures(sample: dict[str, Any]) -> list[str]:
    """The settings that are not the paper's."""
    paper = {**PAPER_SAMPLE, "bandwidth": 0, **resolve("baseline", {}, PAPER_SPECIFICATION)}
    ours = {"bandwidth": 0, **sample["sample"], **sample["specification"]}
    return [
        f"{key} is {ours[key]}, not {value}" for key, value in paper.items() if ours[key] != value
    ]


def comparison_table(stored: Stored, cells: pd.DataFrame) -> Grid:
    table = cells.dropna(subset="term").set_index(["estimator", "term", "quantity"]).sort_index()
    paper = published("paper_table2")
    columns = list(zip(paper["estimator"], paper["term"], strict=True))
    sections = [
        Section(
            [
                [label, *(number(table.loc[(*column, quantity), source], 3) for column in columns)]
                for source, label in (
                    ("ours", "This run"),
                    ("paper", "Paper"),
                    ("difference", "Difference"),
                )
            ],
            title,
        )
        for quantity, title in _QUANTITIES.items()
    ]
    sample = stored.sample
    changed = departures(sample)
    notes = [
        stored.caveat,
        f"The settings are not the paper's: {'; '.join(changed)}." if changed else "",
        f"{table['agrees'].sum()} of {len(table)} cells agree to the paper's three decimals.",
        *(
            f"{name.capitalize()}: {sample[name]:,} here, {n:,} in the paper."
            for name, n in PAPER_SIZE.items()
        ),
        "The paper used an earlier release of the agreements than the one online, and does not say "
        "how it coded agreements of two types.",
    ]
    spans = [(str(name), int(n)) for name, n in paper["estimator"].value_counts(sort=False).items()]
    return Grid(
        ["", *(LABELS[term] for _, term in columns)], sections, list(filter(None, notes)), spans
    )
