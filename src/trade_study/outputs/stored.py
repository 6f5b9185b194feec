"""Reads a specification's results back, for the tables and figures."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from trade_study.job import read_json
from trade_study.outputs import wording
from trade_study.terms import PAPER_REGRESSORS, names_in

_TIDY = ["estimate", "std_error", "statistic", "p_value", "conf_low", "conf_high"]
_KINDS = {"estimates": "coefficients", "partial_effects": "partial effects"}


@dataclass(frozen=True)
class Stored:
    """The files in one specification's folder."""

    folder: Path

    @classmethod
    def beside(cls, file: str) -> "Stored":
        return cls(Path(file).parent)

    @cached_property
    def sample(self) -> dict[str, Any]:
        return read_json(self.folder / "sample.json")

    @property
    def settings(self) -> dict[str, Any]:
        older = {"family": "binomial", "regressors": PAPER_REGRESSORS}
        return {**older, **self.sample["specification"], "sample": self.sample["sample"]}

    @property
    def names(self) -> list[str]:
        return names_in(self.settings["regressors"])

    @property
    def skipped(self) -> str | None:
        """Why there are no estimates."""
        return self.sample.get("skipped")

    @property
    def caveat(self) -> str:
        """What every output must say of data that are not the real ones."""
        return wording.CAVEATS[self.sample["data"]]

    def frame(self, name: str = "estimates") -> pd.DataFrame:
        return pd.read_csv(
            self.folder / f"{name}.csv",
            index_col=["estimator", "term"],
            float_precision="round_trip",
            keep_default_na=False,
            na_values=[""],
        ).rename(index=lambda name: name.removeprefix("'"))

    def estimates(self, name: str = "estimates") -> dict[str, pd.DataFrame]:
        """By estimator, as the library's `table` and `plot` take them."""
        frame, frames = self.frame(name), {}
        for estimator, facts in self.sample["estimators"].items():
            frames[estimator] = frame.loc[estimator, _TIDY]
            frames[estimator].attrs = {
                "link": self.settings["link"],
                "rows_used": self.sample["rows_used"],
                **facts,
                "kind": _KINDS[name],
                "errors": wording.errors(facts["errors"]),
                "dependence": None,  # The study says so in its own words.
            }
        return frames


def labels_for(frames: Iterable[pd.DataFrame], own: Mapping[str, str]) -> dict[str, str]:
    return {term: own.get(term, wording.label(term)) for frame in frames for term in frame.index}
