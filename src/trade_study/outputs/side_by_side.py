"""Tables with a column for each of several specifications."""

from collections.abc import Mapping, Sequence

import trilogit
from trade_study.common.phrases import joined
from trade_study.config.study import TableSettings
from trade_study.outputs import wording
from trade_study.outputs.plain import Titled
from trade_study.outputs.stored import Stored
from trade_study.outputs.tables import (
    PARTIAL_EFFECTS,
    Frames,
    library_table,
    only_notes,
    sector_note,
    term_notes,
    with_combinations,
)


def _facts(stored: Stored) -> dict[str, object]:
    """Rows for a table's foot. Each shows only if the columns differ in it."""
    sample, has_agreements = stored.sample, bool(wording.agreements(stored))
    return {
        "Flows": sample.flows,
        "Flow": (sample.flow or "").replace("tradeflow_", "").replace("_", " "),
        "Outcome": stored.model.outcome.in_brief,
        "Threshold": f"{sample.threshold:,}",
        "Domestic flows": "yes" if stored.facts["domestic_rows"] else "no",
        "Years": wording.years(stored).replace(" in steps", ", steps"),
        "Countries": wording.countries(sample) or "all",
        "Sectors": stored.facts["sectors"] or "",
        "Agreements' lag": sample.lag if has_agreements else "",
        "Agreements' coding": sample.coding if has_agreements else "",
        "Sampling weights": stored.model.weights or "none",
    }


def titles(shown: Sequence[Stored]) -> list[str]:
    """A title that two columns have is followed by the specification's name."""
    own = [stored.title for stored in shown]
    return [s.title + f" ({s.folder.name})" * (own.count(s.title) > 1) for s in shown]


def _foot(shown: Sequence[Stored]) -> dict[str, list[str]]:
    facts = list(map(_facts, shown))
    rows = {label: [str(own[label]) for own in facts] for label in facts[0]}
    sets = [wording.sets_of_effects(stored) for stored in shown]
    for effect in dict.fromkeys(effect for own in sets for effect in own):
        label = f"{effect[0].upper()}{effect[1:]} effects"
        rows[label] = ["yes" if effect in own else "no" for own in sets]
    return {label: cells for label, cells in rows.items() if len(set(cells)) > 1}


def _in_common(shown: Sequence[Stored]) -> str:
    """What the foot leaves out, since all columns share it."""
    first, *others = map(_sentences, shown)
    shared = [sentence for sentence in first if all(sentence in own for own in others)]
    if first[0] in shared:
        del shared[1]  # The outcome names its flow already.
    sets, *other_sets = (wording.sets_of_effects(stored) for stored in shown)
    if effects := [effect for effect in sets if all(effect in own for own in other_sets)]:
        shared.append(f"All models have {joined(effects)} effects.")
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
    if stored.model.weights:
        sentences.append(f"Rows have the sampling weights {stored.model.weights}.")
    return sentences


def _table(
    shown: Sequence[Stored], frames: Frames, notes: Sequence[str], **options: object
) -> trilogit.Table:
    caveats = [stored.caveat for stored in shown]
    notes = [*caveats, *notes, _in_common(shown), *term_notes(shown), sector_note(shown)]
    errors = {frame.attrs["errors"] for frame in frames.values()}
    if len(errors) == 1:  # In the foot, these words would widen every column.
        notes.append(f"Standard errors are {errors.pop()}.")
        for frame in frames.values():
            frame.attrs["errors"] = None
    return library_table(frames, shown, notes, extra_rows=_foot(shown), **options)


def _skipped_notes(shown: Sequence[Stored], skipped: Mapping[str, str] | None = None) -> list[str]:
    refused = {stored.folder.name: stored.skipped for stored in shown if stored.skipped}
    return [wording.skipped_note(name, why) for name, why in {**(skipped or {}), **refused}.items()]


def _coefficients(shown: Sequence[Stored]) -> Frames:
    """The debiased ones where they exist."""
    frames = [list(with_combinations(stored).values())[-1] for stored in shown]
    return dict(zip(titles(shown), frames, strict=True))


def named_table(settings: TableSettings, shown: Sequence[Stored]) -> Titled:
    """One of the configuration's `tables`."""
    name, estimated = settings.name, [stored for stored in shown if not stored.skipped]
    notes = _skipped_notes(shown)
    notes += [stored.dependence for stored in estimated]
    table = _table(estimated, _coefficients(estimated), notes) if estimated else only_notes(*notes)
    caption = name.replace("_", " ")
    return Titled(table, caption[0].upper() + caption[1:], f"tables:{name}")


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
    table = _table(columns, _coefficients(columns), [*notes, *_skipped_notes(shown, skipped)])
    return Titled(table, "Robustness", "robustness")


def with_partial_effects(shown: Sequence[Stored]) -> list[Stored]:
    return [stored for stored in shown if not stored.skipped and stored.model.has_partial_effects]


def robustness_of_partial_effects(shown: Sequence[Stored]) -> Titled:
    caption, label = "Robustness of the average partial effects", "robustness:partial-effects"
    columns = with_partial_effects(shown)
    if not columns:
        reason = str(shown[0].model.why_no_partial_effects)
        return Titled(only_notes(shown[0].caveat, reason), caption, label)
    frames = dict(zip(titles(columns), (s.final("partial_effects") for s in columns), strict=True))
    notes = [PARTIAL_EFFECTS]
    if any(s.model.is_conditional and not s.skipped for s in shown):
        notes.append("The conditional logit does not identify them, so it is left out.")
    return Titled(_table(columns, frames, notes, digits=4), caption, label)


def _margin(stored: Stored) -> str:
    question = "Whether" if stored.model.outcome.is_binary else "How much"
    return f"{question} ({stored.model.method})"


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
    notes += [f"The models have {wording.effects(baseline)}."]
    notes += [wording.agreements(baseline), wording.glossary([baseline])]
    notes += [sector_note(margins)]
    models = [stored.model for stored in margins if not stored.skipped]
    poisson = [model for model in models if model.family.is_poisson]
    ratios = bool(poisson) and all(model in poisson or model.has_odds_ratios for model in models)
    table = library_table(margins_frames(margins), margins, notes, percent_effects=ratios)
    return Titled(table, "Both margins of trade", "both:margins")
