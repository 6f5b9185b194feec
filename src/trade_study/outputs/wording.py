"""How outputs put settings into words. Every run imports it, so it stays light.

Most functions take the content of a specification's sample.json, and describe what was run.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any

from trade_study.job import listed
from trade_study.terms import CEPII_FLOWS, agreement, split_lag

Sample = Mapping[str, Any]
_CAVEATS = {
    "simulated": "SIMULATED DATA: not a replication of the paper.",
    "unverified": "STAND-IN OR OTHER DATA: the flows are not CEPII's published file, so this is "
    "not a replication of the paper.",
}
_DEPENDENCE = (
    "The baseline takes rows as independent, as the paper does, but these data contradict that, so "
    "its standard errors are too small and its correction may fall short. See the robustness "
    "checks serial (outcomes that persist within a pair) and dyadic (errors that allow for rows "
    "which share a country)."
)
_KINDS = {
    "cu": "customs union",
    "fta": "free trade agreement",
    "psa": "partial scope agreement",
    "eia": "economic integration agreement",
    "rta": "any regional trade agreement",
}
_IDENTIFIERS = {
    r"(clustered by )?dyadic\(.*?\)": "dyadic",
    r"sym\(.*?\)": "unordered pair",
    r"exporter\^importer(?!\^year)|(?<!\^)importer\^exporter": "pair",
    r"\^": "-",
}
_ONE_LEVEL = re.compile(r"\w+::([^:]+):(.+)")  # A column of i(year, x), as in year::1990:x.


def caveat(sample: Sample) -> str:
    if sample["specification"]["flows"] != "gravity":
        return "SIMULATED DATA." * (sample["data"] == "simulated")
    return _CAVEATS.get(sample["data"], "")


def dependence(sample: Sample, name: str) -> str:
    """Empty unless the errors take rows as independent and the data contradict that."""
    if not sample.get("dependence"):
        return ""
    if name == "baseline" and sample["specification"]["flows"] == "gravity":
        return _DEPENDENCE
    return (
        f"The errors of '{name}' take rows as independent, but these data contradict that, so they "
        "are too small. Set cluster, as in cluster: exporter^importer."
    )


def label(term: str, own: Mapping[str, str] | None = None) -> str:
    """The name of a term in tables. `own` are the user's labels, in which spaces do not matter."""
    stated = {name.replace(" ", ""): text for name, text in (own or {}).items()}
    if term.replace(" ", "") in stated:
        return (own or {}).get(term, stated[term.replace(" ", "")])
    if (level := _ONE_LEVEL.fullmatch(term)) and level[2].replace(" ", "") in stated:
        return f"{label(level[2], own)}, {level[1]}"
    if term == "lagged_y":
        return "Lagged trade"
    if agreement(term) is None:
        return term
    kind, lag = split_lag(term)
    return kind.upper() + ("" if lag is None else f", {'lead' if lag < 0 else 'lag'} {abs(lag)}")


def in_words(term: str, sample: Sample, own: Mapping[str, str]) -> str:
    """The name of a term in prose."""
    if term in own or term not in _of_larch(sample):
        return label(term, own)
    return f"{_KINDS[split_lag(term)[0]]} ({label(term)})"


def errors(description: str) -> str:
    for pattern, words in _IDENTIFIERS.items():
        description = re.sub(pattern, words, description)
    return description


def sets_of_effects(sample: Sample) -> list[str]:
    sets = [] if sample["effects"] == "none" else sample["effects"].replace(" ", "").split("+")
    return list(map(errors, sets))


def effects(sample: Sample) -> str:
    return f"{joined(sets_of_effects(sample)) or 'no'} effects"


def joined(items: Sequence[str]) -> str:
    """Such as "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def _of_larch(sample: Sample) -> list[str]:
    return [name for name, source in sample["names"].items() if source == "rta" and agreement(name)]


def glossary(samples: Iterable[Sample]) -> str:
    kinds = {split_lag(name)[0] for sample in samples for name in _of_larch(sample)}
    entries = [f"{kind.upper()}: {words}" for kind, words in _KINDS.items() if kind in kinds]
    return "; ".join(entries) + "." * bool(entries)


def agreements(sample: Sample, *, with_lag: bool = True, with_coding: bool = True) -> str:
    settings, names = sample["specification"], _of_larch(sample)
    plain = [name for name in names if name in _KINDS and with_lag]
    lag = f"lagged {settings['lag']} year{'s' * (settings['lag'] != 1)}"
    parts = [lag + " where no lead or lag is stated" * (len(plain) < len(names))] * bool(plain)
    if with_coding and any(split_lag(name)[0] != "rta" for name in names):
        parts.append(f"in the {settings['coding']} coding")
    return f"Agreements are {', '.join(parts)}." if parts else ""


def flow(sample: Sample) -> str:
    source = sample["specification"]["flows"]
    return (
        CEPII_FLOWS[sample["sample"]["flow"]]
        if source == "gravity"
        else f"the flow in the {source} data"
    )


def outcome(sample: Sample) -> str:
    settings, threshold = sample["specification"], sample["sample"]["threshold"]
    if settings["outcome"] == "flow":
        return f"{flow(sample)}, zeros included"
    if settings["outcome"] == "log":
        return f"the log of {flow(sample)}, where that is positive"
    unit = " thousand USD" * (settings["flows"] == "gravity")
    return f"1 if {flow(sample)} is " + (f"above {threshold:,}{unit}" if threshold else "positive")


def method(settings: Mapping[str, Any]) -> str:
    return str({"poisson": "PPML", "gaussian": "OLS"}.get(settings["family"], settings["link"]))


def years(sample: Sample) -> str:
    found = sample["years"]
    steps = {later - earlier for earlier, later in pairwise(found)}
    span = f"{found[0]} to {found[-1]}"
    if len(steps) > 1:
        return f"{len(found)} years from {span}"
    return f"{span} in steps of {max(steps)} years" if steps - {1} else span


def countries(settings: Mapping[str, Any]) -> str:
    """How the settings of a sample restrict its countries; empty if they do not."""
    parts = [f"only {len(settings['include'])} listed countries"] if settings["include"] else []
    parts += [f"without {listed(settings['exclude'], 8)}"] if settings["exclude"] else []
    return ", ".join(parts)


def size(sample: Sample) -> str:
    text = f"The sample has {sample['rows']:,} rows on {sample['countries']} countries"
    if chosen := countries(sample["sample"]):
        text += f" ({chosen})"
    if sample["sectors"]:
        text += " and 1 sector" if sample["sectors"] == 1 else f" and {sample['sectors']} sectors"
    text += f", {years(sample)}"
    if sample["specification"]["flows"] != "gravity":
        text += ", with domestic flows" if sample["domestic_rows"] else ", without domestic flows"
    return f"{text}."


def additions(sample: Sample) -> list[str]:
    """What the panel holds that its sources do not."""
    added = [f"{sample['rows_added']:,} zeros are added for pairs that the flows do not list."]
    filled = [
        f"{count:,} rows without a match in {name} are filled in."
        for name, count in sample["rows_filled"].items()
        if count
    ]
    return added * bool(sample["rows_added"]) + filled


def departures(changed: Mapping[str, Any]) -> str:
    """The settings that are not the paper's, from `settings.departures`."""
    phrases = {
        "first_year": "the first year is {}",
        "last_year": "the last year is {}",
        "year_step": "the years are {} apart",
        "include": "only {} are included",
        "exclude": "the sample is without {}",
        "coding": "the coding is {}",
    }
    parts = []
    for key, value in changed.items():
        if isinstance(value, list):
            value = listed(value, 8)
        elif value is None or isinstance(value, bool):
            value = "on" if value else "off"
        parts.append(phrases.get(key, f"{key} is {{}}").format(value))
    return "; ".join(parts)


def skipped_note(name: str, reason: str) -> str:
    return f"'{name}' is skipped, as it does not apply to this baseline: {reason}"
