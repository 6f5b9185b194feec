"""What is reported of a specification's results, as the frames of its CSV files."""

import warnings
from collections.abc import Callable, Mapping

import pandas as pd

import trilogit
from trade_study.common.errors import StudyError
from trade_study.config.specification import Model
from trade_study.estimation.fitting import Results

NOTHING = pd.DataFrame(columns=["estimator", "term", "estimate", "std_error", "data"])


def frames_of(results: Results, model: Model) -> dict[str, dict[str, pd.DataFrame]]:
    """By file and estimator."""
    frames: dict[str, dict[str, pd.DataFrame]] = {name: {} for name in model.result_names}
    for name, by_estimator in frames.items():
        if name != "partial_effects" or model.has_partial_effects:
            by_estimator |= {key: _MAKERS[name](result, model) for key, result in results.items()}
    return frames


def _coefficients(result: trilogit.Result, model: Model) -> pd.DataFrame:
    """Odds ratios are empty for all models but logit. A Poisson model adds effects in percent."""
    tidy = result.tidy()
    beside = {"odds_ratio": result.odds_ratios() if model.has_odds_ratios else tidy * float("nan")}
    if model.family.is_poisson:
        beside["percent_effect"] = result.percent_effects()
    parts = [
        frame.add_prefix(f"{name}_").rename(columns={f"{name}_estimate": name})
        for name, frame in beside.items()
    ]
    frame = pd.concat([tidy, *parts], axis=1)
    if model.staggered:
        frame = pd.concat([result.aggregate()[tidy.columns], frame])
    if taken := [name for name in model.combinations if name in frame.index]:
        raise StudyError(f"The combination '{taken[0]}' has a term's name. Rename it.")
    return frame


def _partial_effects(result: trilogit.Result, *, long_run: bool) -> pd.DataFrame:
    """A refusal here must not cost the user the coefficients."""
    try:
        return result.partial_effects(long_run=long_run)
    except trilogit.TrilogitError as error:
        message = f"No {'long-run' if long_run else 'partial'} effects: {error}"
        warnings.warn(message, trilogit.TrilogitWarning, stacklevel=1)
        return result.tidy() * float("nan")


_MAKERS: dict[str, Callable[[trilogit.Result, Model], pd.DataFrame]] = {
    "estimates": _coefficients,
    "partial_effects": lambda result, _: _partial_effects(result, long_run=False),
    "long_run_effects": lambda result, _: _partial_effects(result, long_run=True),
    "combinations": lambda result, model: result.nlcom(model.combinations),
    "event_study": lambda result, model: result.aggregate("event", window=model.window),
}


def stacked(frames: Mapping[str, pd.DataFrame], data: str) -> pd.DataFrame:
    """Those of the estimators in one. `data` says what the flows are."""
    if not frames:
        return NOTHING
    frame = pd.concat(frames, names=["estimator", "term"]).reset_index()
    return frame.assign(term=as_cells(frame["term"]), data=data)


def as_cells(texts: pd.Series) -> pd.Series:
    """An apostrophe keeps a spreadsheet from taking a text for a formula."""
    if pd.api.types.is_numeric_dtype(texts):
        return texts
    return texts.str.replace(r"^([-=+@'])", r"'\1", regex=True)
