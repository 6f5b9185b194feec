"""From a specification's complete settings, as the configuration spells them, to its records."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import trilogit
from trade_study.config.names import KEY, PAPER_REGRESSORS
from trade_study.config.specification import (
    CEPII,
    FAMILIES,
    LAGGED_OUTCOME,
    OUTCOMES,
    Model,
    Sample,
)

Settings = dict[str, Any]
DEFAULTS: Settings = {
    "flows": CEPII,
    "family": "binomial",
    "regressors": PAPER_REGRESSORS,
    "effects": None,  # The three-way model, with the sector if the flows have one.
    "pair_trends": False,
    "link": "logit",
    "cluster": None,
    "weights": None,
    "correction": "analytical",
    "lagged_outcome": False,
    "serial": False,
    "by": None,
    "window": None,
    "combinations": None,
}
SAMPLE_DEFAULTS: Settings = {
    "year_step": 1,
    "include": None,
    "exclude": None,
    "threshold": 0,
    "sectors": None,
}


def columns_in(
    regressors: str, effects: str | None = None, cluster: str | None = None
) -> "trilogit.FormulaColumns":
    formula = f"y ~ {regressors}"
    if effects not in (None, "none"):
        formula += f" | {effects}"
    return trilogit.formula_columns(formula, cluster=cluster)


def records_of(settings: Mapping[str, Any]) -> tuple[Sample, Model]:
    """What is left out takes its default, as the results of earlier releases have fewer keys."""
    settings = {**DEFAULTS, **settings}
    return _sample(settings), _model(settings)


def _sample(settings: Settings) -> Sample:
    values = {"domestic": False, **SAMPLE_DEFAULTS, **settings, **settings["sample"]}
    for key in ("include", "exclude", "sectors"):
        values[key] = tuple(values[key]) if values[key] else None
    return Sample(**{part.name: values.get(part.name) for part in fields(Sample)})  # type: ignore[arg-type]


def _model(settings: Settings) -> Model:
    family = FAMILIES[settings["family"]]
    used = columns_in(settings["regressors"], settings["effects"], settings["cluster"])
    names = [*used.regressors, *used.effects, *used.slopes, *used.clusters, settings["weights"]]
    names = [name for name in dict.fromkeys(names) if name not in (None, *KEY, LAGGED_OUTCOME)]
    as_they_are = ("link", "regressors", "effects", "pair_trends", "cluster", "weights", "serial")
    return Model(
        **{key: settings[key] for key in as_they_are},
        bandwidth=settings.get("bandwidth"),
        draws=settings.get("draws"),
        seed=settings.get("seed"),
        family=family,
        outcome=OUTCOMES[settings.get("outcome", "flow" if family.is_poisson else "positive")],
        correction=settings["correction"],
        lagged_outcome=settings["lagged_outcome"],
        by_sector=settings["by"] == "sector",
        window=tuple(settings["window"]) if settings["window"] else None,
        combinations=dict(settings["combinations"] or {}),
        names=tuple(names),
        factors=tuple(name for name in names if name in used.factors),
        staggered=bool(used.staggered),
        has_trends=bool(used.slopes) or settings["pair_trends"],
        names_sector="sector" in used.effects,
        remarks=tuple(settings.get("remarks", ())),
    )
