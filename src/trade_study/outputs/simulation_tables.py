"""The simulation's tables."""

import pandas as pd

import trilogit
from trade_study.outputs.plain import OnlyNotes, number, plain
from trade_study.simulation.chunks import TABLE_DESIGN
from trade_study.simulation.summary import CELLS, QUANTITIES

_HEADINGS = pd.MultiIndex.from_tuples([(estimator, QUANTITIES[name]) for estimator, name in CELLS])


def _size(n: int) -> str:
    return f"({n}, {n // 5})"


def printable_table1(table: pd.DataFrame, draws: pd.DataFrame) -> trilogit.Table:
    cells = table[[f"{e}_{q}" for e, q in CELLS]].map(number).set_axis(_HEADINGS, axis=1)
    cells["", "Failed"] = table["failed"].astype(str)
    others = draws.loc[draws["design"] != TABLE_DESIGN, "failure"]
    notes = [
        f"SIMULATED DATA: {draws['replication'].max():,} replications for each size (N, T). "
        "Coverage is that of the 95% interval. Failed replications are left out. "
        f"Of the {len(others):,} replications of the two other designs, {others.count():,} failed.",
    ]
    return plain(cells.set_axis(list(map(_size, table["n"]))), notes)


def printable_comparison(cells: pd.DataFrame) -> trilogit.Table | OnlyNotes:
    if cells.empty:
        return OnlyNotes("No comparison with the paper, which has none of these sizes.")
    sources = (("ours", "This run", 3), ("paper", "Paper", 3), ("distance", "Distance", 1))
    rows = {
        (f"(N, T) = {_size(n)}", label): [number(value, digits) for value in group[source]]
        for n, group in cells.groupby("n")
        for source, label, digits in sources
    }
    distance = cells["distance"].abs()
    notes = [
        "SIMULATED DATA. The distance is the difference in standard errors, counting the Monte "
        f"Carlo error of both studies. {(distance <= 4).sum()} of {len(cells)} cells lie within "
        f"four, and the largest is {distance.max():.1f}."
    ]
    return plain(pd.DataFrame(rows, _HEADINGS).T, notes)
