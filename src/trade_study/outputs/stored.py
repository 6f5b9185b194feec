"""Reads a specification's results back, for the tables and figures."""

from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any

import pandas as pd

from trade_study.job import read_json, write_text
from trilogit._display.entries import Entry
from trilogit._display.grid import Grid

LABELS = {"cu": "CU", "fta": "FTA", "psa": "PSA", "eia": "EIA", "lagged_y": "Lagged trade"}
_TIDY = ["estimate", "std_error", "statistic", "p_value", "conf_low", "conf_high"]
_CAVEATS = {
    "CEPII": "",
    "simulated": "SIMULATED DATA: not a replication of the paper.",
    "unverified": "STAND-IN OR OTHER DATA: the flows are not CEPII's published file, so this is "
    "not a replication of the paper.",
}


@dataclass(frozen=True)
class Stored:
    """The files in one specification's folder."""

    folder: Path

    @classmethod
    def beside(cls, file: str) -> "Stored":
        return cls(Path(file).parent)

    @property
    def sample(self) -> dict[str, Any]:
        return read_json(self.folder / "sample.json")

    @property
    def caveat(self) -> str:
        """What every output must say of data that are not the real ones."""
        return _CAVEATS[self.sample["data"]]

    def frame(self, name: str = "estimates") -> pd.DataFrame:
        path = self.folder / f"{name}.csv"
        return pd.read_csv(path, index_col=["estimator", "term"], float_precision="round_trip")

    def entries(self, name: str = "estimates") -> dict[str, Entry]:
        frame, sample = self.frame(name), self.sample
        link, rows = sample["specification"]["link"], sample["rows_used"]
        return {
            estimator: Entry(frame.loc[estimator, _TIDY], link, rows_used=rows, **facts)
            for estimator, facts in sample["estimators"].items()
        }


def labels_for(entries: dict[str, Entry]) -> dict[str, str]:
    return {term: LABELS[term] for entry in entries.values() for term in entry.tidy.index}


def published(name: str) -> pd.DataFrame:
    """One of the paper's tables."""
    with (files("trade_study") / "published" / f"{name}.csv").open() as file:
        return pd.read_csv(file)


def save_table(grid: Grid, tex: str, caption: str, label: str) -> None:
    """As LaTeX, and beside it as text for the terminal."""
    write_text(tex, grid.latex(caption, f"tab:{label}"))
    write_text(Path(tex).with_suffix(".txt"), f"{caption}\n{grid.text()}\n")
