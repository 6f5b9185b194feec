"""Fits one specification to its panel, and describes its sample."""

import platform
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

import trilogit
from trade_study import parquet
from trade_study.job import StudyError, log, true_provenance, write_csv, write_json
from trade_study.sources.locations import CEPII_SHA256
from trade_study.terms import KEY, PAIR, SIDES, is_staggered, names_in, three_way_effects

Results = Mapping[str, trilogit.Result]  # By estimator: uncorrected, and debiased if it exists.
_PACKAGES = ("trilogit", "formulaic", "numba", "numpy", "pandas", "pyarrow", "scipy", "snakemake")
_NOTHING = pd.DataFrame(columns=["estimator", "term", "estimate", "std_error", "data"])


@dataclass(frozen=True)
class Estimates:
    frames: dict[str, pd.DataFrame]  # By the name of their file.
    sample: dict[str, Any]

    def save(self, folder: Path) -> None:
        for name, frame in self.frames.items():
            write_csv(folder / f"{name}.csv", frame)
        write_json(folder / "sample.json", self.sample)


def estimate_file(
    file: str | Path, settings: Mapping[str, Any], provenance: Mapping[str, Any], **options: bool
) -> Estimates:
    """Like `estimate`, for a stored panel. `provenance` is what it should all be made from."""
    notes = parquet.read_notes(file)
    notes["provenance"] = true_provenance(provenance, notes["provenance"])
    return estimate(parquet.read(file), notes, settings, **options)


def estimate(
    panel: pd.DataFrame,
    notes: Mapping[str, Any],
    settings: Mapping[str, Any],
    *,
    simulated: bool = False,
    optional: bool = False,
) -> Estimates:
    """An `optional` specification that the data refuse is recorded as skipped."""
    excluded = dict(notes["rows_excluded"])
    if settings["lagged_outcome"]:
        static_rows, panel = len(panel), with_lagged_outcome(panel, settings["sample"]["year_step"])
        excluded["no outcome a year before"] = static_rows - len(panel)
    description = _describe(panel, {**notes, "rows_excluded": excluded}, settings, simulated)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", trilogit.TrilogitWarning)
        # Its advice is for callers of the library. The study gives its own.
        warnings.simplefilter("ignore", trilogit.DependenceWarning)
        try:
            _require_zeros(panel, notes, settings)
            results = _fit(description["formula"], panel, settings)
            frames = _frames(results, settings)
        except (trilogit.TrilogitError, StudyError) as error:
            if not optional:
                raise
            log.info("Skipped: %s", error)
            nothing = dict.fromkeys(_frame_names(settings), _NOTHING)
            return Estimates(nothing, {**description, "skipped": str(error)})
        facts = {name: result.tidy().attrs for name, result in results.items()}
        *_, final = results
        log.info("\n%s", results[final].summary())
    raised = list(dict.fromkeys(str(warning.message) for warning in caught))
    for message in raised:
        log.warning("%s", message)
    dropped = results["uncorrected"].dropped.value_counts(sort=False)
    description |= {
        "rows_used": results["uncorrected"].nobs,
        "rows_dropped": {reason: int(count) for reason, count in dropped.items()},
        "estimators": facts,
        "dependence": facts[final]["dependence"],
        "warnings": [*notes["warnings"], *raised],
    }
    data = description["data"]
    return Estimates({name: _stacked(each, data) for name, each in frames.items()}, description)


def with_lagged_outcome(panel: pd.DataFrame, step: int) -> pd.DataFrame:
    """Only rows whose pair is in the sample's previous year: an earlier flow is unknown, not 0."""
    key = [*KEY, "sector"] if _has_sectors(panel) else KEY
    earlier = panel[key].assign(year=panel["year"] + step, lagged_y=panel["y"])
    return panel.merge(earlier, on=key)


def _has_sectors(panel: pd.DataFrame) -> bool:
    """A panel starts with its key. A later column of that name is just a regressor."""
    return "sector" in panel.columns[: panel.columns.get_loc("y")]


def _pools_sectors(panel: pd.DataFrame, settings: Mapping[str, Any]) -> bool:
    return _has_sectors(panel) and settings["by"] is None


def _describe(
    panel: pd.DataFrame, notes: Mapping[str, Any], settings: Mapping[str, Any], simulated: bool
) -> dict[str, Any]:
    if simulated or notes["simulated"]:
        data = "simulated"
    elif settings["flows"] != "gravity":
        data = "own"
    else:
        data = "CEPII" if notes["sources"]["gravity"]["sha256"] == CEPII_SHA256 else "unverified"
    regressors = settings["regressors"] + " + lagged_y" * settings["lagged_outcome"]
    effects = settings["effects"] or three_way_effects(_pools_sectors(panel, settings))
    return {
        "data": data,
        "formula": f"y ~ {regressors}" + f" | {effects}" * (effects != "none"),
        "effects": effects,
        "sample": settings["sample"],
        "specification": {key: value for key, value in settings.items() if key != "sample"},
        "rows": len(panel),
        "positive_rows": len(panel)
        if settings["outcome"] == "log"
        else int((panel["y"] > 0).sum()),
        "domestic_rows": int((_codes(panel, "exporter") == _codes(panel, "importer")).sum()),
        "countries": len({code for side in SIDES for code in panel[side].unique()}),
        "years": sorted(panel["year"].unique().tolist()),
        "sectors": panel["sector"].nunique() if _has_sectors(panel) else 0,
        **{key: notes[key] for key in ("rows_excluded", "rows_added", "rows_filled", "warnings")},
        **{key: notes[key] for key in ("names", "sources", "provenance")},
        "versions": {"python": platform.python_version(), **{p: version(p) for p in _PACKAGES}},
    }


def _codes(panel: pd.DataFrame, side: str) -> pd.Series:
    """With the same categories for both sides, so that they can be compared."""
    countries = panel["exporter"].cat.categories.union(panel["importer"].cat.categories)
    return panel[side].cat.set_categories(countries)


def _require_zeros(
    panel: pd.DataFrame, notes: Mapping[str, Any], settings: Mapping[str, Any]
) -> None:
    """Files such as BACI list only the positive flows, and leave the zeros to the user."""
    if notes["zero_flows"] or settings["flows"] == "gravity" or settings["outcome"] == "log":
        return
    remedy = (
        f"If the file lists only positive flows, set flows.{settings['flows']}.absent: zero, "
        "which adds the pairs that it lacks."
    )
    if settings["outcome"] == "positive" and panel["y"].all():
        raise StudyError(f"A binary model needs zeros, and every flow is positive. {remedy}")
    message = f"No flow of the sample is zero, so only pairs that trade are compared. {remedy}"
    warnings.warn(message, trilogit.DataWarning, stacklevel=1)


def _fit(formula: str, panel: pd.DataFrame, settings: Mapping[str, Any]) -> Results:
    named = "sector" in names_in(formula.rpartition("|")[2])
    with_sector = _pools_sectors(panel, settings) or (_has_sectors(panel) and named)
    unit = f"{PAIR}^sector" if with_sector else PAIR
    options = {key: settings[key] for key in ("family", "link")}
    if settings["weights"]:
        options |= {"weights": settings["weights"], "weights_type": "sampling"}
    # The serial correction clusters by pair, and both columns of a table have the same errors.
    cluster = settings["cluster"] or (unit if settings["serial"] else None)
    fit = trilogit.fit(formula, panel, cluster=cluster, unit=unit, time="year", **options)
    if settings["correction"] == "none":
        return {"uncorrected": fit}
    options = {key: settings[key] for key in ("bandwidth", "draws", "seed") if key in settings}
    if settings["serial"]:
        options["serial"] = settings["serial"]
    try:
        debiased = fit.debias(method=settings["correction"], **options)
    except trilogit.TrilogitError as error:
        remedy = "For the uncorrected estimates alone, set correction: none."
        raise StudyError(f"{error} {remedy}") from error
    return {"uncorrected": fit, "debiased": debiased}


def _frame_names(settings: Mapping[str, Any]) -> list[str]:
    names = ["estimates", "partial_effects"]
    names += ["combinations"] * bool(settings["combinations"])
    return names + ["event_study"] * is_staggered(settings["regressors"])


def _frames(results: Results, settings: Mapping[str, Any]) -> dict[str, dict[str, pd.DataFrame]]:
    """By file and estimator."""
    makers = {
        "estimates": _coefficients,
        "partial_effects": _partial_effects,
        "combinations": lambda result, _: result.nlcom(settings["combinations"]),
        "event_study": lambda result, _: result.aggregate("event"),
    }
    frames = {
        name: {estimator: makers[name](result, settings) for estimator, result in results.items()}
        for name in _frame_names(settings)
        if name != "partial_effects" or _has_partial_effects(settings)
    }
    return {"estimates": {}, "partial_effects": {}} | frames


def _has_partial_effects(settings: Mapping[str, Any]) -> bool:
    return bool(settings["outcome"] == "positive" and settings["correction"] != "conditional")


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
    average = [result.aggregate()] if is_staggered(settings["regressors"]) else []
    return pd.concat([*average, pd.concat([tidy, *parts], axis=1)])


def _partial_effects(result: trilogit.Result, _: Mapping[str, Any]) -> pd.DataFrame:
    """A refusal here must not cost the user the coefficients."""
    try:
        return result.partial_effects()
    except trilogit.TrilogitError as error:
        warnings.warn(f"No partial effects: {error}", trilogit.TrilogitWarning, stacklevel=1)
        return result.tidy() * float("nan")


def _stacked(frames: Mapping[str, pd.DataFrame], data: str) -> pd.DataFrame:
    if not frames:
        return _NOTHING
    frame = pd.concat(frames, names=["estimator", "term"]).reset_index()
    return frame.assign(term=as_cells(frame["term"]), data=data)


def as_cells(texts: pd.Series) -> pd.Series:
    """An apostrophe keeps a spreadsheet from taking a text for a formula."""
    if pd.api.types.is_numeric_dtype(texts):
        return texts
    return texts.str.replace(r"^([-=+@'])", r"'\1", regex=True)
