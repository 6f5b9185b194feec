"""The table of one or several counterfactuals, from their `tidy()` frames."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import pandas as pd

from trilogit._display.grid import Grid, Row, Section, interval, number
from trilogit._errors import TrilogitError, listing
from trilogit._helpers.options import one_of, texts, whole_number
from trilogit._words import SIMULATED

KIND = "counterfactual"
FORMAT = 1  # Of a frame's attrs, and of a pickle.
OUTCOMES = {
    "exports": "Exports",
    "imports": "Imports",
    "domestic_sales": "Domestic sales",
    "real_wage": "Real wage",
    "welfare": "Welfare",
    "producer_price": "Producer price",
    "consumer_price": "Consumer price",
}
_KEYS = ["country", "outcome"]
_COLUMNS = ["estimate", "conf_low", "conf_high"]
_MOST_COUNTRIES = 15  # With their intervals and the notes, so many fit on a page.
_NOTABLE_SCALE = 0.02

Frames: TypeAlias = Mapping[str, pd.DataFrame]  # By heading.
Countries: TypeAlias = int | str | Iterable[object] | None
Outcomes: TypeAlias = str | Sequence[str] | None


class Solved(ABC):
    """What displays read of a counterfactual."""

    __slots__ = ()

    @abstractmethod
    def tidy(self) -> pd.DataFrame: ...


def require_readable(stored_format: int) -> None:
    if stored_format > FORMAT:
        raise TrilogitError(
            f"This counterfactual was stored in format {stored_format}, and this trilogit reads "
            f"formats up to {FORMAT}. Upgrade trilogit."
        )


def frames_of(
    results: object, *, own: Mapping[str, object], others: Mapping[str, bool]
) -> Frames | None:
    """None unless `results` are counterfactuals.

    `own` are the options that only those take, and `others` says which of the rest were given.
    """
    given = results if isinstance(results, Mapping) else {"": results}
    found = {
        ": ".join(map(str, key if isinstance(key, tuple) else [key])): frame_of(source)
        for key, source in given.items()
        if _is_counterfactual(source)
    }
    if not found:
        if unused := [name for name, value in own.items() if value is not None]:
            raise TrilogitError(f"{listing(unused)} is for counterfactuals only. Leave it out.")
        return None
    if len(found) < len(given):
        raise TrilogitError("Counterfactuals cannot stand beside other estimates. Show them apart.")
    if unused := [name for name, is_given in others.items() if is_given]:
        raise TrilogitError(
            f"{listing(unused)} has no effect on a counterfactual. Choose what to show with "
            "countries and outcomes."
        )
    return found


def _is_counterfactual(source: object) -> bool:
    if isinstance(source, pd.DataFrame):
        has_keys = set(_KEYS) <= {*source.index.names, *source.columns}
        return has_keys or source.attrs.get("kind") == KIND
    return isinstance(source, Solved)


def frame_of(source: Solved | pd.DataFrame) -> pd.DataFrame:
    """Indexed by the country as text, and the outcome."""
    frame = source.tidy() if isinstance(source, Solved) else source
    require_readable(frame.attrs.get("format", FORMAT))
    flat = frame.reset_index([key for key in _KEYS if key in frame.index.names])
    lacking = [name for name in (*_KEYS, *_COLUMNS) if name not in flat.columns]
    if lacking or flat.empty or flat[_KEYS].isna().any(axis=None) or flat.duplicated(_KEYS).any():
        raise TrilogitError(
            f"A counterfactual's frame needs {listing([*_KEYS, *_COLUMNS])}, with one row for each "
            "country and outcome. Pass the whole of tidy(), and choose with countries and outcomes."
        )
    indexed = flat.astype(dict.fromkeys(_KEYS, str)).set_index(_KEYS)[_COLUMNS].astype(float)
    indexed.attrs = frame.attrs
    return indexed


@dataclass(frozen=True)
class Shown:
    """The countries, from the largest gain to the largest loss, and the outcomes."""

    frames: Frames
    countries: list[str]
    outcomes: list[str]
    labels: dict[str, str]  # Of both.
    selection: str  # A sentence, if the countries are the largest of more.

    def values(self, heading: str, outcome: str) -> pd.DataFrame:
        """A row for each country."""
        return self.frames[heading].reindex([(country, outcome) for country in self.countries])

    @property
    def intervals(self) -> str | None:
        """Their name, if there are any."""
        having = [frame for frame in self.frames.values() if frame["conf_low"].notna().any()]
        levels = {frame.attrs.get("level") for frame in having}
        if not having:
            return None
        return (
            f"{100 * min(levels):.3g}% intervals"
            if len(levels) == 1 and all(levels)
            else "intervals"
        )

    def leading_notes(self, notes: str | Sequence[str]) -> list[str]:
        given = texts("notes", notes)
        is_simulated = any(frame.attrs.get("simulated") for frame in self.frames.values())
        is_marked = any("SIMULATED" in note for note in given)
        return [SIMULATED, *given] if is_simulated and not is_marked else given


def choose(
    frames: Frames,
    countries: Countries,
    outcomes: Outcomes,
    labels: Mapping[str, str] | None,
    *,
    usual: Sequence[str],
) -> Shown:
    """The order is that of welfare if it is shown, and else of the first outcome."""
    every = pd.concat(list(frames.values()))["estimate"]
    known, offered = (list(every.index.unique(key)) for key in _KEYS)
    if outcomes is None:
        chosen = [name for name in usual if name in offered] or offered
    else:
        chosen = list(dict.fromkeys(texts("outcomes", outcomes)))
        for name in chosen or [""]:
            one_of("An outcome", name, offered)
    names = {name: OUTCOMES.get(name, name) for name in offered} | {name: name for name in known}
    for frame in frames.values():  # A study's own labels need not all apply.
        names |= {k: str(v) for k, v in frame.attrs.get("labels", {}).items() if k in names}
    if labels is not None and not isinstance(labels, Mapping):
        raise TrilogitError(
            "labels must map countries or outcomes to text, as in {'CAN': 'Canada'}."
        )
    if unknown := [name for name in labels or {} if str(name) not in names]:
        raise TrilogitError(
            f"The labels for {listing(unknown)} have no effect, as they name no country or outcome."
        )
    names |= {str(name): str(label) for name, label in (labels or {}).items()}

    by = "welfare" if "welfare" in chosen else chosen[0]
    effects = every.xs(by, level="outcome").groupby("country", sort=False)
    order = effects.first().reindex(known).sort_values(ascending=False, kind="stable").index
    sizes = effects.agg(lambda values: values.abs().max()).reindex(known).fillna(-1)
    kept, selection = _kept(countries, sizes), ""
    if len(kept) < len(known) and (countries is None or isinstance(countries, int)):
        selection = (
            f"Shown are the {len(kept)} of {len(known):,} countries with the largest change in "
            f"{OUTCOMES.get(by, by).lower()}."
        )
    return Shown(frames, [name for name in order if name in kept], chosen, names, selection)


def _kept(countries: Countries, sizes: pd.Series) -> list[str]:
    if isinstance(countries, str):
        countries = list(sizes.index) if countries == "all" else [countries]
    if not isinstance(countries, Iterable):
        most = whole_number("countries", _MOST_COUNTRIES if countries is None else countries, 1)
        return list(sizes.nlargest(most).index)
    named = [str(country) for country in countries]
    unknown = [name for name in named if name not in sizes.index]
    if unknown or not named:
        raise TrilogitError(
            f"countries must be a number, 'all', or some of {listing(sizes.index)}, not "
            f"{listing(unknown)}."
        )
    return named


def tabulate(
    frames: Frames,
    *,
    countries: Countries = None,
    outcomes: Outcomes = None,
    labels: Mapping[str, str] | None = None,
    digits: int = 2,
    notes: str | Sequence[str] = (),
) -> Grid:
    usual = list(OUTCOMES)[:5] if len(frames) == 1 else ["exports", "welfare"]
    shown = choose(frames, countries, outcomes, labels, usual=usual)
    columns = {
        (heading, outcome): shown.values(heading, outcome)
        for heading, frame in frames.items()
        for outcome in shown.outcomes
        if outcome in frame.index.unique("outcome")
    }
    rows: list[Row] = []
    for place, country in enumerate(shown.countries):
        cells = [column.iloc[place] for column in columns.values()]
        rows.append([shown.labels[country], *(number(cell["estimate"], digits) for cell in cells)])
        if shown.intervals:
            rows.append(["", *(_interval(cell, digits) for cell in cells)])
    headings = [heading for heading, _ in columns]
    spans = [(heading, headings.count(heading)) for heading in dict.fromkeys(headings)]
    with_intervals = f", with {shown.intervals} in brackets" if shown.intervals else ""
    own = [f"Changes in percent{with_intervals}.", shown.selection, *_descriptions(frames)]
    return Grid(
        header=["", *(shown.labels[outcome] for _, outcome in columns)],
        sections=[Section(rows)],
        notes=[*shown.leading_notes(notes), *filter(None, own)],
        spans=spans if any(headings) else (),
    )


def _interval(cell: pd.Series, digits: int) -> str:
    return (
        "" if pd.isna(cell["conf_low"]) else interval(cell["conf_low"], cell["conf_high"], digits)
    )


def _descriptions(frames: Frames) -> Iterator[str]:
    """What holds for some of the scenarios only follows their headings."""
    said = {heading: list(_sentences(frame.attrs)) for heading, frame in frames.items()}
    common = [one for one in next(iter(said.values())) if all(one in own for own in said.values())]
    yield from common
    for heading, sentences in said.items():
        if rest := [sentence for sentence in sentences if sentence not in common]:
            yield f"{heading}: {' '.join(rest)}"


def _sentences(facts: Mapping[Any, Any]) -> Iterator[str]:
    if "theta" not in facts:  # A frame that was read from a file may have lost its attrs.
        return
    elasticity = f"a trade elasticity of {facts['theta']:.4g}"
    if facts.get("theta_from"):
        elasticity += f" (estimated as {facts['theta_from']})"
    if facts["conditional"]:
        yield f"Conditional equilibrium of one sector, with {elasticity}."
        yield "Output and spending are held, and flows are not deflated."
    else:
        supply = facts["supply_elasticity"]
        elasticity += f", a supply elasticity of {supply:.4g}" if supply else ""
        yield f"Equilibrium of one sector, with {elasticity} and {facts['deficits']} deficits."
        yield "Flows are at constant prices, and welfare is real spending."
    kind = f"{facts['baseline']} " if "baseline" in facts else ""
    when = "" if facts.get("period") is None else f" of {facts['period']}"
    exporter, importer = facts["ends"]
    yield f"The baseline is the {kind}flows{when} from '{exporter}' to '{importer}'."
    if facts.get("terms"):
        yield f"The change moves {listing(facts['terms'])} in {facts['pairs_changed']:,} pairs."
    if (tariffs := facts["tariffs"]) and tariffs["pairs"]:
        yield (
            f"The tariffs of {tariffs['pairs']:,} pairs go from a mean of "
            f"{100 * tariffs['old']:.4g}% to {100 * tariffs['new']:.4g}%."
        )
    if facts["blocs"] == 1 and abs(facts["spending_scale"] - 1) > _NOTABLE_SCALE:
        yield (
            f"For the deficits to add up to zero, all spending is {facts['spending_scale']:.3g} "
            "times as large relative to output. Welfare includes that, and the real wage does not."
        )
    if facts["blocs"] > 1:
        yield (
            f"{facts['blocs']:,} groups of countries do not trade with one another. Each spends "
            "what it produces, and has its own numeraire."
        )
    if "errors" in facts:
        yield from _of_the_fit(facts)


def _of_the_fit(facts: Mapping[Any, Any]) -> Iterator[str]:
    given = "the baseline" if facts["theta_from"] else "the baseline and the elasticity"
    yield f"The intervals take {given} as given."
    yield f"Bias correction: {facts['correction']}. Standard errors: {facts['errors']}."
    if facts["uncorrected"]:
        yield f"Estimates without a correction: {facts['uncorrected']}."
    if facts["thin"]:
        yield "The panel is thin, so the correction is unreliable."
    if facts["dependence"]:
        yield "The errors take rows as independent, which the data contradict."
    if facts.get("concentration"):
        yield "A few clusters carry some estimates, so the intervals may be too narrow."
    if facts["lagged_outcome"]:
        yield "The lagged outcome is held, so the effects are those of the short run."
    yield from facts["notes"]
