"""Solves a scenario from a specification's saved result, without a new fit."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import trilogit
from trade_study.common.errors import StudyError
from trade_study.common.logs import log
from trade_study.common.phrases import quoted
from trade_study.config.names import KEY, SIDES
from trade_study.config.study import Scenario
from trade_study.estimation.fitting import Prepared, recording
from trade_study.estimation.frames import as_cells
from trade_study.estimation.selection import selected

_NO_TARIFF = "(no tariff)"  # The column of the old rates, if the scenario names none.


@dataclass(frozen=True)
class Solved:
    counterfactual: trilogit.Counterfactual
    changed: dict[str, int]  # By column, the pairs in which it has another value.
    warnings: list[str]


def solve(scenario: Scenario, fitted: Prepared, pairs: Prepared, saved: str) -> Solved:
    """`fitted` is the panel of the `saved` result, and `pairs` that of the scenario's year."""
    try:
        with recording() as raised:
            data, untraded = _joined(scenario, fitted, pairs)
            with warnings.catch_warnings():  # The job that estimates has given these.
                warnings.simplefilter("ignore", trilogit.VarianceWarning)
                result = trilogit.load(saved, data)
                result.tidy()
            new, changed = _changed(scenario, pd.concat([data, untraded], ignore_index=True))
            tariff = _NO_TARIFF if scenario.new_tariff and not scenario.tariff else scenario.tariff
            found = result.counterfactual(
                new, period=scenario.year, tariff=tariff, **scenario.options
            )
    except (trilogit.TrilogitError, StudyError) as error:
        raise StudyError(f"scenarios.{scenario.name}: {_in_keys(str(error))}") from error
    of_groups = [text for text in pairs.notes["warnings"] if text.startswith("In groups.")]
    said = [*of_groups, *map(_in_keys, raised)]
    for message in said:
        log.warning("%s", message)
    return Solved(found, changed, said)


def as_file(frame: pd.DataFrame, data: str) -> pd.DataFrame:
    """With its index as columns. Simulated flows are marked as such in every row."""
    keys = {
        name: as_cells(frame.index.get_level_values(name).astype(str)) for name in frame.index.names
    }
    frame = frame.reset_index().assign(**keys)
    return frame.assign(data=data) if data == "simulated" else frame


def _in_keys(message: str) -> str:
    """The library's advice, as the configuration spells it."""
    for call, key in {
        "Pass deficits='proportional'": "Set deficits: proportional",
        "pass baseline='observed'": "set baseline: observed",
        "conditional=True": "conditional: true",
        "newdata": "The scenario" if message.startswith("newdata") else "the scenario",
        "Add them, with a flow of 0 where nothing is traded.": "If they trade nothing, set absent: "
        "zero for the flows. If the panel left them out, its sample.json says why.",
    }.items():
        message = message.replace(call, key)
    return message


def _joined(
    scenario: Scenario, fitted: Prepared, pairs: Prepared
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """The fit's rows with the further columns, and the flows of zero that a log left out."""
    further = list(scenario.pairs.model.names)
    data = fitted.frame.copy()
    places = pd.MultiIndex.from_frame(pairs.frame[KEY]).get_indexer(
        pd.MultiIndex.from_frame(data[KEY])
    )
    for name in further:
        data[name] = pairs.frame[name].reindex(places).array
    untraded = None
    if fitted.specification.model.outcome.is_log:
        # The library finds the flows by their values.
        data["(flow)" if "flow" in data else "flow"] = np.exp(data[fitted.outcome])
        is_absent = ~pairs.frame.index.isin(places) & (pairs.frame[pairs.outcome] == 0)
        untraded = pairs.frame.loc[is_absent, [*KEY, *further]].assign(**{data.columns[-1]: 0.0})
        # With staggered(), such a pair has a row already, which only dates its cohort.
        zeros = np.append(pairs.frame[pairs.outcome] == 0, False)[places]
        data.loc[zeros, data.columns[-1]] = 0.0
    data[_NO_TARIFF] = 0.0
    return data, untraded


def _changed(scenario: Scenario, data: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, int]]:
    """The pairs are chosen in the scenario's year and change in all years, which lags may read."""
    in_year = (data["year"] == scenario.year) & data[_NO_TARIFF].notna()
    rows = data[in_year]
    chosen = rows[selected(rows, scenario.where)]
    if chosen.empty:
        raise StudyError(f"'{scenario.where}' holds for no pair in {scenario.year}.")
    pair_of = pd.MultiIndex.from_frame(data[SIDES])
    inside = pd.Series(pair_of.isin(pd.MultiIndex.from_frame(chosen[SIDES])), data.index)

    values: dict[str, Any] = dict(scenario.values)
    if scenario.new_tariff is not None:
        rates = rows[scenario.new_tariff].set_axis(pair_of[in_year]).reindex(pair_of).to_numpy()
        values |= dict.fromkeys(scenario.tariff_columns or [_NO_TARIFF], rates)
    new = data.assign(**{name: _set(data[name], inside, value) for name, value in values.items()})
    before, after = (frame.loc[in_year, list(values)].astype(object) for frame in (data, new))
    differs = (before != after) & ~(before.isna() & after.isna())
    if not differs.any(axis=None):
        raise StudyError(
            f"no column changes: {quoted(values)} has its new value already, in all "
            f"{len(chosen):,} chosen pairs of {scenario.year}."
        )
    _warn_of_domestic(scenario, rows[differs.any(axis=1)])
    counts = differs.sum().rename({_NO_TARIFF: scenario.new_tariff})
    return new, {str(name): int(count) for name, count in counts.items()}


def _set(column: pd.Series, rows: pd.Series, value: Any) -> pd.Series:
    if not pd.api.types.is_numeric_dtype(column):
        return column.astype(object).mask(rows, str(value))
    if isinstance(value, str):
        raise StudyError(f"set gives '{column.name}' the text '{value}', but it holds numbers.")
    # A dummy stays a whole number, as the names of its levels do.
    is_whole = column.dtype.kind in "biu" and np.ndim(value) == 0 and float(value).is_integer()
    kind = "int64" if is_whole else "float64"
    return column.astype(kind).mask(rows, np.asarray(value, kind))


def _warn_of_domestic(scenario: Scenario, changed: pd.DataFrame) -> None:
    own = changed["exporter"].astype(str)
    own = own[own == changed["importer"].astype(str)]
    if len(own) and "domestic" not in str(scenario.where):
        warnings.warn(
            f"The scenario '{scenario.name}' also changes the domestic sales of {quoted(own, 8)}. "
            "For trade between countries alone, add 'and international' to where.",
            trilogit.DataWarning,
            stacklevel=1,
        )
