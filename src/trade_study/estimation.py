"""Fits one specification to its panel, and describes its sample."""

import platform
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

import pandas as pd

import trilogit
from trade_study.job import log
from trade_study.panel.build import with_lagged_outcome
from trade_study.settings import PAIR
from trade_study.sources.locations import CEPII_SHA256

EFFECTS = f"exporter^year + importer^year + {PAIR}"
_PACKAGES = ("trilogit", "formulaic", "numba", "numpy", "pandas", "pyarrow", "scipy", "snakemake")
_NOTHING = pd.DataFrame(columns=["estimator", "term", "estimate", "std_error", "data"])


@dataclass(frozen=True)
class Estimates:
    coefficients: pd.DataFrame
    partial_effects: pd.DataFrame
    sample: dict[str, Any]


def estimate(
    panel: pd.DataFrame,
    notes: Mapping[str, Any],
    settings: Mapping[str, Any],
    *,
    simulated: bool = False,
    optional: bool = False,
) -> Estimates:
    """An `optional` specification that the library refuses is recorded as skipped."""
    regressors, excluded = settings["regressors"], dict(notes["rows_excluded"])
    if settings["lagged_outcome"]:
        static_rows, panel = len(panel), with_lagged_outcome(panel, settings["sample"]["year_step"])
        regressors += " + lagged_y"
        excluded["no outcome a year before"] = static_rows - len(panel)
    real = "CEPII" if notes["sources"]["gravity"]["sha256"] == CEPII_SHA256 else "unverified"
    data = "simulated" if simulated else real
    description = {
        "data": data,
        "formula": f"y ~ {regressors} | {EFFECTS}",
        "sample": settings["sample"],
        "specification": {key: value for key, value in settings.items() if key != "sample"},
        "rows": len(panel),
        "positive_rows": int((panel["y"] > 0).sum()),
        "countries": len({*panel["exporter"].unique(), *panel["importer"].unique()}),
        "rows_excluded": excluded,
        "rows_filled": notes["rows_filled"],
        "warnings": notes["warnings"],
        "sources": notes["sources"],
        "versions": {"python": platform.python_version(), **{p: version(p) for p in _PACKAGES}},
    }
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", trilogit.TrilogitWarning)
        # Its advice is for callers of the library. The study gives its own.
        warnings.simplefilter("ignore", trilogit.DependenceWarning)
        try:
            results = _fit(description["formula"], panel, settings)
        except trilogit.TrilogitError as error:
            if not optional:
                raise
            log.info("Skipped: %s", error)
            return Estimates(_NOTHING, _NOTHING, {**description, "skipped": str(error)})
        facts = {name: result.tidy().attrs for name, result in results.items()}
        coefficients = _stacked({n: _coefficients(r, settings) for n, r in results.items()}, data)
        effects = _NOTHING
        if settings["family"] == "binomial":
            effects = _stacked({n: _partial_effects(r) for n, r in results.items()}, data)
        log.info("\n%s", results["debiased"].summary())
    raised = list(dict.fromkeys(str(warning.message) for warning in caught))
    for message in raised:
        log.warning("%s", message)
    dropped = results["uncorrected"].dropped.value_counts(sort=False)
    description |= {
        "rows_used": results["uncorrected"].nobs,
        "rows_dropped": {reason: int(count) for reason, count in dropped.items()},
        "estimators": facts,
        "dependence": facts["debiased"]["dependence"],
        "warnings": [*notes["warnings"], *raised],
    }
    return Estimates(coefficients, effects, description)


def _fit(
    formula: str, panel: pd.DataFrame, settings: Mapping[str, Any]
) -> dict[str, trilogit.Result]:
    # The serial correction clusters by pair, and both columns of a table have the same errors.
    cluster = settings["cluster"] or (PAIR if settings["serial"] else None)
    fit = trilogit.fit(
        formula,
        panel,
        family=settings["family"],
        link=settings["link"],
        cluster=cluster,
        time="year",
    )
    options = {key: settings[key] for key in ("bandwidth", "draws", "seed") if key in settings}
    if settings["serial"]:
        options["serial"] = settings["serial"]
    return {"uncorrected": fit, "debiased": fit.debias(method=settings["correction"], **options)}


def _coefficients(result: trilogit.Result, settings: Mapping[str, Any]) -> pd.DataFrame:
    """Odds ratios are empty for all models but logit. A Poisson model adds effects in percent."""
    tidy = result.tidy()
    odds = result.odds_ratios() if settings["link"] == "logit" else tidy * float("nan")
    beside = {"odds_ratio": odds}
    if settings["family"] == "poisson":
        beside["percent_effect"] = result.percent_effects()
    parts = [
        frame.add_prefix(f"{name}_").rename(columns={f"{name}_estimate": name})
        for name, frame in beside.items()
    ]
    return pd.concat([tidy, *parts], axis=1)


def _partial_effects(result: trilogit.Result) -> pd.DataFrame:
    """A refusal here must not cost the user the coefficients."""
    try:
        return result.partial_effects()
    except trilogit.TrilogitError as error:
        warnings.warn(f"No partial effects: {error}", trilogit.TrilogitWarning, stacklevel=1)
        return result.tidy() * float("nan")


def _stacked(frames: Mapping[str, pd.DataFrame], data: str) -> pd.DataFrame:
    """An apostrophe keeps a spreadsheet from taking a term for a formula."""
    frame = pd.concat(frames, names=["estimator", "term"]).reset_index()
    return frame.assign(
        term=frame["term"].str.replace(r"^([-=+@'])", r"'\1", regex=True), data=data
    )
