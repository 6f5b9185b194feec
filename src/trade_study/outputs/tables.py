"""The tables of one specification."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

import trilogit
from trade_study.common.phrases import listed
from trade_study.outputs import wording
from trade_study.outputs.plain import OnlyNotes, Titled, distinct, number, plain
from trade_study.outputs.stored import Stored, set_labels

Frames = Mapping[Any, pd.DataFrame]
# The paper's layout has two columns for each term, so it suits few and short names.
_WIDE_TERMS, _WIDE_LETTERS = 5, 28
# A panel of odds ratios or percentages doubles a table's length. estimates.csv always has them.
_TERMS_WITH_RATIOS = 12
PARTIAL_EFFECTS = (
    "The change in the probability of trade, averaged over all complete rows; uninformative rows "
    "count with an effect of zero."
)
LONG_RUN = (
    "A short-run effect holds last year's trade fixed. A long-run effect is the change in the "
    "share of years with trade, once the lagged outcome has adjusted."
)
# The parts of the library's foot, in its order.
FOOT = ["dropped", "effects", "outcome", "model", "correction", "errors", "clusters", "weights"]
FOOT += ["rows"]


def library_table(
    frames: Frames, shown: Sequence[Stored], notes: Iterable[str], **options: Any
) -> trilogit.Table:
    set_labels(frames, shown)
    return trilogit.table(frames, notes=distinct(notes), **options)


def usual_foot(frames: Frames, *, with_outcome: bool = True) -> list[str]:
    """Errors that all columns share would only widen each, so the notes name them."""
    errors = {frame.attrs["errors"] for frame in frames.values()}
    shown = {"errors": len(errors) > 1, "outcome": with_outcome}
    return [part for part in FOOT if shown.get(part, True)]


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


def sector_notes(shown: Sequence[Stored]) -> Iterator[str]:
    """For a table that sets estimates by sector beside others."""
    by_sector = [stored for stored in shown if stored.by_sector and not stored.skipped]
    if by_sector:
        yield (
            "Each sector is estimated on its own, and the rows used are those of all sectors. Each "
            "specification's own table has the columns of its i() terms, if it has any."
        )
    for stored in by_sector:
        sectors = stored.facts["by_sector"]
        if lost := [name for name, sector in sectors.items() if "skipped" in sector]:
            yield (
                f"In '{stored.folder.name}', sector {listed(lost)} is not estimated; its own "
                "table says why."
            )


def _model_notes(stored: Stored) -> list[str]:
    sentences = [
        wording.size(stored),
        f"The outcome is {wording.outcome(stored)}.",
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


def _skipped(stored: Stored) -> OnlyNotes:
    return OnlyNotes(stored.caveat, wording.skipped_note(stored.folder.name, str(stored.skipped)))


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
        "foot": usual_foot(frames, with_outcome=False),  # The notes say more of it.
        "odds_ratios": is_short and model.has_odds_ratios,
        "percent_effects": is_short and model.family.is_poisson,
    }
    return Titled(
        library_table(frames, [stored], _model_notes(stored), **options),
        caption,
        stored.folder.name,
    )


def partial_effects_table(stored: Stored) -> Titled:
    """With a lagged outcome, the long-run effects stand beside the short-run ones."""
    table: trilogit.Table | OnlyNotes
    notes, files = [stored.caveat, PARTIAL_EFFECTS], {"partial_effects": ""}
    if stored.has_long_run_effects:
        notes.append(LONG_RUN)
        files = {"partial_effects": "Short run", "long_run_effects": "Long run"}
    if stored.skipped:
        table = _skipped(stored)
    elif reason := stored.model.why_no_partial_effects:
        table = OnlyNotes(stored.caveat, reason)
    elif stored.by_sector:
        table = _across_sectors(stored, list(files), notes, digits=4)
    else:
        frames = {
            (head, estimator) if head else estimator: frame
            for file, head in files.items()
            for estimator, frame in stored.estimates(file).items()
        }
        layout = "long" if stored.has_long_run_effects else _layout(stored)
        foot = usual_foot(frames, with_outcome=False)
        table = library_table(frames, [stored], notes, digits=4, layout=layout, foot=foot)
    caption = f"Average partial effects ({stored.name})"
    return Titled(table, caption, f"{stored.folder.name}:partial-effects")


def _across_sectors(
    stored: Stored, files: list[str], notes: list[str], digits: int
) -> trilogit.Table:
    """A section for each term, with a row for each sector."""
    rows: dict[tuple[str, str], dict[tuple[str, str], str]] = {}
    for file in files:
        for term, of_term in stored.shown(file).groupby("term", sort=False):
            title = stored.label(term) + (", long run" if file == "long_run_effects" else "")
            for (estimator, _), row in of_term.iterrows():
                cells = rows.setdefault((title, row["sector"]), {})
                cells[estimator, "Estimate"] = number(row["estimate"], digits)
                cells[estimator, "Std. error"] = number(row["std_error"], digits)
    for (_, sector), cells in rows.items():
        cells["", "Rows used"] = f"{stored.facts['by_sector'][sector]['rows_used']:,}"
    frame = pd.DataFrame(list(rows.values()), pd.MultiIndex.from_tuples(rows))
    frame.columns = pd.MultiIndex.from_tuples(frame.columns)
    return plain(frame, [*notes, *_sector_notes(stored)])


def _sector_notes(stored: Stored) -> Iterator[str]:
    """What the library's own tables say of their columns, and the sectors that have no row."""
    estimators = stored.facts["estimators"]
    *_, final = estimators.values()
    yield (
        f"Each row is a sector. It is estimated on its own, by {stored.model.method}, with "
        f"{wording.effects(stored)}. Standard errors: {wording.errors(final['errors'])}. "
        f"Bias correction: {final['correction']}."
    )
    if stored.model.weights:
        yield f"Rows have the sampling weights {stored.model.weights}."
    if stored.facts.get("concentration"):
        yield "A few clusters carry some estimates, so their errors may be too small."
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


def truth_table(stored: Stored, truth: Mapping[str, float]) -> Titled:
    true = pd.Series(truth)
    found = stored.frame()["estimate"].unstack("estimator").loc[true.index]
    found = found[["uncorrected", "debiased"]]
    parts = {"": true.to_frame("Truth"), "Estimate": found, "Error": found.sub(true, axis=0)}
    cells = pd.concat(parts, axis=1).map(number).rename(index=wording.label)
    table = plain(cells.rename_axis(index=None, columns=[None, None]), [stored.caveat])
    method = "PPML " * (stored.model.family.is_poisson)
    return Titled(table, f"The {method}estimates beside the truth", f"{stored.folder.name}:truth")
