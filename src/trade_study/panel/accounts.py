"""The way from a source's rows to a panel's, step by step."""

from collections import Counter
from collections.abc import Iterable, Mapping

# The reasons for which rows go, in the order in which they are applied.
BEFORE_THE_ZEROS = (
    "in a copy of another file",
    "not chosen by where",
    "a country does not exist",
    "outside the years",
    "in another sector",
    "added to another row",
)
_BEFORE_THE_JOINS = (
    *BEFORE_THE_ZEROS,
    "same country",
    "between the sample's years",
    "a country is not included",
    "a country is excluded",
    "the flow is empty",
)
# The reasons of the joins stand between these two lists. They hold the name of a source.
_AFTER_THE_JOINS = ("the flow is zero", "in a sector without a sample", "no outcome a year before")


def added_up(counts: Iterable[Mapping[str, int]]) -> dict[str, int]:
    """Several counts of rows by reason as one, in the order of the steps."""
    total: Counter[str] = Counter()
    for each in counts:
        total.update(each)
    of_joins = [reason for reason in total if reason not in (*_BEFORE_THE_JOINS, *_AFTER_THE_JOINS)]
    in_order = (*_BEFORE_THE_JOINS, *of_joins, *_AFTER_THE_JOINS)
    return {reason: total[reason] for reason in in_order if reason in total}


def steps(excluded: Mapping[str, int], added: int) -> list[tuple[str, int]]:
    """Each step that changes the number of rows, with its change."""
    changes = [(reason, -count) for reason, count in added_up([excluded]).items()]
    place = sum(reason in BEFORE_THE_ZEROS for reason in excluded)
    changes.insert(place, ("zeros for pairs that the flows lack", added))
    return [(reason, change) for reason, change in changes if change]
