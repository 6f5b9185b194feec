"""The tables of one specification."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

import trilogit
from trade_study.outputs import wording
from trade_study.outputs.plain import Plain, Titled, number
from trade_study.outputs.stored import Stored, labels_for

Frames = Mapping[Any, pd.DataFrame]
# The paper's layout has two columns for each term, so it suits few and short names.
_WIDE_TERMS, _WIDE_LETTERS = 5, 28
# A panel of odds ratios or percentages doubles a table's length. estimates.csv always has them.
_TERMS_WITH_RATIOS = 12
PARTIAL_EFFECTS = (
    "The change in the probability of trade, averaged over all complete rows; uninformative rows "
    "count with an effect of zero."
)


def library_table(
    frames: Frames, shown: Iterable[Stored], notes: Iterable[str], **options: Any
) -> trilogit.Table:
    labels = labels_for(frames.values(), shown)
    notes = list(dict.fromkeys(filter(None, notes)))
    return trilogit.table(frames, labels=labels, notes=notes, **options)


def only_notes(*notes: str) -> Plain:
    return Plain(pd.DataFrame(), notes)


def with_combinations(stored: Stored) -> dict[str, pd.DataFrame]:
    """By estimator: the coefficients, which carry the specification's combinations."""
    frames = stored.estimates()
    if stored.model.combinations:
        for estimator, rows in stored.estimates("combinations").items():
            records = rows.reset_index(names="term").to_dict("records")
            frames[estimator].attrs["combinations"] = records
    return frames


def term_notes(shown: Sequence[Stored]) -> list[str]:
    """What the rows of a table mean, where their labels cannot say it."""
    notes = [wording.glossary(shown)]
    if any(stored.model.staggered for stored in shown):
        notes.append(
            "A staggered treatment has an effect for each cohort and year. Their average is shown."
        )
    if any(stored.model.combinations for stored in shown):
        notes.append("The errors of combinations of coefficients are by the delta method.")
    return notes


def sector_note(shown: Sequence[Stored]) -> str:
    """For a table that sets estimates by sector beside others."""
    if not any(stored.by_sector and not stored.skipped for stored in shown):
        return ""
    return (
        "Each sector is estimated on its own, and the rows used are those of all sectors. Each "
        "specification's own table has the columns of its i() terms, if it has any."
    )


def _model_notes(stored: Stored) -> list[str]:
    weights = stored.model.weights
    sentences = [
        wording.size(stored),
        f"The outcome is {wording.outcome(stored)}.",
        f"The model has {wording.effects(stored)}.",
        f"Rows have the sampling weights {weights}." if weights else "",
        wording.agreements(stored),
    ]
    return [
        stored.caveat,
        " ".join(filter(None, sentences)),
        *wording.additions(stored),
        *term_notes([stored]),
        "" if stored.sample.on_cepii_flows else stored.dependence,
    ]


def _layout(stored: Stored) -> str:
    shown = [*map(stored.label, stored.final().index), *stored.model.combinations]
    return "wide" if len(shown) <= _WIDE_TERMS and len("".join(shown)) <= _WIDE_LETTERS else "long"


def _skipped(stored: Stored) -> Plain:
    return only_notes(stored.caveat, wording.skipped_note(stored.folder.name, str(stored.skipped)))


def main_table(stored: Stored) -> Titled:
    """For the paper's model, this is its Table 2."""
    subject = "Trade agreements and the" if wording.glossary([stored]) else "The"
    outcome = "probability" if stored.model.outcome.is_binary else "value"
    caption = f"{subject} {outcome} of trade ({stored.name})"
    if stored.skipped:
        return Titled(_skipped(stored), caption, stored.folder.name)
    if stored.by_sector:
        files = ["estimates", "combinations"] if stored.model.combinations else ["estimates"]
        table = _across_sectors(stored, files, _model_notes(stored), digits=3)
        return Titled(table, f"{caption}, by sector", stored.folder.name)
    frames, model = with_combinations(stored), stored.model
    is_short = len(stored.final()) <= _TERMS_WITH_RATIOS
    options = {
        "layout": _layout(stored),
        "odds_ratios": is_short and model.has_odds_ratios,
        "percent_effects": is_short and model.family.is_poisson,
    }
    return Titled(
        library_table(frames, [stored], _model_notes(stored), **options),
        caption,
        stored.folder.name,
    )


def partial_effects_table(stored: Stored) -> Titled:
    table: trilogit.Table | Plain
    notes = [stored.caveat, PARTIAL_EFFECTS]
    if stored.skipped:
        table = _skipped(stored)
    elif reason := stored.model.why_no_partial_effects:
        table = only_notes(stored.caveat, reason)
    elif stored.by_sector:
        table = _across_sectors(stored, ["partial_effects"], notes, digits=4)
    else:
        frames = stored.estimates("partial_effects")
        table = library_table(frames, [stored], notes, digits=4, layout=_layout(stored))
    caption = f"Average partial effects ({stored.name})"
    return Titled(table, caption, f"{stored.folder.name}:partial-effects")


def _across_sectors(stored: Stored, files: list[str], notes: list[str], digits: int) -> Plain:
    """A section for each term, with a row for each sector."""
    rows: dict[tuple[str, str], dict[tuple[str, str], str]] = {}
    for file in files:
        for term, of_term in stored.shown(file).groupby("term", sort=False):
            for (estimator, _), row in of_term.iterrows():
                cells = rows.setdefault((stored.label(term), row["sector"]), {})
                cells[estimator, "Estimate"] = number(row["estimate"], digits)
                cells[estimator, "Std. error"] = number(row["std_error"], digits)
    for (_, sector), cells in rows.items():
        cells["", "Rows used"] = f"{stored.facts['by_sector'][sector]['rows_used']:,}"
    frame = pd.DataFrame(list(rows.values()), pd.MultiIndex.from_tuples(rows)).fillna("")
    frame.columns = pd.MultiIndex.from_tuples(frame.columns)
    return Plain(frame, [*notes, *_sector_notes(stored)])


def _sector_notes(stored: Stored) -> Iterator[str]:
    """What the library's own tables say of their columns, and the sectors that have no row."""
    estimators = stored.facts["estimators"]
    *_, final = estimators.values()
    yield (
        f"Each row is a sector. It is estimated on its own, by {stored.model.method}. "
        f"Standard errors: {wording.errors(final['errors'])}. "
        f"Bias correction: {final['correction']}."
    )
    if stored.shown()["estimate"].isna().any():
        yield "A dash marks a term that is not identified."
    if bias := estimators["uncorrected"]["uncorrected"]:
        yield f"Estimates without a correction: {bias}."
    if final["thin"]:
        yield "The panel of some sectors is thin, so their correction is unreliable."
    yield from final["notes"]
    for name, sector in stored.facts["by_sector"].items():
        if "skipped" in sector:
            yield f"Sector {name} is not estimated: {sector['skipped']}"


def sample_table(stored: Stored) -> Titled:
    sample, flows = stored.facts, stored.sample.flows
    added = [("plus: zeros for pairs that it lacks", sample["rows_added"])]
    steps = [
        (f"Rows in the {flows} file", sample["sources"][flows]["rows"]),
        *added * bool(sample["rows_added"]),
        *((f"less: {reason}", count) for reason, count in sample["rows_excluded"].items()),
        ("Rows in the panel", sample["rows"]),
        *((f"less: {reason}", count) for reason, count in sample["rows_dropped"].items()),
        ("Rows used", sample["rows_used"]),
    ]
    cells = pd.DataFrame({"Rows": [f"{n:,}" for _, n in steps]}, [name for name, _ in steps])
    caption = "From the raw rows to the rows that the baseline uses"
    return Titled(Plain(cells, [stored.caveat]), caption, "sample")


def truth_table(stored: Stored, truth: Mapping[str, float]) -> Titled:
    true = pd.Series(truth)
    found = stored.frame()["estimate"].unstack("estimator").loc[true.index]
    found = found[["uncorrected", "debiased"]]
    parts = {"": true.to_frame("Truth"), "Estimate": found, "Error": found.sub(true, axis=0)}
    cells = pd.concat(parts, axis=1).map(number).rename(index=wording.label)
    table = Plain(cells.rename_axis(index=None, columns=[None, None]), [stored.caveat])
    method = "PPML " * (stored.model.family.is_poisson)
    return Titled(table, f"The {method}estimates beside the truth", f"{stored.folder.name}:truth")
