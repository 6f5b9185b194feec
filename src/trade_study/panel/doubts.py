"""What the codes of own flows, and the conversion's survey of them, give reason to doubt."""

from collections.abc import Iterator, Mapping
from itertools import pairwise

from trade_study.common.phrases import quoted
from trade_study.config.names import SIDES
from trade_study.config.specification import Sample
from trade_study.panel.codes import Codes
from trade_study.sources import spellings
from trade_study.sources.converted import Converted


def about_codes(
    source: Converted, codes: Codes, countries: Mapping[int, list[str]]
) -> Iterator[str]:
    """`countries` has those of each of the sample's years."""
    key = source.source.key
    for what, labels in (("country", codes.countries), ("sector", codes.sectors)):
        if labels.merged:
            yield (
                f"{key} spells a {what} in several ways, which are taken as one code: "
                f"{spellings.shown(labels.merged)}. To keep them apart, name the column in "
                f"{key}.codes."
            )
        if not _stated_apart(source, what) and (alike := spellings.near_misses(labels.codes)):
            yield (
                f"In {key}, each of these counts as a {what} of its own: {spellings.shown(alike)}. "
                "If they are the same, write it one way."
            )
    for (first, earlier), (second, later) in pairwise(countries.items()):
        if set(earlier).isdisjoint(later):
            yield (
                f"{key} has no country in both {first} ({quoted(earlier, 3)}) and {second} "
                f"({quoted(later, 3)}). If the kind of code changes there, recode one of them."
            )
            return


def about_totals(source: Converted, codes: Codes, sample: Sample) -> Iterator[str]:
    """Only those that the sample holds."""
    key = source.source.key
    for total in source.notes.get("totals", ()):
        column, code = total["column"], total["code"]
        if column in SIDES:
            chosen, unwanted, remedy = sample.include, sample.exclude, "sample.exclude"
        elif column == "sector":
            chosen, unwanted, remedy = sample.sectors, (), "sample.sectors"
        else:
            chosen, unwanted, remedy = None, (), f"{key}.where"
        labels = codes.of(column)
        [code] = (column in codes.key and labels.find([code])) or [code]
        if code in labels.find(unwanted or ()) or (chosen and code not in labels.find(chosen)):
            continue
        evidence = "the sum of the others' flows"
        if not total["is_exact"]:
            evidence = "larger flows than any other, and is never on the other side"
        yield (
            f"In the column '{column}' of {key}, '{code}' has {evidence}. If it is a total, that "
            f"trade counts twice: leave it out with {remedy}."
        )


def _stated_apart(source: Converted, what: str) -> bool:
    return source.source.keeps_apart(*(SIDES if what == "country" else [what]))
