"""A table's notes: what its cells are, and which of them are not to be trusted."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

from trilogit._display.entries import Entries
from trilogit._display.entry import AGGREGATED_BY
from trilogit._display.foot import errors_of
from trilogit._display.grid import ERRORS_IN_PARENTHESES, NO, YES, Row
from trilogit._errors import listing
from trilogit._words import COEFFICIENTS, ODDS_RATIOS, PERCENT_EFFECTS

IN_LOGS = "A term in logs has no odds ratio or effect in percent: its coefficient is an elasticity."
POOLED = "The ends of the window pool the periods beyond them."
PRETREND = "Test of no trend before adoption"


def foot_as_notes(foot: Sequence[Row], entries: Entries) -> Iterator[str]:
    """The rows of Yes and No become one list."""
    answers = [row for row in foot if {YES} <= set(row[1:]) <= {YES, NO, ""}]
    if answers:
        columns = range(1, len(entries) + 1)
        included = [", ".join(row[0] for row in answers if row[k] == YES) for k in columns]
        yield fact_note("Included", included, entries)
    yield from (fact_note(row[0], row[1:], entries) for row in foot if row not in answers)


def below_the_estimates(level: float | None) -> str:
    """`level` is that of the intervals, if they take the place of the errors."""
    if level is None:
        return f"{ERRORS_IN_PARENTHESES}."
    return f"{100 * level:g}% confidence intervals below the estimates."


def errors_note(entries: Entries, labels: Mapping[str, str]) -> Iterator[str]:
    """For a table whose foot does not say what the errors are."""
    errors = _by_text({name: [errors_of(entry, labels)] for name, entry in entries.items()})
    parts = [f"{words}{_in(names, entries)}" for words, names in errors.items()]
    if parts:
        yield f"Standard errors are {'; '.join(parts)}."


def _by_text(texts: Mapping[str, Iterable[str | None]]) -> dict[str, list[str]]:
    """From the texts of each column to the columns of each text."""
    found: dict[str, list[str]] = {}
    for name, own in texts.items():
        for text in filter(None, own):
            found.setdefault(text, []).append(name)
    return found


def _in(names: Sequence[str], among: Collection[str]) -> str:
    """Nothing, if it holds for all."""
    return "" if set(names) == set(among) else f" in {listing(names, len(names))}"


def fact_note(fact: str, values: Sequence[str], names: Iterable[str]) -> str:
    """A row of the foot as a sentence."""
    if len(set(values)) == 1:
        return f"{fact}: {values[0]}."
    each = [f"{value} ({name})" for name, value in zip(names, values, strict=True) if value]
    return f"{fact}: {'; '.join(each)}."


def definitions(
    kinds: Collection[str], *, stars: Sequence[float], wide: bool, logs: bool
) -> Iterator[str]:
    """What the cells of these `kinds` are."""
    if ODDS_RATIOS in kinds:
        test = "the stars are those of b" if stars and not wide else "the test is of a ratio of one"
        yield (
            "An odds ratio is exp(b), its standard error exp(b) se(b) by the delta method, and "
            f"{test}."
        )
    if PERCENT_EFFECTS in kinds:
        yield (
            "An effect in percent is 100 (exp(b) - 1), its standard error is by the delta method, "
            "and the test is that of b."
        )
    if logs:
        yield IN_LOGS
    if stars:
        yield ", ".join(f"{'*' * (k + 1)} p < {level:g}" for k, level in enumerate(stars)) + "."


def explanations(
    entries: Entries,
    shown: Collection[str],
    labels: Mapping[str, str],
    *,
    statistics: Sequence[str],
) -> Iterator[str]:
    """What else a reader must know to read the rows that are `shown`."""
    columns = entries.values()
    if any(entry.has_cells and (entry.staggered or {})["term"] in shown for entry in columns):
        yield (
            "The effect of staggered adoption is the weighted mean of one coefficient for each "
            "cohort and period of treatment."
        )
    for by, words in AGGREGATED_BY.items():
        if any(entry.aggregate == by for entry in columns):
            yield f"The rows{'' if by in labels else f' {by}::'} are means by {words}."
    if any(entry.pooled for entry in columns):
        yield POOLED
    tests = {
        name: [entry.pretrend] for name, entry in entries.items() if entry.aggregate == "event"
    }
    for test, names in _by_text(tests).items():
        yield f"{PRETREND}{_in(names, entries)}: {test}."
    if any(entry.shown["estimate"].filter(shown).isna().any() for entry in columns):
        yield "A dash marks a term that is not identified."
    if len({entry.link for entry in columns if entry.link and entry.kind == COEFFICIENTS}) > 1:
        yield "Coefficients of different models may be on different scales."
    of_the_fit = [key for key in statistics if key != "conditional_log_likelihood"]
    if of_the_fit and any(entry.correction != "none" for entry in columns):
        but = ", but for the conditional likelihood" * (len(of_the_fit) < len(statistics))
        yield f"Fit statistics are those of the uncorrected fit{but}."
    serial = [
        f"L = {found['lags']}, mean of phi {found['mean_phi']:.3f}" if found else ""
        for found in (entry.serial for entry in columns)
    ]
    if any(serial):
        yield fact_note("Correction for serial dependence", serial, entries)


def caveats(entries: Entries) -> Iterator[str]:
    """Why some of the numbers are not to be trusted."""

    def of(names: list[str]) -> str:
        return "" if len(names) == len(entries) else f" of {listing(names, len(names))}"

    uncorrected = [name for name, entry in entries.items() if entry.correction in ("none", "")]
    biases = _by_text({name: [entry.uncorrected] for name, entry in entries.items()})
    for bias, names in biases.items():
        yield f"Estimates without a correction{_in(names, uncorrected)}: {bias}."
    if thin := [name for name, entry in entries.items() if entry.thin]:
        yield f"The panel is thin, so the correction{of(thin)} is unreliable."
    if dependent := [name for name, entry in entries.items() if entry.dependence]:
        yield f"The errors{of(dependent)} take rows as independent, which the data contradict."
    if few := [name for name, entry in entries.items() if entry.concentration]:
        yield f"A few clusters carry some estimates{of(few)}, so their errors may be too small."
    for note, names in _by_text({name: entry.notes for name, entry in entries.items()}).items():
        yield note if len(names) == len(entries) else f"For {listing(names, len(names))}: {note}"
