"""How outputs put settings into words. Every run imports it, so it stays light.

Most functions take a specification's stored results, and describe what was run.
"""

import re
from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Any, Protocol

from trade_study.common.phrases import joined, listed
from trade_study.config.names import CEPII_FLOWS, agreement, split_lag
from trade_study.config.specification import LAGGED_OUTCOME, Model, Sample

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


class Run(Protocol):
    """What these functions read of `Stored`, which needs pandas."""

    @property
    def facts(self) -> Mapping[str, Any]: ...
    @property
    def sample(self) -> Sample: ...
    @property
    def model(self) -> Model: ...


def caveat(run: Run) -> str:
    if run.sample.on_cepii_flows:
        return _CAVEATS.get(run.facts["data"], "")
    return "SIMULATED DATA." if run.facts["data"] == "simulated" else ""


def dependence(name: str, sample: Sample) -> str:
    """For errors that take rows as independent, where the data contradict that."""
    if name == "baseline" and sample.on_cepii_flows:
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
    if term == LAGGED_OUTCOME:
        return "Lagged trade"
    if agreement(term) is None:
        return term
    kind, lag = split_lag(term)
    return kind.upper() + ("" if lag is None else f", {'lead' if lag < 0 else 'lag'} {abs(lag)}")


def in_words(term: str, run: Run, own: Mapping[str, str]) -> str:
    """The name of a term in prose."""
    if term in own or term not in _of_larch(run):
        return label(term, own)
    return f"{_KINDS[split_lag(term)[0]]} ({label(term)})"


def errors(description: str) -> str:
    for pattern, words in _IDENTIFIERS.items():
        description = re.sub(pattern, words, description)
    return description


def sets_of_effects(run: Run) -> list[str]:
    written = run.facts["effects"]
    return [] if written == "none" else list(map(errors, written.replace(" ", "").split("+")))


def effects(run: Run) -> str:
    return f"{joined(sets_of_effects(run)) or 'no'} effects"


def _of_larch(run: Run) -> list[str]:
    names = run.facts["names"]
    return [name for name, source in names.items() if source == "rta" and agreement(name)]


def glossary(runs: Iterable[Run]) -> str:
    kinds = {split_lag(name)[0] for run in runs for name in _of_larch(run)}
    entries = [f"{kind.upper()}: {words}" for kind, words in _KINDS.items() if kind in kinds]
    return f"{'; '.join(entries)}." if entries else ""


def agreements(run: Run, *, with_lag: bool = True, with_coding: bool = True) -> str:
    lag, names, parts = run.sample.lag, _of_larch(run), []
    if plain := [name for name in names if name in _KINDS and with_lag]:
        parts.append(f"lagged {lag} year{'' if lag == 1 else 's'}" if lag else "not lagged")
        if len(plain) < len(names):
            parts[0] += " where no lead or lag is stated"
    if with_coding and any(split_lag(name)[0] != "rta" for name in names):
        parts.append(f"in the {run.sample.coding} coding")
    return f"Agreements are {', '.join(parts)}." if parts else ""


def flow(run: Run) -> str:
    sample = run.sample
    return CEPII_FLOWS[sample.flow] if sample.flow else f"the flow in the {sample.flows} data"


def outcome(run: Run) -> str:
    if run.model.outcome.is_log:
        return f"the log of {flow(run)}, where that is positive"
    if not run.model.outcome.is_binary:
        return f"{flow(run)}, zeros included"
    if not run.sample.threshold:
        return f"1 if {flow(run)} is positive"
    unit = " thousand USD" if run.sample.on_cepii_flows else ""
    return f"1 if {flow(run)} is above {run.sample.threshold:,}{unit}"


def years(run: Run) -> str:
    found = run.facts["years"]
    steps = {later - earlier for earlier, later in pairwise(found)}
    span = f"{found[0]} to {found[-1]}"
    if len(steps) > 1:
        return f"{len(found)} years from {span}"
    return f"{span} in steps of {max(steps)} years" if steps - {1} else span


def countries(sample: Sample) -> str:
    """How the settings restrict the countries; empty if they do not."""
    parts = [f"only {len(sample.include)} listed countries"] if sample.include else []
    parts += [f"without {listed(sample.exclude, 8)}"] if sample.exclude else []
    return ", ".join(parts)


def size(run: Run) -> str:
    facts = run.facts
    text = f"The sample has {facts['rows']:,} rows on {facts['countries']} countries"
    if chosen := countries(run.sample):
        text += f" ({chosen})"
    if facts["sectors"]:
        text += " and 1 sector" if facts["sectors"] == 1 else f" and {facts['sectors']} sectors"
    text += f", {years(run)}"
    if not run.sample.on_cepii_flows:
        text += ", with domestic flows" if facts["domestic_rows"] else ", without domestic flows"
    return f"{text}."


def additions(run: Run) -> list[str]:
    """What the panel holds that its sources do not."""
    sentences = []
    if added := run.facts["rows_added"]:
        sentences.append(f"{added:,} zeros are added for pairs that the flows do not list.")
    for name, count in run.facts["rows_filled"].items():
        if count:
            sentences.append(f"{count:,} rows without a match in {name} are filled in.")
    return sentences


def departures(changed: Mapping[str, Any]) -> str:
    """The settings that are not the paper's, from `paper.departures`."""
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
