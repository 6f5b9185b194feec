"""Checks the configuration, and fills in what a specification leaves out."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from trade_study.job import StudyError
from trade_study.terms import PAPER_REGRESSORS

Settings = dict[str, Any]
DEFAULTS: Settings = {
    "family": "binomial",
    "regressors": PAPER_REGRESSORS,
    "link": "logit",
    "cluster": None,
    "correction": "analytical",
    "lagged_outcome": False,
    "serial": False,
}
SAMPLE_DEFAULTS: Settings = {"year_step": 1, "include": None, "exclude": None, "threshold": 0}
PAPER_SAMPLE: Settings = {"first_year": 1996, "last_year": 2019, "flow": "tradeflow_baci"}
PAPER_SPECIFICATION: Settings = {"lag": 1, "coding": "inclusive"}
PAIR = "exporter^importer"
# The corrections on which each of these settings has an effect.
_BELONGS_TO = {
    "bandwidth": ("analytical",),
    "draws": ("bootstrap",),
    "seed": ("bootstrap", "jackknife"),
}
# What a Poisson model has in place of the settings that belong to a binary outcome.
_POISSON: Settings = {
    "link": None,
    "correction": "analytical",
    "lagged_outcome": False,
    "serial": False,
    "bandwidth": 0,
}
_RESERVED = ("demo", "report", "robustness", "simulation")


class InvalidError(StudyError):
    def __init__(self, *problems: str) -> None:
        lines = "".join(f"\n  {problem}" for problem in problems)
        super().__init__(
            f"The configuration is not valid (docs/pipeline.md lists the keys):{lines}"
        )
        self.problems = problems


def validate(config: Mapping[str, Any], schema: Path) -> None:
    # Here, as every job loads this module with its settings.
    import jsonschema
    import yaml

    base = jsonschema.Draft202012Validator
    # JSON Schema takes 1.0 for an integer, which would then name files and index years.
    strict = base.TYPE_CHECKER.redefine("integer", lambda _, value: type(value) is int)
    validator = jsonschema.validators.extend(base, type_checker=strict)
    errors = validator(yaml.safe_load(schema.read_text(encoding="utf-8"))).iter_errors(config)
    problems = [f"{'.'.join(map(str, e.path)) or 'top level'}: {e.message}" for e in errors]
    if problems:
        raise InvalidError(*problems)


def require_distinct(names: list[str], reserved: tuple[str, ...] = _RESERVED) -> None:
    """Names become folders, which some systems do not tell apart by case."""
    folded = [name.casefold() for name in names]
    for name in folded:
        if name in reserved or folded.count(name) > 1:
            raise InvalidError(f"the name '{name}' is taken by a target, source or specification.")


def resolve(name: str, own: Settings, baseline: Settings, sample: Settings) -> Settings:
    """The complete settings of a specification, its `sample` among them.

    An inherited setting that cannot apply is dropped. One of its own is an error.
    """
    settings = {**DEFAULTS, **baseline, **own}
    settings.pop("labels", None)
    settings["regressors"] = " ".join(settings["regressors"].split())
    settings["sample"] = _sample(name, sample, baseline.get("sample"), own.get("sample"))

    def replace(key: str, value: object, reason: str) -> None:
        if own.get(key) and own[key] != value:
            raise InvalidError(f"{name}: {reason}")
        settings[key] = value

    if settings["family"] == "poisson":
        for key, value in _POISSON.items():
            replace(key, value, f"{key}: {own.get(key)} does not apply to family: poisson.")
        del settings["bandwidth"]
        if not _is_pair(settings["cluster"]):
            replace("cluster", None, "the Poisson correction has errors clustered by pair only.")
        if (own.get("sample") or {}).get("threshold"):
            raise InvalidError(f"{name}: sample.threshold has no effect with family: poisson.")
        settings["sample"]["threshold"] = 0
    for key, corrections in _BELONGS_TO.items():
        if settings["correction"] not in corrections:
            replace(key, None, f"{key} has no effect on the {settings['correction']} correction.")
            del settings[key]
    if settings["lagged_outcome"]:
        if settings["correction"] == "bootstrap":
            raise InvalidError(
                f"{name}: the bootstrap is for static models, without a lagged outcome."
            )
        if settings["correction"] == "analytical":
            settings.setdefault("bandwidth", 1)
    if settings["serial"] and (obstacle := _against_serial(settings)):
        replace("serial", False, f"serial {obstacle}.")
    return dict(sorted(settings.items()))


def _sample(name: str, *layers: Settings | None) -> Settings:
    sample = dict(SAMPLE_DEFAULTS)
    for layer in layers:
        sample |= layer or {}
    if sample["first_year"] + sample["year_step"] > sample["last_year"]:
        raise InvalidError(
            f"{name}: sample.first_year must come before last_year, by at least year_step."
        )
    for key in ("include", "exclude"):
        sample[key] = sorted({code.strip().upper() for code in sample[key] or ()}) or None
    return dict(sorted(sample.items()))


def _is_pair(cluster: str | None) -> bool:
    return sorted(re.split(r" *\^ *", cluster or PAIR)) == PAIR.split("^")


def _against_serial(settings: Settings) -> str | None:
    sample = settings["sample"]
    periods = (sample["last_year"] - sample["first_year"]) // sample["year_step"] + 1
    ways = (settings["cluster"] or PAIR).split("+")
    obstacles = {
        "belongs to the analytical correction": settings["correction"] != "analytical",
        "is for static models, without a lagged outcome": settings["lagged_outcome"],
        "does not go with a bandwidth": settings.get("bandwidth"),
        "needs errors clustered by pair at least": all("year" in way for way in ways),
        f"may be at most half of the sample's {periods} years": settings["serial"] > periods / 2,
    }
    return next((text for text, applies in obstacles.items() if applies), None)


def departures(settings: Mapping[str, Any]) -> dict[str, str]:
    """The settings of a specification and of its `sample` that are not the paper's."""
    paper = {**SAMPLE_DEFAULTS, **PAPER_SAMPLE, **DEFAULTS, **PAPER_SPECIFICATION, "bandwidth": 0}
    ours = {**paper, **settings["sample"], **settings}
    ours["regressors"] = re.sub(r" ?\+ ?", " + ", ours["regressors"])
    return {
        key: f"{key} is {ours[key]}, not {value}"
        for key, value in paper.items()
        if ours[key] != value
    }
