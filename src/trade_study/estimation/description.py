"""Descriptive statistics of a specification's variables, on the rows that its fit used."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from trade_study.config.names import SIDES
from trade_study.config.specification import LAGGED_OUTCOME
from trade_study.estimation.fitting import Prepared

Statistics = dict[str, Any]  # Of one variable. One whose values are labels has only its count.


def describe(prepared: Prepared, dropped: pd.Index) -> dict[str, Any]:
    """For sample.json. `dropped` are the rows of the panel that the fit left out."""
    frame, model = prepared.frame, prepared.specification.model
    rows, continues = _by_pair_and_year(prepared, np.flatnonzero(~frame.index.isin(dropped)))
    names = [*model.names, LAGGED_OUTCOME] if model.lagged_outcome else model.names
    pair = np.cumsum(~continues)

    def of(name: str) -> Statistics:
        return _statistics(
            pd.Series(frame[name].array[rows]), pair, is_factor=name in model.factors
        )

    return {
        "pairs": int(pair[-1]),
        "outcome": of(prepared.outcome),
        "variables": {name: of(name) for name in names},
    }


def _by_pair_and_year(prepared: Prepared, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows in that order, and whether each has the pair of the one before."""
    frame, pair = prepared.frame, np.zeros(len(rows), np.int64)
    for name in [*SIDES, "sector"] if prepared.has_sectors else SIDES:
        column = frame[name].astype("category").cat
        pair = pair * len(column.categories) + column.codes.to_numpy()[rows]
    year = frame["year"].to_numpy()[rows].astype(np.int64)
    order = np.argsort(pair * (year.max() + 1) + year, kind="stable")
    return rows[order], np.diff(pair[order], prepend=-1) == 0


def _statistics(column: pd.Series, pair: np.ndarray, *, is_factor: bool) -> Statistics:
    if not pd.api.types.is_numeric_dtype(column):
        return {"count": int(column.count())}
    values = column.to_numpy(float, na_value=np.nan)
    if not (known := np.isfinite(values)).all():  # As beside a lag that the formula takes.
        values, pair = values[known], pair[known]
    zeros = int(np.count_nonzero(values == 0))
    is_dummy = zeros + np.count_nonzero(values == 1) == len(values)
    if not len(values) or (is_factor and not is_dummy):
        return {"count": len(values)}
    found = {
        "count": len(values),
        "mean": float(values.mean()),
        "std_dev": float(values.std(ddof=1)) if len(values) > 1 else 0.0,
        "min": float(values.min()),
        "max": float(values.max()),
        "zeros": zeros,
    }
    if is_dummy:
        changes = np.flatnonzero(values[1:] != values[:-1]) + 1
        changes = changes[pair[changes] == pair[changes - 1]]
        found["switch_on"] = len(np.unique(pair[changes[values[changes] == 1]]))
        found["switch_off"] = len(np.unique(pair[changes[values[changes] == 0]]))
    return found


def pooled(descriptions: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Those of several sectors as one."""
    return {
        "pairs": sum(each["pairs"] for each in descriptions),
        "outcome": _pooled([each["outcome"] for each in descriptions]),
        "variables": {
            name: _pooled([each["variables"][name] for each in descriptions])
            for name in descriptions[0]["variables"]
        },
    }


def _pooled(parts: Sequence[Statistics]) -> Statistics:
    parts = [part for part in parts if part["count"]]
    count = sum(part["count"] for part in parts)
    if not parts or not all("mean" in part for part in parts):
        return {"count": count}
    mean = sum(part["count"] * part["mean"] for part in parts) / count
    within = sum((part["count"] - 1) * part["std_dev"] ** 2 for part in parts)
    between = sum(part["count"] * (part["mean"] - mean) ** 2 for part in parts)
    counts = [key for key in ("zeros", "switch_on", "switch_off") if all(key in p for p in parts)]
    return {
        "count": count,
        "mean": mean,
        "std_dev": math.sqrt((within + between) / max(count - 1, 1)),
        "min": min(part["min"] for part in parts),
        "max": max(part["max"] for part in parts),
        **{key: sum(part[key] for part in parts) for key in counts},
    }
