"""Checks the configuration, and fills in what a specification leaves out."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jsonschema
import yaml

from trade_study.job import StudyError

Settings = dict[str, Any]
DEFAULTS: Settings = {
    "link": "logit",
    "cluster": None,
    "correction": "analytical",
    "lagged_outcome": False,
}
PAPER_SAMPLE: Settings = {"first_year": 1996, "last_year": 2019, "flow": "tradeflow_baci"}
PAPER_SPECIFICATION: Settings = {"lag": 1, "coding": "inclusive"}
# The corrections on which each of these settings has an effect.
_BELONGS_TO = {
    "bandwidth": ("analytical",),
    "draws": ("bootstrap",),
    "seed": ("bootstrap", "jackknife"),
}
_RESERVED = ("demo", "report", "robustness", "simulation")


def validate(config: Mapping[str, Any], schema: Path) -> None:
    base = jsonschema.Draft202012Validator
    # JSON Schema takes 1.0 for an integer, which would then name files and index years.
    strict = base.TYPE_CHECKER.redefine("integer", lambda _, value: type(value) is int)
    validator = jsonschema.validators.extend(base, type_checker=strict)
    errors = validator(yaml.safe_load(schema.read_text(encoding="utf-8"))).iter_errors(config)
    problems = [f"{'.'.join(map(str, e.path)) or 'top level'}: {e.message}" for e in errors]
    if problems:
        raise invalid(*problems)
    if config["sample"]["first_year"] >= config["sample"]["last_year"]:
        raise invalid("sample: first_year must come before last_year.")
    names = [
        name.casefold()
        for section in ("specifications", "robustness")
        for name, settings in config[section].items()
        if settings is not None
    ]
    for name in names:
        if name in _RESERVED or names.count(name) > 1:
            raise invalid(f"the name '{name}' is taken by a target or another specification.")


def invalid(*problems: str) -> StudyError:
    lines = "".join(f"\n  {problem}" for problem in problems)
    return StudyError(f"The configuration is not valid (docs/pipeline.md lists the keys):{lines}")


def resolve(name: str, own: Settings, baseline: Settings) -> Settings:
    """The complete settings of a specification."""
    settings = {**DEFAULTS, **baseline, **own}
    for key, corrections in _BELONGS_TO.items():
        if settings["correction"] not in corrections:
            if own.get(key):
                raise invalid(
                    f"{name}: {key} has no effect on the {settings['correction']} correction."
                )
            settings.pop(key, None)
    if settings["lagged_outcome"]:
        if settings["correction"] == "bootstrap":
            raise invalid(f"{name}: the bootstrap is for static models, without a lagged outcome.")
        if settings["correction"] == "analytical":
            settings.setdefault("bandwidth", 1)
    return dict(sorted(settings.items()))
