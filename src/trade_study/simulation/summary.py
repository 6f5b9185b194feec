"""Table 1, and its comparison with the published table."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy import special

from trade_study.common.logs import log
from trade_study.published import published
from trade_study.simulation.chunks import TABLE_DESIGN

PAPER_REPLICATIONS = 5000
_ESTIMATORS = ("uncorrected", "debiased")
QUANTITIES = {"bias_percent": "Bias (%)", "bias_over_sd": "Bias / SD", "coverage": "Coverage"}
CELLS = [(estimator, quantity) for estimator in _ESTIMATORS for quantity in QUANTITIES]


def collect(chunks: Iterable[str]) -> pd.DataFrame:
    """All replications, in an order that does not depend on the chunks."""
    parts = [pd.read_csv(file, dtype={"failure": object}) for file in chunks]
    draws = pd.concat(parts).sort_values(["design", "n", "replication"], ignore_index=True)
    for (design, n), failed in draws.dropna(subset="failure").groupby(["design", "n"]):
        first = failed["failure"].iloc[0]
        log.warning(
            "%s replications of %s failed at N = %s. The first: %s", len(failed), design, n, first
        )
    return draws


def table1(draws: pd.DataFrame) -> pd.DataFrame:
    """The true coefficient is one."""
    rows = []
    for n, group in draws[draws["design"] == TABLE_DESIGN].groupby("n"):
        fitted = group[group["failure"].isna()]
        row = {"n": n, "t": n // 5}
        for estimator in _ESTIMATORS:
            error, margin = fitted[estimator] - 1, special.ndtri(0.975) * fitted[f"{estimator}_se"]
            row[f"{estimator}_bias_percent"] = 100 * error.mean()
            row[f"{estimator}_bias_over_sd"] = error.mean() / error.std()
            row[f"{estimator}_coverage"] = (error.abs() <= margin).mean()
        rows.append({**row, "replications": len(fitted), "failed": len(group) - len(fitted)})
    return pd.DataFrame(rows)


def _monte_carlo_error(row: pd.Series, estimator: str, quantity: str, replications: int) -> float:
    if replications < 2:
        return float("nan")
    bias, ratio, coverage = (row[f"{estimator}_{name}"] for name in QUANTITIES)
    if quantity == "coverage":
        share = np.clip(coverage, 1 / replications, 1 - 1 / replications)
        return float(np.sqrt(share * (1 - share) / replications))
    if quantity == "bias_over_sd":
        return float(np.sqrt((1 + ratio**2 / 2) / replications))
    return float(abs(bias / ratio) / np.sqrt(replications))


def compare(ours: pd.DataFrame) -> pd.DataFrame:
    """Each cell's distance from the published one, in the Monte Carlo errors of both."""
    paper, rows = published("paper_table1").set_index("n"), []
    for n, row in ours.set_index("n").iterrows():
        for estimator, quantity in CELLS if n in paper.index else ():
            cell = f"{estimator}_{quantity}"
            error = np.hypot(
                _monte_carlo_error(row, estimator, quantity, row["replications"]),
                _monte_carlo_error(paper.loc[n], estimator, quantity, PAPER_REPLICATIONS),
            )
            found, stated = row[cell], paper.loc[n, cell]
            rows.append((n, estimator, quantity, found, stated, error, (found - stated) / error))
    columns = ["n", "estimator", "quantity", "ours", "paper", "monte_carlo_error", "distance"]
    return pd.DataFrame(rows, columns=columns)
