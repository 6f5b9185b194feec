"""Finds undirected rows that are stored twice, once in each direction."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, islice

import numpy as np
import pandas as pd

from trilogit._arrays import Integers
from trilogit._formula.formula import Pair, columns_of
from trilogit._model.model import Model
from trilogit._model.structure import positions_in_data
from trilogit._sample.identifiers import (
    Coded,
    combine,
    determines,
    number_together,
    unordered,
)

# Some runs of rows are probed, as a search of them all would cost as much as the fit.
_RUNS, _RUN_ROWS = 24, 40
_GLANCE = 1000  # Rows that show which columns hold the same labels.
_MOST_CANDIDATES = 6
_LEAST_TWINS = 30
_ALIKE = 0.95


@dataclass(frozen=True)
class Twins:
    """A sample of the rows used that have a twin, by their places in the solver's order."""

    pair: Pair
    first: Integers
    second: Integers
    unordered: Integers  # The code of each one's unordered pair.

    def share(self, coded: Coded) -> bool:
        """Whether twins have the same code."""
        return bool(np.mean(coded.codes[self.first] == coded.codes[self.second]) > _ALIKE)

    def have_their_own(self, coded: Coded) -> bool:
        """Whether twins share a group that holds no other pair."""
        pairs = Coded(self.unordered, int(self.unordered.max()) + 1)
        return self.share(coded) and determines(coded.take(self.first), pairs)


def find_twins(model: Model) -> Twins | None:
    rows = len(model.used)
    starts = np.random.default_rng(0).integers(rows, size=_RUNS)
    probes = np.unique((starts[:, None] + np.arange(_RUN_ROWS)) % rows)
    for names in islice(_like_columns(model), _MOST_CANDIDATES):
        twins = _mirrored(model, Pair("sym", *names), probes)
        if twins is not None and _have_one_outcome(model, twins):
            return twins
    return None


def _like_columns(model: Model) -> Iterator[tuple[str, str]]:
    """Two columns with much the same labels: identifiers, or those that they were made from."""
    data = model.sample.data
    places = np.random.default_rng(0).integers(len(model.used), size=_GLANCE)
    rows = positions_in_data(model, places)

    def among(names: list[str]) -> list[tuple[str, str]]:
        labels = {name: set(data[name].iloc[rows].unique()) for name in names}
        shares = {
            (a, b): len(labels[a] & labels[b]) / len(labels[a] | labels[b])
            for a, b in combinations((name for name in names if len(labels[name]) > 2), 2)
        }
        likely = (two for two in shares if shares[two] > max(shares.values()) / 2)
        return sorted(likely, key=lambda two: -shares[two])

    identifiers = columns_of(*model.sample.formula.effects)
    identifiers = sorted(identifiers, key=data.columns.get_loc)
    yield from (found := among(identifiers))
    if all(len(effect) == 1 for effect in model.sample.effects):
        unique = data.columns[~data.columns.duplicated(keep=False)]
        labelled = [name for name in unique if isinstance(name, str) and _labels(data[name], rows)]
        yield from (two for two in among(labelled) if two not in found)


def _labels(column: pd.Series, rows: Integers) -> bool:
    kind = pd.api.types.infer_dtype(column.iloc[rows])
    whole = kind == "floating" and not (column.iloc[rows].astype(float) % 1).any()
    return whole or kind in ("string", "integer", "categorical")


def _mirrored(model: Model, pair: Pair, probes: Integers) -> Twins | None:
    """The probes that have a row with the two labels exchanged and all else the same."""
    sample = model.sample
    positions = positions_in_data(model)
    others = columns_of(*sample.effects, [sample.request.time] if sample.request.time else [])
    encoded = sample.identifiers.encoded([*pair.columns, *others])
    sides = [encoded[name] for name in pair.columns]
    seen = [labels[np.unique(coded.codes[positions[probes]])] for coded, labels, _ in sides]
    wanted = np.ones(len(positions), bool)
    for (coded, labels, _), mirrored in zip(sides, seen[::-1], strict=True):
        wanted[wanted] = labels.isin(mirrored).take(coded.codes.take(positions[wanted]))
    wanted[probes] = True
    near = np.flatnonzero(wanted)
    rows = positions[near]
    ends, _, _ = number_together([(coded.take(rows), labels, None) for coded, labels, _ in sides])
    rest = [encoded[name][0].take(rows) for name in others]
    rest = [part for part in rest if not determines(combine(ends), part)]
    both_ways = [
        Coded(np.append(a.codes, b.codes), a.size)
        for a, b in [(ends[0], ends[1]), (ends[1], ends[0]), *zip(rest, rest, strict=True)]
    ]
    keys = combine(both_ways)
    forth, back = np.split(keys.codes, 2)
    place = np.full(keys.size, -1)
    place[forth] = np.arange(len(near))
    asked = np.flatnonzero(np.isin(near, probes) & (forth != back))
    found = asked[place[back[asked]] >= 0]
    if len(found) < max(_LEAST_TWINS, len(asked) / 2):
        return None
    return Twins(pair, near[found], near[place[back[found]]], unordered(*ends).codes[found])


def _have_one_outcome(model: Model, twins: Twins) -> bool:
    """Judged on the zeros and on the rest, as rare events mostly agree by chance."""
    outcome = model.sample.arrays.outcome
    first, second = (outcome[model.used[rows]] for rows in (twins.first, twins.second))
    same = np.isclose(first, second, rtol=1e-6, atol=0)
    kinds = [(first == 0) | (second == 0), (first != 0) | (second != 0)]
    return bool(np.ptp(first)) and all(same[kind].sum() >= _ALIKE * kind.sum() for kind in kinds)
