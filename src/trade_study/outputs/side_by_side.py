"""Tables with a column for each of several specifications."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import trilogit
from trade_study.common.phrases import joined
from trade_study.outputs import wording
from trade_study.outputs.plain import OnlyNotes, Titled, distinct
from trade_study.outputs.stored import Stored
from trade_study.outputs.tables import (
    LONG_RUN,
    PARTIAL_EFFECTS,
    Frames,
    library_table,
    sector_notes,
    term_notes,
    usual_foot,
    with_combinations,
)


def _facts(stored: Stored) -> dict[str, object]:
    """Rows for a table's foot that the library cannot know."""
    sample, has_agreements = stored.sample, bool(wording.agreements(stored))
    return {
        "Flows": sample.flows,
        "Flow": (sample.flow or "").replace("tradeflow_", "").replace("_", " "),
        "Threshold": f"{sample.threshold:,}",
        "Domestic flows": "Yes" if stored.facts["domestic_rows"] else "No",
        "Years": wording.years(stored).replace(" in steps", ", steps"),
        "Countries": wording.countries(sample) or "all",
        "Sectors": stored.facts["sectors"] or "",
        "Agreements' lag": sample.lag if has_agreements else "",
        "Agreements' coding": sample.coding if has_agreements else "",
    }


def names_of_the_study(shown: Sequence[Stored]) -> Iterator[str]:
    """What a label may name beside the names that the library finds in the estimates."""
    yield from _facts(shown[0])
    for stored in shown:
        yield from filter(None, map(wording.variable_of, stored.shown().index.unique("term")))


def titles(shown: Sequence[Stored], heads: Sequence[str] | None = None) -> list[str]:
    """A title that two columns have under one head is followed by the specification's name."""
    own = list(zip(heads or [""] * len(shown), (stored.title for stored in shown), strict=True))
    return [
        stored.title if own.count(heading) == 1 else f"{stored.title} ({stored.folder.name})"
        for stored, heading in zip(shown, own, strict=True)
    ]


def _in_common(shown: Sequence[Stored]) -> str:
    """What the foot leaves out, since all columns share it."""
    first, *others = map(_sentences, shown)
    shared = [sentence for sentence in first if all(sentence in own for own in others)]
    if first[0] in shared:
        del shared[1]  # The outcome names its flow already.
    return " ".join(filter(None, shared))


def _sentences(stored: Stored) -> list[str]:
    sentences = [
        f"The outcome is {wording.outcome(stored)}.",
        f"The outcomes come from {wording.flow(stored)}.",
        f"The years are {wording.years(stored)}.",
        wording.agreements(stored, with_coding=False),
        wording.agreements(stored, with_lag=False),
    ]
    if countries := wording.countries(stored.sample):
        sentences.append(f"Countries: {countries}.")
    if not stored.sample.on_cepii_flows:
        domestic = "included" if stored.facts["domestic_rows"] else "left out"
        sentences.append(f"Domestic flows are {domestic}.")
    return sentences


def table_of(
    shown: Sequence[Stored],
    frames: Frames,
    notes: Sequence[str],
    *,
    foot: Sequence[str] | None = None,
    extra_rows: Mapping[str, Sequence[object]] | None = None,
    **options: Any,
) -> trilogit.Table:
    """`frames` has an entry for each of `shown`. The options are the library's.

    Unless `foot` chooses the rows, the study adds those in which the columns differ.
    """
    facts = list(map(_facts, shown))
    rows = {name: [str(own[name]) for own in facts] for name in facts[0]}
    if foot is None:
        chosen = [name for name, cells in rows.items() if len(set(cells)) > 1]
        foot = usual_foot(frames)
    else:
        chosen = [name for name in rows if name in foot]
    labels = {name: wording.label(name, shown[0].labels) for name in chosen}
    caveats = distinct(stored.caveat for stored in shown)
    return library_table(
        frames,
        shown,
        [*caveats, *notes, _in_common(shown), *term_notes(shown), *sector_notes(shown)],
        foot=[labels.get(part, part) for part in foot],
        extra_rows={**{labels[name]: rows[name] for name in chosen}, **(extra_rows or {})},
        **options,
    )


def skipped_notes(shown: Sequence[Stored], skipped: Mapping[str, str] | None = None) -> list[str]:
    refused = {stored.folder.name: stored.skipped for stored in shown if stored.skipped}
    return [wording.skipped_note(name, why) for name, why in {**(skipped or {}), **refused}.items()]


def coefficients(shown: Sequence[Stored], heads: Sequence[str] | None = None) -> Frames:
    """The debiased ones where they exist. `heads` are those that span the columns, or empty."""
    frames = [list(with_combinations(stored).values())[-1] for stored in shown]
    headings = zip(heads or [""] * len(shown), titles(shown, heads), frames, strict=True)
    return {(head, title) if head else title: frame for head, title, frame in headings}


def on_the_baselines_scale(shown: Sequence[Stored]) -> list[Stored]:
    """A linear probability model beside a binary one is compared by its partial effects."""
    columns = [stored for stored in shown if not stored.skipped]
    if not shown[0].model.family.is_binary:
        return columns
    return [s for s in columns if not (s.model.family.is_linear and s.model.outcome.is_binary)]


def robustness_table(shown: Sequence[Stored], skipped: Mapping[str, str]) -> Titled:
    """The baseline comes first in `shown`."""
    columns = on_the_baselines_scale(shown)
    corrected = {stored.model.is_corrected for stored in columns}
    notes = ["Debiased coefficients."] if corrected == {True} else []
    if elsewhere := [s.title for s in shown if not s.skipped and s not in columns]:
        notes.append(f"For {joined(elsewhere)}, see the table of partial effects.")
    table = table_of(columns, coefficients(columns), [*notes, *skipped_notes(shown, skipped)])
    return Titled(table, "Robustness", "robustness")


def with_partial_effects(shown: Sequence[Stored]) -> list[Stored]:
    return [stored for stored in shown if not stored.skipped and stored.model.has_partial_effects]


def robustness_of_partial_effects(shown: Sequence[Stored]) -> Titled:
    caption, label = "Robustness of the average partial effects", "robustness:partial-effects"
    columns = with_partial_effects(shown)
    if not columns:
        reason = str(shown[0].model.why_no_partial_effects)
        return Titled(OnlyNotes(shown[0].caveat, reason), caption, label)
    frames, of_frames, notes = {}, [], [PARTIAL_EFFECTS]
    for title, stored in zip(titles(columns), columns, strict=True):
        frames[title] = stored.final("partial_effects")
        of_frames.append(stored)
        if stored.has_long_run_effects:
            frames[f"{title}, long run"] = stored.final("long_run_effects")
            of_frames.append(stored)
            notes.append(LONG_RUN)
    for stored in shown:
        if stored.model.outcome.is_binary and not stored.skipped and stored not in columns:
            notes.append(f"'{stored.title}' is left out. {stored.model.why_no_partial_effects}")
    return Titled(table_of(of_frames, frames, notes, digits=4), caption, label)


def _margin(stored: Stored) -> str:
    """PPML keeps the zeros, so its effect holds both margins."""
    outcome = stored.model.outcome
    name = "Whether" if outcome.is_binary else "How much" if outcome.is_log else "Total"
    return f"{name} ({stored.model.method})"


def _extensive_first(margins: Sequence[Stored]) -> list[Stored]:
    return sorted(margins, key=lambda stored: not stored.model.outcome.is_binary)


def margins_frames(margins: Sequence[Stored]) -> Frames:
    return {
        (_margin(stored), estimator): frame
        for stored in _extensive_first(margins)
        if not stored.skipped
        for estimator, frame in stored.estimates().items()
    }


def margins_table(margins: Sequence[Stored]) -> Titled:
    """The baseline comes first in `margins`."""
    baseline = margins[0]
    notes = [baseline.caveat]
    for stored in _extensive_first(margins):
        if stored.skipped:
            notes.append(wording.skipped_note(_margin(stored), stored.skipped))
        else:
            notes.append(f"{_margin(stored)}: the outcome is {wording.outcome(stored)}.")
    notes += [wording.agreements(baseline), wording.glossary([baseline])]
    notes += sector_notes(margins)
    models = [stored.model for stored in margins if not stored.skipped]
    poisson = [model for model in models if model.family.is_poisson]
    ratios = bool(poisson) and all(model in poisson or model.has_odds_ratios for model in models)
    frames = margins_frames(margins)
    foot = usual_foot(frames, with_outcome=False)
    table = library_table(frames, margins, notes, percent_effects=ratios, foot=foot)
    return Titled(table, "Both margins of trade", "both:margins")
