"""Finds the regressors whose own column varies in only one cluster, or in only one row."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from trilogit._arrays import Integers, Mask
from trilogit._formula.factors import Column
from trilogit._frames.labels import Coded
from trilogit._sample.clusters import Cluster
from trilogit._sample.identifiers import determines
from trilogit._sample.sample import Sample

_FIRST_ROWS = 2048  # Most regressors are seen to vary in two clusters within these.


def varying_in_one_cluster(
    sample: Sample, used: Integers, ways: Sequence[Cluster], terms: Mask
) -> Mask:
    """For each of some terms. It needs no fit."""
    found = np.zeros(len(terms), bool)
    glances = _Glances(used, len(sample.arrays.outcome))
    # Neighbouring rows, and rows from all over the panel.
    some = np.r_[: min(len(used), _FIRST_ROWS), : len(used) : len(used) // _FIRST_ROWS | 1]
    for clusters in _clusters(ways, len(used)):
        sets = [sample.effect(s) for s in range(len(sample.effects))] if ways else []
        likely_nested = [
            own for own in sets if determines(own.take(used[some]), clusters.take(some))
        ]
        suspects: list[Coded | None] = (
            [None, *likely_nested] if clusters.size > 2 else [*likely_nested]
        )
        for term in np.flatnonzero(terms).tolist():
            absorbing = _absorbing(sample.arrays.regressors[term], glances, clusters, suspects)
            found[term] |= any(
                own is None or determines(own.take(used), clusters) for own in absorbing
            )
    return found


def _clusters(ways: Sequence[Cluster], rows: int) -> list[Coded]:
    return [way.codes for way in ways] or [Coded(np.arange(rows, dtype=np.uint32), rows)]


@dataclass
class _Glances:
    """A few of the rows used often show that a regressor varies in two clusters."""

    used: Integers
    complete_rows: int

    def at(self, column: Column) -> Iterator[Integers | slice]:
        """Some places among the rows used, then others, and at last all."""
        for rows in (_FIRST_ROWS, 16 * _FIRST_ROWS):
            yield slice(rows)
            if rows >= len(self.used):
                return
        # A dummy may have few ones. It varies between them and their neighbours, if anywhere.
        nonzero = self._places[np.flatnonzero(column != 0)]
        some = nonzero[nonzero >= 0][:_FIRST_ROWS]
        if len(some):
            yield np.concatenate([some - 1, some, some + 1]).clip(0, len(self.used) - 1)
        yield slice(None)

    @cached_property
    def _places(self) -> Integers:
        places = np.full(self.complete_rows, -1, np.int32)
        places[self.used] = np.arange(len(self.used), dtype=np.int32)
        return places


def _absorbing(
    column: Column, glances: _Glances, clusters: Coded, suspects: list[Coded | None]
) -> list[Coded | None]:
    """The sets that absorb a regressor outside of one cluster. None stands for a constant."""
    for rows in glances.at(column):
        chosen = glances.used[rows]
        values, codes = column[chosen], clusters.codes[rows]
        suspects = [
            groups
            for groups in suspects
            if _at_most_one(codes[_differs(values, codes, groups and groups.take(chosen))])
        ]
        if not suspects:
            break
    return suspects


def _differs(values: Column, clusters: Integers, groups: Coded | None) -> Mask:
    """Rows that differ from another of their group; without groups, from the usual value."""
    if groups is None:
        # If all clusters but one share a value, then two of any three clusters have it.
        second = int(np.argmax(clusters != clusters[0]))
        third = int(np.argmax((clusters != clusters[0]) & (clusters != clusters[second])))
        if not third:  # These rows cannot tell yet.
            return np.zeros(len(values), bool)
        return np.asarray(values != np.sort(values[[0, second, third]])[1])
    example = np.empty(groups.size, values.dtype)
    example[groups.codes] = values
    return np.asarray(values != example[groups.codes])


def _at_most_one(codes: Integers) -> bool:
    return bool((codes == codes[:1]).all()) if len(codes) else True
