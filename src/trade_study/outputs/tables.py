"""The tables and plots of the trade application."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

import trilogit
from trade_study.outputs import wording
from trade_study.outputs.figures import draw_off_screen
from trade_study.outputs.plain import Plain, Titled, number
from trade_study.outputs.stored import Stored, labels_for

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Labels = Mapping[str, str]
Frames = Mapping[Any, pd.DataFrame]
# The paper's layout has two columns for each term, so it suits few and short names.
_WIDE_TERMS, _WIDE_LETTERS = 5, 28
# Rows for the foot of the robustness table, and whether each shows even if all columns agree.
_DIFFERENCES: dict[str, tuple[Callable[[Mapping[str, Any]], str], bool]] = {
    "Agreements' lag": (lambda s: str(s["lag"]), True),
    "Agreements' coding": (lambda s: s["coding"], True),
    "Years": (lambda s: wording.years(s["sample"]).replace(" in steps", ", steps"), False),
    "Countries": (lambda s: wording.countries(s["sample"]) or "all", False),
    "Flow": (lambda s: s["sample"]["flow"].replace("tradeflow_", "").replace("_", " "), False),
    "Threshold": (lambda s: f"{s['sample'].get('threshold', 0):,}", False),
}


def _table(frames: Frames, labels: Labels, notes: list[str], **options: Any) -> trilogit.Table:
    shown = labels_for(frames.values(), labels)
    return trilogit.table(frames, labels=shown, notes=list(filter(None, notes)), **options)


def _layout(frames: Frames, labels: Labels) -> str:
    shown = labels_for(frames.values(), labels).values()
    return "wide" if len(shown) <= _WIDE_TERMS and len("".join(shown)) <= _WIDE_LETTERS else "long"


def _no_table(stored: Stored) -> Plain:
    note = wording.skipped_note(stored.folder.name, stored.skipped or "")
    return Plain(pd.DataFrame(), [stored.caveat, note])


def _model(stored: Stored) -> list[str]:
    sample, settings = stored.sample, stored.settings
    chosen = wording.countries(settings["sample"])
    filled = sample.get("rows_filled", {})
    return [
        f"The sample has {sample['rows']:,} rows on {sample['countries']} countries"
        f"{f' ({chosen})' * bool(chosen)}, {wording.years(settings['sample'])}. The outcome is "
        f"{wording.outcome(settings['sample'], settings['family'])}. The model has exporter-year, "
        f"importer-year and pair effects. {wording.agreements(settings, stored.names)}".strip(),
        *(
            f"{n:,} rows without a match in {name} are filled in."
            for name, n in filled.items()
            if n
        ),
        wording.glossary(stored.names),
    ]


def main_table(stored: Stored, name: str, labels: Labels) -> Titled:
    outcome = "value" if stored.settings["family"] == "poisson" else "probability"
    caption = f"Trade agreements and the {outcome} of trade ({wording.heading(name)})"
    table = _no_table(stored) if stored.skipped else _coefficients(stored, labels)
    return Titled(table, caption, stored.folder.name)


def _coefficients(stored: Stored, labels: Labels) -> trilogit.Table:
    """The paper's Table 2. Odds ratios exist for logit only."""
    frames, settings = stored.estimates(), stored.settings
    return _table(
        frames,
        labels,
        [stored.caveat, *_model(stored)],
        layout=_layout(frames, labels),
        odds_ratios=settings["link"] == "logit",
        percent_effects=settings["family"] == "poisson",
    )


def partial_effects_table(stored: Stored, name: str, labels: Labels) -> Titled:
    caption = f"Average partial effects ({wording.heading(name)})"
    table = _no_table(stored) if stored.skipped else _partial_effects(stored, labels)
    return Titled(table, caption, f"{stored.folder.name}:partial-effects")


def _partial_effects(stored: Stored, labels: Labels) -> trilogit.Table | Plain:
    if stored.settings["family"] == "poisson":
        note = "A Poisson model has none. Its main table gives the effects on the flow in percent."
        return Plain(pd.DataFrame(), [stored.caveat, note])
    frames = stored.estimates("partial_effects")
    note = (
        "The change in the probability of trade, averaged over all complete rows; uninformative "
        "rows count with an effect of zero."
    )
    return _table(frames, labels, [stored.caveat, note], digits=4, layout=_layout(frames, labels))


def plot(frames: Frames, labels: Labels, caveat: str) -> "Figure":
    draw_off_screen()
    shown = labels_for(frames.values(), labels)
    return trilogit.plot(frames, labels=shown, notes=[caveat] if caveat else [])


def robustness_frames(specifications: Mapping[str, Stored]) -> Frames:
    return {
        wording.heading(name): stored.estimates()["debiased"]
        for name, stored in specifications.items()
        if not stored.skipped
    }


def robustness_table(
    specifications: Mapping[str, Stored], labels: Labels, skipped: Mapping[str, str]
) -> Titled:
    settings = [stored.settings for stored in specifications.values() if not stored.skipped]
    notes = [specifications["baseline"].caveat, "Debiased coefficients."]
    refused = {name: stored.skipped for name, stored in specifications.items() if stored.skipped}
    notes += [wording.skipped_note(name, why) for name, why in {**skipped, **refused}.items()]
    rows = {
        name: cells
        for name, (cell, always) in _DIFFERENCES.items()
        if len(set(cells := list(map(cell, settings)))) > 1 or always
    }
    table = _table(robustness_frames(specifications), labels, notes, extra_rows=rows)
    return Titled(table, "Robustness", "robustness")


def _margin(stored: Stored) -> str:
    link = stored.settings["link"]
    return f"Whether ({link})" if link else "How much (PPML)"


def margins_frames(margins: list[Stored]) -> Frames:
    ordered = sorted(margins, key=lambda stored: stored.settings["family"])
    return {
        (_margin(stored), estimator): frame
        for stored in ordered
        if not stored.skipped
        for estimator, frame in stored.estimates().items()
    }


def margins_table(margins: list[Stored], labels: Labels) -> Titled:
    """The baseline comes first in `margins`."""
    baseline, notes = margins[0], []
    for stored in sorted(margins, key=lambda stored: stored.settings["family"]):
        outcome = wording.outcome(stored.settings["sample"], stored.settings["family"])
        notes.append(
            wording.skipped_note(_margin(stored), stored.skipped)
            if stored.skipped
            else f"{_margin(stored)}: the outcome is {outcome}."
        )
    notes += [wording.agreements(baseline.settings, baseline.names)]
    notes += [wording.glossary(baseline.names)]
    links = {stored.settings["link"] for stored in margins if not stored.skipped}
    options = {"percent_effects": True} if None in links and links <= {None, "logit"} else {}
    table = _table(margins_frames(margins), labels, [baseline.caveat, *notes], **options)
    return Titled(table, "Both margins of trade", "both:margins")


def sample_table(stored: Stored) -> Titled:
    sample = stored.sample
    steps = [
        ("Rows in the gravity file", sample["sources"]["gravity"]["rows"]),
        *((f"less: {reason}", count) for reason, count in sample["rows_excluded"].items()),
        ("Rows in the panel", sample["rows"]),
        *((f"less: {reason}", count) for reason, count in sample["rows_dropped"].items()),
        ("Rows used", sample["rows_used"]),
    ]
    cells = pd.DataFrame({"Rows": [f"{n:,}" for _, n in steps]}, [name for name, _ in steps])
    return Titled(Plain(cells, [stored.caveat]), "From the raw rows to the rows used", "sample")


def truth_table(stored: Stored, truth: Mapping[str, float]) -> Titled:
    true = pd.Series(truth)
    found = stored.frame()["estimate"].unstack("estimator").loc[true.index]
    found = found[["uncorrected", "debiased"]]
    parts = {"": true.to_frame("Truth"), "Estimate": found, "Error": found.sub(true, axis=0)}
    cells = pd.concat(parts, axis=1).map(number).rename(index=wording.label)
    table = Plain(cells.rename_axis(index=None, columns=[None, None]), [stored.caveat])
    method = "PPML " * (stored.settings["family"] == "poisson")
    return Titled(table, f"The {method}estimates beside the truth", f"{stored.folder.name}:truth")
