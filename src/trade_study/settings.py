"""Fills in what a specification leaves out, and refuses settings that cannot apply."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from trade_study.terms import PAIR, PAPER_REGRESSORS, SIDES, has_effects, names_in
from trade_study.validation import InvalidError

Settings = dict[str, Any]
DEFAULTS: Settings = {
    "flows": "gravity",
    "family": "binomial",
    "regressors": PAPER_REGRESSORS,
    "effects": None,  # The three-way model, with the sector if the flows have one.
    "link": "logit",
    "cluster": None,
    "weights": None,
    "correction": "analytical",
    "lagged_outcome": False,
    "serial": False,
    "by": None,
    "combinations": None,
}
SAMPLE_DEFAULTS: Settings = {
    "year_step": 1,
    "include": None,
    "exclude": None,
    "threshold": 0,
    "sectors": None,
}
PAPER_SAMPLE: Settings = {"first_year": 1996, "last_year": 2019, "flow": "tradeflow_baci"}
PAPER_SPECIFICATION: Settings = {"lag": 1, "coding": "inclusive"}
# The corrections on which each of these settings has an effect.
_BELONGS_TO = {
    "bandwidth": ("analytical",),
    "draws": ("bootstrap",),
    "seed": ("bootstrap", "jackknife"),
}


@dataclass
class _Draft:
    """Settings on their way to being complete."""

    name: str
    settings: Settings
    stated: Settings  # Those that the specification does not just inherit.

    def refuse(self, reason: str) -> InvalidError:
        return InvalidError(f"{self.name}: {reason}")

    def force(self, key: str, value: object, reason: str) -> None:
        """An inherited setting that cannot apply is replaced. A stated one is an error."""
        if self.stated.get(key) and self.stated[key] != value:
            raise self.refuse(reason)
        self.settings[key] = value

    def force_for(self, cause: str, **values: object) -> None:
        for key, value in values.items():
            self.force(key, value, f"{key}: {self.stated.get(key)} does not apply to {cause}.")

    @property
    def sample(self) -> "_Draft":
        return _Draft(self.name, self.settings["sample"], self.stated.get("sample") or {})


def resolve(
    name: str,
    own: Settings,
    baseline: Settings,
    sample: Settings,
    flows: Mapping[str, Settings] | None = None,
) -> Settings:
    """The complete settings of a specification, its `sample` among them.

    Args:
        name: The specification's, for messages.
        own: What it states itself.
        baseline: What the baseline states, which it inherits.
        sample: The settings of the top-level key of that name.
        flows: The same for the user's own flows.
    """
    settings = {**DEFAULTS, **baseline, **own}
    for key in ("labels", "title"):  # They change how results are shown, not the results.
        settings.pop(key, None)
    settings["sample"] = {
        **SAMPLE_DEFAULTS,
        **sample,
        **(baseline.get("sample") or {}),
        **(own.get("sample") or {}),
    }
    draft = _Draft(name, settings, own)
    _settle_formula(draft, {**DEFAULTS, **baseline})
    _settle_flows(draft, flows or {})
    _settle_sample(draft)
    _settle_family(draft)
    _settle_correction(draft)
    return dict(sorted({**settings, "sample": dict(sorted(settings["sample"].items()))}.items()))


def names_of(settings: Mapping[str, Any]) -> list[str]:
    """The columns that a specification needs beside the countries, the year and the outcome."""
    effects = None if settings["effects"] == "none" else settings["effects"]
    parts = filter(None, (settings["regressors"], effects, settings["cluster"]))
    weights = [settings["weights"]] if settings["weights"] else []
    return list(dict.fromkeys([*names_in(" + ".join(parts)), *weights]))


def sample_years(sample: Mapping[str, Any]) -> range:
    return range(sample["first_year"], sample["last_year"] + 1, sample["year_step"])


def _settle_formula(draft: _Draft, baseline: Settings) -> None:
    settings = draft.settings
    if has_effects(settings["regressors"]):
        raise draft.refuse("regressors has a |. Write the part after it under the key effects.")
    # A combination is about one model's coefficients, and means nothing for another's.
    if any(settings[key] != baseline[key] for key in ("regressors", "family", "link")):
        settings["combinations"] = draft.stated.get("combinations")
    for key in ("regressors", "effects"):
        settings[key] = settings[key] and " ".join(settings[key].split())


def _settle_flows(draft: _Draft, own_flows: Mapping[str, Settings]) -> None:
    settings, sample = draft.settings, draft.settings["sample"]
    flows = settings["flows"]
    if flows == "gravity":
        if sample.setdefault("domestic", False):
            raise draft.refuse(
                "sample.domestic is true, but CEPII Gravity has no domestic flows. Set it to "
                "false here, or give flows of your own."
            )
        cause = "CEPII's flows, which have no sectors"
        draft.force_for(cause, by=None)
        draft.sample.force_for(cause, sectors=None)
        return
    if flows not in own_flows:
        known = ", ".join(["gravity", *own_flows])
        raise draft.refuse(f"flows is '{flows}', but the sources of flows are: {known}.")
    sample.setdefault("domestic", True)
    draft.sample.force(
        "flow", None, f"sample.flow is for CEPII's flows. Use flows.{flows}.columns."
    )
    if "rta" not in (own_flows[flows].get("join") or ()):
        for key in ("lag", "coding"):
            reason = f"{key} is for Larch's agreements, which flows.{flows}.join does not list."
            draft.force(key, None, reason)


def _settle_sample(draft: _Draft) -> None:
    sample = draft.settings["sample"]
    if len(sample_years(sample)) < 2:
        raise draft.refuse("sample.first_year must come before last_year, by at least year_step.")
    # CEPII's codes are known to be in capitals. Anyone else's stay as they are written.
    spelt = str.upper if draft.settings["flows"] == "gravity" else str
    for key in ("include", "exclude", "sectors"):
        sample[key] = sorted({spelt(str(code).strip()) for code in sample[key] or ()}) or None


def _settle_family(draft: _Draft) -> None:
    settings, family = draft.settings, draft.settings["family"]
    cause = f"family: {family}"
    if family == "binomial":
        draft.force_for(cause, outcome="positive")
    elif family == "poisson":
        draft.force_for(cause, outcome="flow", link=None, lagged_outcome=False)
        draft.force_for(cause, serial=False, bandwidth=0)
        del settings["bandwidth"]
        if settings["correction"] != "none":
            draft.force_for(cause, correction="analytical")
    else:
        settings.setdefault("outcome", "log")
        draft.force_for(cause, link=None, correction="none")
    if settings["outcome"] != "positive":
        draft.sample.force("threshold", 0, f"sample.threshold has no effect with {cause}.")


def _settle_correction(draft: _Draft) -> None:
    settings = draft.settings
    if settings["weights"]:
        draft.force("correction", "none", "no correction is known with sampling weights.")
    correction = settings["correction"]
    if settings["family"] == "poisson" and correction != "none" and not _is_pair(settings):
        reason = (
            "the Poisson correction has errors clustered by pair only. For other clusters, set "
            "correction: none."
        )
        draft.force("cluster", None, reason)
    for key, corrections in _BELONGS_TO.items():
        if correction not in corrections:
            draft.force(key, None, f"{key} has no effect with correction: {correction}.")
            del settings[key]
    if correction == "conditional" and settings["link"] != "logit":
        raise draft.refuse("the conditional correction is for the logit link only.")
    if settings["lagged_outcome"] and correction in ("bootstrap", "conditional"):
        raise draft.refuse(
            f"the {correction} correction is for static models, without a lagged outcome."
        )
    if settings["lagged_outcome"] and correction == "analytical":
        settings.setdefault("bandwidth", 1)
    if settings["serial"] and (obstacle := _against_serial(settings)):
        draft.force("serial", False, f"serial {obstacle}.")


def _is_pair(settings: Settings) -> bool:
    columns = {column.strip() for column in (settings["cluster"] or PAIR).split("^")}
    return columns - {"sector"} == set(SIDES)


def _against_serial(settings: Settings) -> str | None:
    periods = len(sample_years(settings["sample"]))
    ways = (settings["cluster"] or PAIR).split("+")
    obstacles = {
        "belongs to the analytical correction": settings["correction"] != "analytical",
        "is for static models, without a lagged outcome": settings["lagged_outcome"],
        "does not go with a bandwidth": settings.get("bandwidth"),
        "needs errors clustered by pair at least": all("year" in way for way in ways),
        f"may be at most half of the sample's {periods} years": settings["serial"] > periods / 2,
    }
    return next((text for text, applies in obstacles.items() if applies), None)


def departures(settings: Mapping[str, Any]) -> Settings:
    """Those of a specification's settings, and of its `sample`, that are not the paper's."""
    paper = {**SAMPLE_DEFAULTS, **PAPER_SAMPLE, **DEFAULTS, **PAPER_SPECIFICATION, "bandwidth": 0}
    del paper["combinations"]  # They leave the estimates as they are.
    ours = {**paper, **settings["sample"], **settings}
    ours["regressors"] = re.sub(r" ?\+ ?", " + ", ours["regressors"])
    return {key: ours[key] for key, value in paper.items() if ours[key] != value}


def is_papers_model(settings: Mapping[str, Any]) -> bool:
    """On whichever years and countries, and in either coding."""
    free = {"first_year", "last_year", "year_step", "include", "exclude", "coding"}
    return departures(settings).keys() <= free
