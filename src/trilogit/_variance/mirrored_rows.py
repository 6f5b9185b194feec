"""Finds undirected rows that are stored twice, once in each direction."""

from dataclasses import dataclass
from itertools import islice

import numpy as np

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
from trilogit._variance.likely_pairs import sharing_labels

# Some runs of rows are probed, as a search of them all would cost as much as the fit.
_RUNS, _RUN_ROWS = 24, 40
_MOST_CANDIDATES = 6
_LEAST_MIRRORED = 30
_ALIKE = 0.95


@dataclass(frozen=True)
class MirroredRows:
    """A sample of the rows used that have a mirror image, by their places in the solver's order."""

    pair: Pair
    first: Integers
    second: Integers
    unordered: Integers  # The code of each one's unordered pair.

    def share(self, coded: Coded) -> bool:
        """Whether a row and its mirror image have the same code."""
        return bool(np.mean(coded.codes[self.first] == coded.codes[self.second]) > _ALIKE)

    def have_their_own(self, coded: Coded) -> bool:
        """Whether a row and its mirror image share a group that holds no other pair."""
        pairs = Coded(self.unordered, int(self.unordered.max()) + 1)
        return self.share(coded) and determines(coded.take(self.first), pairs)


def find_mirrored_rows(model: Model) -> MirroredRows | None:
    rows = len(model.used)
    starts = np.random.default_rng(0).integers(rows, size=_RUNS)
    probes = np.unique((starts[:, None] + np.arange(_RUN_ROWS)) % rows)
    for names in islice(sharing_labels(model), _MOST_CANDIDATES):
        mirrored = _mirror_images(model, Pair("sym", *names), probes)
        if mirrored is not None and _have_one_outcome(model, mirrored):
            return mirrored
    return None


def _mirror_images(model: Model, pair: Pair, probes: Integers) -> MirroredRows | None:
    """The probes that have a row with the two labels exchanged and all else the same."""
    sample = model.sample
    positions = positions_in_data(model)
    panel = model.panel
    others = columns_of(*sample.effects, panel.unit, [panel.time] if panel.time else [])
    encoded = sample.identifiers.encoded([*pair.columns, *others])
    sides = [encoded[name] for name in pair.columns]
    seen = [labels[np.unique(coded.codes[positions[probes]])] for coded, labels, _ in sides]
    wanted = np.ones(len(positions), bool)
    for (coded, labels, _), opposite in zip(sides, seen[::-1], strict=True):
        wanted[wanted] = labels.isin(opposite).take(coded.codes.take(positions[wanted]))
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
    if len(found) < max(_LEAST_MIRRORED, len(asked) / 2):
        return None
    return MirroredRows(pair, near[found], near[place[back[found]]], unordered(*ends).codes[found])


def _have_one_outcome(model: Model, mirrored: MirroredRows) -> bool:
    """Judged on the zeros and on the rest, as rare events mostly agree by chance."""
    outcome = model.sample.arrays.outcome
    first, second = (outcome[model.used[rows]] for rows in (mirrored.first, mirrored.second))
    same = np.isclose(first, second, rtol=1e-6, atol=0)
    kinds = [(first == 0) | (second == 0), (first != 0) | (second != 0)]
    return bool(np.ptp(first)) and all(same[kind].sum() >= _ALIKE * kind.sum() for kind in kinds)
