"""How outputs put settings into words. Every run imports it, so it stays light.

Most functions take a specification's stored results, and describe what was run.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any, Protocol

from trade_study.common.phrases import joined, listed, quoted
from trade_study.config.names import CEPII_FLOWS, agreement, split_lag
from trade_study.config.sources import without_secrets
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
    r"(?<=by country) \(.*?\)": "",
    r"sym\(.*?\)": "unordered pair",
    r"exporter\^importer(?!\^year)|(?<!\^)importer\^exporter": "pair",
    r"\^": "-",
}
_ONE_LEVEL = re.compile(r"\w+::([^:]+):(.+)")  # A column of i(year, x), as in year::1990:x.
_MOST_NAMES = 4


class Run(Protocol):
    """What these functions read of `Stored`, which needs pandas."""

    @property
    def facts(self) -> Mapping[str, Any]: ...
    @property
    def sample(self) -> Sample: ...
    @property
    def model(self) -> Model: ...


def title(baseline: Run) -> str:
    """Of a study whose user gives none."""
    if not baseline.sample.on_cepii_flows:
        return f"Estimates on the {baseline.sample.flows} data"
    margin = "extensive margin" if baseline.model.outcome.is_binary else "value"
    subject = "Trade agreements and the" if glossary([baseline]) else "The"
    return f"{subject} {margin} of trade"


def place(location: str) -> str:
    """A source as a reader may see it: a URL without its query, or the name of a local file."""
    if re.match(r"https?://", location, re.IGNORECASE):
        return re.split("[?#]", without_secrets(location))[0]
    return re.split(r"[/\\]", location.rstrip("/\\"))[-1]


def caveat(run: Run) -> str:
    if run.sample.on_cepii_flows:
        return _CAVEATS.get(run.facts["data"], "")
    return "SIMULATED DATA." if run.facts["data"] == "simulated" else ""


def dependence(names: Sequence[str], baseline: Sample) -> str:
    """For errors that take rows as independent, where the data contradict that."""
    if list(names) == ["baseline"] and baseline.on_cepii_flows:
        return _DEPENDENCE
    return (
        f"The errors of {quoted(names, _MOST_NAMES)} take rows as independent, but these data "
        "contradict that, so they are too small. Set cluster, as in cluster: exporter^importer."
    )


def concentration(samples: Mapping[str, Mapping[str, Any]]) -> str:
    """One warning for all these specifications, by name and sample.json; empty if none needs it."""
    names = [name for name, facts in samples.items() if facts.get("concentration")]
    if not names:
        return ""
    return (
        f"The standard errors of {quoted(names, _MOST_NAMES)} may be far too small, as a few "
        "pairs or countries carry some of the estimates (sample.json names the terms, under "
        "concentration). Set cluster: jackknife(exporter, importer), which leaves out each country "
        "in turn."
    )


def warnings(samples: Mapping[str, Sequence[str]]) -> dict[str, str]:
    """From the warnings of each specification to each text, once, with the words that lead it."""
    names: dict[str, list[str]] = {}
    for name, texts in samples.items():
        for text in texts:
            names.setdefault(text, []).append(name)
    return {
        text: "Warning:" if "baseline" in own else f"Warning ({listed(own, _MOST_NAMES)}):"
        for text, own in names.items()
    }


def tight(name: str) -> str:
    """In a name that has a label, spaces do not matter."""
    return name.replace(" ", "")


def variable_of(term: str) -> str | None:
    """The x of a column of i(year, x)."""
    level = _ONE_LEVEL.fullmatch(term)
    return level[2] if level else None


def label(
    term: str, own: Mapping[str, str] | None = None, lags: Mapping[str, int] | None = None
) -> str:
    """The name of a term in tables. `own` are the user's labels, and `lags` are to be shown."""
    stated = {tight(name): text for name, text in (own or {}).items()}
    if tight(term) in stated:
        return (own or {}).get(term, stated[tight(term)])
    if (level := _ONE_LEVEL.fullmatch(term)) and tight(level[2]) in stated:
        return f"{label(level[2], own)}, {level[1]}"
    if term == LAGGED_OUTCOME:
        return "Lagged trade"
    for name, years in (lags or {}).items():
        term = re.sub(rf"(?<!::)\b{name}\b", f"{name}_lag{years}", term)
    if agreement(term) is None:
        return term
    kind, lag = split_lag(term)
    return kind.upper() + ("" if lag is None else f", {'lead' if lag < 0 else 'lag'} {abs(lag)}")


def hidden_lags(runs: Iterable[Run]) -> dict[str, int]:
    """The lags of Larch's agreements that a reader of own flows would not expect from the names.

    Where the columns of a table differ in a lag, its foot has a row for that.
    """
    found: dict[str, set[int]] = {}
    for run in runs:
        lagged = [] if run.sample.on_cepii_flows else _of_larch(run)
        for name in _KINDS.keys() & run.facts["names"]:
            found.setdefault(name, set()).add((run.sample.lag or 0) if name in lagged else 0)
    return {name: max(lags) for name, lags in found.items() if len(lags) == 1 and max(lags)}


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
    """As the formula has them."""
    written = run.facts["effects"]
    return [] if written == "none" else [part.strip() for part in written.split("+")]


def effects(run: Run) -> str:
    sets = [errors(tight(name)).partition("[") for name in sets_of_effects(run)]
    trends = [f" and {words} trends" for words, bracket, _ in sets if bracket]
    return f"{joined([words for words, *_ in sets]) or 'no'} effects{''.join(trends)}"


def labels_of_effects(sets: Iterable[str], own: Mapping[str, str]) -> dict[str, str]:
    """For the rows of a table's foot. The user's label of an identifier goes into each set."""
    labels = {}
    for name in sets:
        plain_set, bracket, _ = name.partition("[")
        words = "-".join(own.get(part, part) for part in errors(tight(plain_set)).split("-"))
        words = words[0].upper() + words[1:]
        labels[plain_set] = f"{words} effects"
        if bracket:
            labels[name] = f"{words} trends"
    return labels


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


def filled(run: Run) -> list[str]:
    return [
        f"{count:,} rows without a match in {name} are filled in."
        for name, count in run.facts["rows_filled"].items()
        if count
    ]


def additions(run: Run) -> list[str]:
    """What the panel holds that its sources do not."""
    added = run.facts["rows_added"]
    zeros = [f"{added:,} zeros are added for pairs that the flows do not list."] if added else []
    return [*zeros, *filled(run)]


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
