"""One column of a table, or one series of a plot: a frame of estimates with its facts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
import pandas as pd

from trilogit._display.measures import MEASURES, RATIOS, Measure
from trilogit._errors import TrilogitError, listing
from trilogit._helpers.options import one_of
from trilogit._record.inference import inference
from trilogit._words import COEFFICIENTS, MODEL_OF_LINK

_COLUMNS = ["estimate", "std_error", "statistic", "p_value", "conf_low", "conf_high"]
# The ways to aggregate the cells of staggered(), and the words for them.
AGGREGATED_BY = {"event": "periods since adoption", "cohort": "cohort", "period": "period"}


@dataclass(frozen=True, kw_only=True)
class Entry:
    """A fact that was not stored with the frame is empty."""

    tidy: pd.DataFrame
    kind: str = COEFFICIENTS
    group: str = ""  # The heading over a run of entries.

    # Further estimates, each in a frame like `tidy`.
    partial_effects: pd.DataFrame | None = None
    combinations: pd.DataFrame | None = None
    aggregates: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # By `AGGREGATED_BY`.

    # The facts that `wording.facts` gives, and the fit statistics.
    outcome: str = ""
    effects: Sequence[str] | None = None
    clusters: Mapping[str, int] = field(default_factory=dict)
    frequency_weights: str | None = None
    link: str = ""
    correction: str = ""
    errors: str = ""
    sampling_weights: str | None = None
    rows_used: int | None = None
    thin: bool = False
    simulated: bool = False
    notes: Sequence[str] = ()
    uncorrected: str | None = None  # What is wrong with its intervals.
    serial: Mapping[str, Any] | None = None
    dependence: str | None = None
    concentration: str | None = None  # That few clusters carry some term.
    term_columns: Mapping[str, Sequence[str]] = field(default_factory=dict)
    levels: Mapping[str, Any] = field(default_factory=dict)
    staggered: Mapping[str, Any] | None = None
    aggregate: str | None = None  # What `tidy` is aggregated by, if it is from `aggregate()`.
    statistics: Mapping[str, float] = field(default_factory=dict)
    labels: Mapping[str, str] = field(default_factory=dict)  # For use wherever they apply.
    pooled: Mapping[str, str] = field(default_factory=dict)  # The ends of a window, by event time.

    @property
    def measure(self) -> Measure:
        return MEASURES[self.kind]

    @property
    def has_cells(self) -> bool:
        """Whether it has all the cells of staggered(). A choice among them is shown as it is."""
        return self.staggered is not None and set(self.staggered["columns"]) <= set(self.tidy.index)

    @property
    def shown(self) -> pd.DataFrame:
        """The estimates, with the average of the cells of staggered() in place of them."""
        if self.staggered is None or not self.has_cells:
            return self.tidy
        is_cell = self.tidy.index.isin(self.staggered["columns"])
        first_cell, others = int(is_cell.argmax()), self.tidy[~is_cell]
        average = self.means([self.staggered["average"]])
        return pd.concat([others.iloc[:first_cell], average, others.iloc[first_cell:]])

    def means(self, described: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
        """Means of the cells as the facts hold them, in the measure and at the level of `tidy`."""
        rows = pd.DataFrame(described).set_index("label").astype(float)
        level = self.measure.level(self.tidy) or 0.95
        return self.measure.from_coefficients(inference(rows["estimate"], rows["std_error"], level))

    @property
    def pretrend(self) -> str | None:
        """The test of the leads in words, if it was made on these very estimates."""
        test = (self.staggered or {}).get("pretrend")
        if self.staggered is None or test is None:
            return None
        if self.aggregate == "event":
            tested = aggregate_as_terms(self.means(self.staggered["events"]), "event", self.pooled)
            shown = self.tidy["estimate"]
            if not np.allclose(tested["estimate"].reindex(shown.index), shown, equal_nan=True):
                return None
        p_value = "p < 0.001" if test["p_value"] < 0.001 else f"p = {test['p_value']:.3f}"
        return f"χ²({test['df']}) = {test['statistic']:.2f}, {p_value}"

    def heading(self, name: str) -> str:
        """Its name without the group's."""
        return name.removeprefix(f"{self.group}: ") if self.group else name


def model_name(link: str) -> str:
    """Such as "PPML". A family of several links goes by the link's name."""
    return MODEL_OF_LINK.get(link, link)


def _bias_in_first_release(link: str) -> str | None:
    """The files of 0.1.0 lack this fact. All their models had at least one set of effects."""
    from trilogit._families import FAMILY_OF_LINK  # It loads the solver.

    return FAMILY_OF_LINK[link].bias(1, False) if link in FAMILY_OF_LINK else None


def entry_of_frame(frame: pd.DataFrame, name: str) -> Entry:
    """From a frame like those of `Result.tidy`, and its attrs. `name` is for messages."""
    known = {part.name for part in fields(Entry)} - {"tidy", "group", "pooled"}
    facts = {key: value for key, value in frame.attrs.items() if key in known and value is not None}
    kind = facts.setdefault("kind", COEFFICIENTS)
    one_of(f"The attribute 'kind' of '{name}'", kind, MEASURES)
    if facts.get("correction") == "none" and "uncorrected" not in frame.attrs:
        facts["uncorrected"] = _bias_in_first_release(facts.get("link", ""))
    for key in facts.keys() & {"partial_effects", "combinations"}:
        facts[key] = _checked(pd.DataFrame(facts[key]), name)
    facts["aggregates"] = {
        by: _checked(pd.DataFrame(rows), name) for by, rows in facts.get("aggregates", {}).items()
    }
    if by := _aggregated_by(frame):
        facts["aggregate"] = by
    if (by := by or facts.get("aggregate")) in AGGREGATED_BY:
        facts["pooled"] = _pooled(frame, facts) if by == "event" else {}
        frame = aggregate_as_terms(frame, by, facts["pooled"])
    if frame.empty and "rows_used" not in facts:  # A fit without regressors has that fact.
        raise TrilogitError(f"The frame '{name}' must have one row for each term, as tidy() has.")
    return Entry(tidy=_checked(frame, name, kind), **facts)


def _aggregated_by(frame: pd.DataFrame) -> str | None:
    """By the name of its index, which is the first column once the frame was written to a file."""
    is_unnamed = frame.index.name is None and "term" not in frame.columns
    name = next(iter(frame.columns), None) if is_unnamed else frame.index.name
    return str(name) if name in AGGREGATED_BY else None


def _pooled(frame: pd.DataFrame, facts: Mapping[str, Any]) -> dict[str, str]:
    """By the frame's own column, which a CSV file keeps too, or else by its facts."""
    if "label" not in frame.columns:
        return dict((facts.get("staggered") or {}).get("pooled") or {})
    pairs = zip(_indexed_by(frame, "event").index, frame["label"].astype(str), strict=True)
    return {str(event): label for event, label in pairs if label.startswith(("≤", "≥", "<"))}


def _indexed_by(frame: pd.DataFrame, by: str) -> pd.DataFrame:
    column = next((name for name in (by, "term") if name in frame.columns), None)
    return frame if column is None else frame.set_index(column)


def aggregate_as_terms(
    frame: pd.DataFrame, by: str, pooled: Mapping[str, str] | None = None
) -> pd.DataFrame:
    """A frame of `Result.aggregate`, with its rows named like the columns of i(): "event::2"."""

    def name(level: object) -> str:
        text = str(level).removeprefix(f"{by}::")
        return f"{by}::{(pooled or {}).get(text, text)}"

    return _indexed_by(frame, by).rename(index=name).rename_axis("term")


def _checked(frame: pd.DataFrame, name: str, kind: str = COEFFICIENTS) -> pd.DataFrame:
    """With all the columns of `tidy`, as floats, and the terms as its index."""
    if "term" in frame.columns:
        frame = frame.set_index("term")
    # The tests and intervals of a ratio do not follow from its standard error in the usual way.
    needed = _COLUMNS if kind in RATIOS else ["estimate", "std_error"]
    if absent := [column for column in needed if column not in frame.columns]:
        raise TrilogitError(
            f"The frame '{name}' lacks the columns {listing(absent)}. Pass one like tidy()'s."
        )
    if frame.index.nlevels > 1 or frame.index.has_duplicates:
        raise TrilogitError(f"The frame '{name}' must have one row for each term, as tidy() has.")
    try:
        numbers = frame.filter(_COLUMNS).astype(float).rename(index=str).rename_axis("term")
    except (TypeError, ValueError) as error:
        raise TrilogitError(f"The frame '{name}' must hold numbers: {error}.") from error
    numbers.attrs = {}
    return inference(numbers["estimate"], numbers["std_error"]).assign(**numbers)
