"""How outputs put settings into words. Every run imports it, so it stays light."""

import re
from collections.abc import Mapping
from typing import Any

from trade_study.job import listed
from trade_study.terms import agreement

CAVEATS = {
    "CEPII": "",
    "simulated": "SIMULATED DATA: not a replication of the paper.",
    "unverified": "STAND-IN OR OTHER DATA: the flows are not CEPII's published file, so this is "
    "not a replication of the paper.",
}
DEPENDENCE = (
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
_FLOWS = {
    "tradeflow_baci": "BACI's trade flow",
    "manuf_tradeflow_baci": "BACI's flow of manufactures",
    "tradeflow_comtrade_o": "the flow that the exporter reports to Comtrade",
    "tradeflow_comtrade_d": "the flow that the importer reports to Comtrade",
    "tradeflow_imf_o": "the flow that the exporter reports to the IMF",
    "tradeflow_imf_d": "the flow that the importer reports to the IMF",
}
_CLUSTERS = {
    r"(clustered by )?dyadic\(.*?\)": "dyadic",
    r"sym\(.*?\)": "unordered pair",
    r"exporter\^importer(?!\^)|(?<!\^)importer\^exporter": "pair",
    r"\^": "-",
}


def label(term: str) -> str:
    """The default name of a term in tables."""
    if term == "lagged_y":
        return "Lagged trade"
    found = agreement(term)
    if found is None:
        return term
    shift = term.partition("_")[2]
    return found.kind.upper() + re.sub(r"(\D+)(\d+)", r", \1 \2", shift)


def in_words(term: str) -> str:
    """The name of a term in prose."""
    found = agreement(term)
    return f"{_KINDS[found.kind]} ({label(term)})" if found else label(term)


def heading(specification: str) -> str:
    return {"raw_coding": "raw coding"}.get(specification, specification)


def errors(description: str) -> str:
    for pattern, words in _CLUSTERS.items():
        description = re.sub(pattern, words, description)
    return description


def glossary(names: list[str]) -> str:
    kinds = {found.kind for found in map(agreement, names) if found}
    entries = [f"{kind.upper()}: {words}" for kind, words in _KINDS.items() if kind in kinds]
    return "; ".join(entries) + "." * bool(entries)


def outcome(sample: Mapping[str, Any], family: str) -> str:
    flow = _FLOWS[sample["flow"]]
    if family == "poisson":
        return f"{flow}, zeros included"
    threshold = sample.get("threshold")
    return f"1 if {flow} is " + (f"above {threshold:,} thousand USD" if threshold else "positive")


def years(sample: Mapping[str, Any]) -> str:
    first, step = sample["first_year"], sample.get("year_step", 1)
    last = range(first, sample["last_year"] + 1, step)[-1]
    return f"{first} to {last}" + f" in steps of {step} years" * (step > 1)


def countries(sample: Mapping[str, Any]) -> str:
    """How the choice of countries is restricted; empty if it is not."""
    parts = [f"only {len(sample['include'])} listed countries"] if sample.get("include") else []
    parts += [f"without {listed(sample['exclude'], 8)}"] if sample.get("exclude") else []
    return ", ".join(parts)


def agreements(settings: Mapping[str, Any], names: list[str]) -> str:
    found = {name: term for name in names if (term := agreement(name))}
    plain = [name for name, term in found.items() if name == term.kind]
    lag = f"lagged {settings['lag']} year{'s' * (settings['lag'] != 1)}"
    parts = [lag + " where no lead or lag is stated" * (len(plain) < len(found))] * bool(plain)
    if any(term.kind != "rta" for term in found.values()):
        parts.append(f"in the {settings['coding']} coding")
    return f"Agreements are {', '.join(parts)}." if parts else ""


def skipped_note(name: str, reason: str) -> str:
    return f"'{name}' is skipped, as it does not apply to this baseline: {reason}"
