"""Reads a specification's results back, for the tables and figures."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from trade_study.common.storage import read_json
from trade_study.config.records import records_of
from trade_study.config.specification import Model, Sample
from trade_study.files.exhibit import Exhibit
from trade_study.files.results import folder_of
from trade_study.outputs import wording

_TIDY = ["estimate", "std_error", "statistic", "p_value", "conf_low", "conf_high"]
_COHORT_CELL = re.compile(r"staggered\(.*\)::")
_OF_EFFECTS = ("partial_effects", "long_run_effects")
_IN_SECTOR = ", sector "


@dataclass(frozen=True)
class Stored:
    """The files in one specification's folder, and how the user wants them called."""

    folder: Path
    title: str = ""  # Of its column in a table.
    labels: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def _read(self) -> tuple[dict[str, Any], Sample, Model]:
        found = read_json(self.folder / "sample.json")
        sample, model = records_of({**found["specification"], "sample": found["sample"]})
        earlier = {
            "effects": model.written_effects(sectors=False),
            "years": list(sample.years),
            "names": dict.fromkeys(model.names, "rta"),
            "rows_filled": {},
            **dict.fromkeys(("rows_added", "domestic_rows", "sectors"), 0),
        }
        return earlier | found, sample, model

    @property
    def facts(self) -> dict[str, Any]:
        """The file sample.json, with what earlier releases did not need to say."""
        return self._read[0]

    @property
    def sample(self) -> Sample:
        """Like the model, as it was run."""
        return self._read[1]

    @property
    def model(self) -> Model:
        return self._read[2]

    @property
    def name(self) -> str:
        """For captions."""
        return self.folder.name.replace("_", " ")

    @property
    def skipped(self) -> str | None:
        """Why there are no estimates."""
        return self.facts.get("skipped")

    @property
    def by_sector(self) -> bool:
        return self.model.by_sector

    @property
    def caveat(self) -> str:
        """What every output must say of data that are not the real ones."""
        return wording.caveat(self)

    @property
    def dependence(self) -> str:
        """Empty unless the errors take rows as independent and the data contradict that."""
        if not self.facts.get("dependence"):
            return ""
        return wording.dependence([self.folder.name], self.sample)

    def frame(self, name: str = "estimates") -> pd.DataFrame:
        """A CSV file as it is, by estimator and term."""
        frame = pd.read_csv(
            self.folder / f"{name}.csv",
            dtype={"sector": str, "term": int if name == "event_study" else str},
            keep_default_na=False,
            na_values=[""],
        )
        for column in frame.filter(["sector", "term"]).select_dtypes(exclude="number"):
            frame[column] = frame[column].str.removeprefix("'")
        return frame.set_index(["estimator", "term"])

    def shown(self, name: str = "estimates") -> pd.DataFrame:
        """Without the cells of a staggered treatment, for which their average stands."""
        frame = self.frame(name)
        return frame[[not _COHORT_CELL.match(str(term)) for _, term in frame.index]]

    def main_terms(self, name: str = "estimates") -> list[str]:
        """Those to show for each of many sectors: not the columns of i(), if there are others."""
        terms = list(self.shown(name).index.unique("term"))
        return [term for term in terms if "::" not in term] or terms

    def estimates(self, name: str = "estimates") -> dict[str, pd.DataFrame]:
        """By estimator, as the library's `table` and `plot` take them."""
        frames, terms = {}, self.main_terms(name)
        for estimator, rows in self.shown(name).groupby("estimator", sort=False):
            frame = rows.droplevel("estimator")
            if self.by_sector:
                frames[estimator] = self._by_sector(frame.loc[terms], estimator, name)
            else:
                frames[estimator] = self.described(frame, estimator, name)
        return frames

    def _by_sector(self, frame: pd.DataFrame, estimator: str, name: str) -> pd.DataFrame:
        """A row for each term and sector. The term's name stands for them all."""
        rows = frame.index + _IN_SECTOR + frame["sector"].to_numpy()
        described = self.described(frame.set_axis(rows), estimator, name)
        of_term = {term: list(rows[frame.index == term]) for term in frame.index.unique()}
        described.attrs |= {"term_columns": of_term, "rows_of_sectors": of_term}
        return described

    def final(self, name: str = "estimates") -> pd.DataFrame:
        """The debiased estimates, or the uncorrected ones if there are no others."""
        *_, last = self.estimates(name).values()
        return last

    def event_studies(self) -> dict[tuple[str, ...], pd.DataFrame]:
        """By estimator, or by sector and estimator."""
        rows = self.frame("event_study").reset_index("estimator")
        keys = ["sector", "estimator"] if self.by_sector else ["estimator"]
        studies = {}
        for heading, frame in rows.groupby(keys, sort=False):
            *sector, estimator = heading
            facts = self.facts["by_sector"][sector[0]] if sector else self.facts
            studies[heading] = self.described(frame, estimator, "event_study")
            # Earlier releases had no windows, so there the fit's own facts hold.
            if "event_study" in facts:
                studies[heading].attrs["staggered"] = facts["event_study"][estimator]
        return studies

    def described(
        self, frame: pd.DataFrame, estimator: str, name: str = "estimates"
    ) -> pd.DataFrame:
        """Rows of the file `name`, with the facts that the library's displays read."""
        facts = self.facts["estimators"][estimator]
        described = frame[_TIDY].copy()
        described.attrs = {
            "link": self.model.link,
            "rows_used": self.facts["rows_used"],
            "effects": wording.sets_of_effects(self),
            "statistics": self.facts.get("statistics"),
            **facts,
            "kind": "partial effects" if name in _OF_EFFECTS else "coefficients",
            "outcome": self.model.outcome.in_brief,
            "errors": wording.errors(facts["errors"]),
            "clusters": self._clusters(facts.get("clusters", {})),
            "dependence": None,  # The study says so in its own words.
        }
        if name == "event_study":
            described.attrs["aggregate"] = "event"
        else:
            described.attrs["staggered"] = None  # Its average is a row of the frame already.
        return described

    def _clusters(self, counts: Mapping[str, int]) -> dict[str, int]:
        """In the study's words, but for those that the user has a label for."""
        if self.by_sector:  # Each sector has its own number.
            return {}
        labelled = set(map(wording.tight, self.labels))
        return {
            name if wording.tight(name) in labelled else wording.errors(name): count
            for name, count in counts.items()
        }

    @property
    def has_long_run_effects(self) -> bool:
        """Earlier releases did not compute them."""
        return self.model.has_long_run_effects and (self.folder / "long_run_effects.csv").exists()

    def label(self, term: str) -> str:
        return wording.label(term, self.labels, wording.hidden_lags([self]))


def shown_in(exhibit: Exhibit) -> list[Stored]:
    return [Stored(Path(folder_of(exhibit.study, e)), e.title, e.labels) for e in exhibit.shows]


def set_labels(frames: Mapping[Any, pd.DataFrame], shown: Sequence[Stored]) -> None:
    """Give the frames the labels of their terms and effects. The first specification's prevail."""
    own = {term: label for each in reversed(shown) for term, label in each.labels.items()}
    sets = (name for frame in frames.values() for name in frame.attrs["effects"])
    labels = wording.labels_of_effects(sets, own) | own
    lags = wording.hidden_lags(shown)
    for frame in frames.values():
        rows_of = frame.attrs.get("rows_of_sectors") or {row: [row] for row in frame.index}
        for term, rows in rows_of.items():
            if (label := wording.label(term, own, lags)) != term:
                labels |= {row: label + row.removeprefix(term) for row in [term, *rows]}
    for frame in frames.values():
        frame.attrs["labels"] = labels
