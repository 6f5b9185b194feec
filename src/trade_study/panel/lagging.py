"""Codes the four types of agreement, and lags them by calendar year."""

import numpy as np
import pandas as pd

from trade_study.config.names import TYPES

UNKNOWN = -1  # Stands for an empty indicator.
CODINGS = {
    "inclusive": {
        "cu": ["cu", "cueia"],
        "fta": ["fta", "ftaeia"],
        "psa": ["psa", "psaeia"],
        "eia": ["eia", "cueia", "ftaeia", "psaeia"],
    },
    "raw": {term: [term] for term in TYPES},
}


def lag_agreements(agreements: pd.DataFrame, lag: int, coding: str) -> pd.DataFrame:
    """The year becomes the one that a row explains, so the merge loses no row to the lag."""
    lagged = agreements[["exporter", "importer"]].assign(year=agreements["year"] + lag)
    for term, kinds in CODINGS[coding].items():
        flags = np.array([agreements[kind].fillna(UNKNOWN).to_numpy(np.int8) for kind in kinds])
        lagged[term] = np.where(flags.min(axis=0) == UNKNOWN, UNKNOWN, flags.max(axis=0))
    return lagged
