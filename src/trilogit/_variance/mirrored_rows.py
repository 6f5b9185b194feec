"""Finds undirected rows that are stored twice, once in each direction."""

from dataclasses import dataclass

import numpy as np

from trilogit._arrays import Floats, Integers
from trilogit._formula.formula import Pair, columns_of
from trilogit._model.model import Model
from trilogit._sample.evidence import Evidence
from trilogit._sample.identifiers import (
    Coded,
    combine,
    determines,
    number_together,
    unordered,
)

# Some runs of rows are probed, as a search of them all would cost as much as the fit.
_RUNS, _RUN_ROWS = 24, 40
_MOST_CANDIDATES = 6
_LEAST_MIRRORED, _LEAST_CELLS = 30, 10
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
    sample, rows = model.sample, len(model.used)
    starts = np.random.default_rng(0).integers(rows, size=_RUNS)
    probes = np.unique((starts[:, None] + np.arange(_RUN_ROWS)) % rows)
    evidence = Evidence(sample.identifiers, (), sample.rows)
    for names in evidence.possible_ends(sample.effects, model.panel)[:_MOST_CANDIDATES]:
        if (mirrored := _mirrored_by(model, Pair("sym", *names), probes)) is not None:
            return mirrored
    return None


def _mirrored_by(model: Model, pair: Pair, probes: Integers) -> MirroredRows | None:
    """Compares the cell of each probe with that in which the two labels are exchanged.

    A cell is one row if the period is known. Otherwise it is all of a pair's rows, whose mean
    outcome is compared. Rows that say nothing count too: those that are left agree more often.
    """
    near, ends, keys = _keys_near(model, pair, model.used[probes])
    forth, back = np.split(keys.codes, 2)
    sizes = np.bincount(forth, minlength=keys.size)
    means = np.bincount(forth, model.sample.arrays.outcome[near], keys.size) / sizes.clip(1)
    asked = np.searchsorted(near, model.used[probes])
    asked = asked[forth[asked] != back[asked]]
    found = asked[sizes[back[asked]] == sizes[forth[asked]]]
    enough = len(found) >= max(_LEAST_MIRRORED, len(asked) / 2)
    if not enough or len(np.unique(forth[found])) < _LEAST_CELLS:
        return None
    if not _are_alike(model, probes, means[forth[found]], means[back[found]]):
        return None
    places = np.full(len(model.sample.arrays.outcome), -1)
    places[model.used] = np.arange(len(model.used))
    examples = np.full(keys.size, -1)  # A row used of each cell.
    np.maximum.at(examples, forth, places[near])
    found = found[examples[back[found]] >= 0]
    if not len(found):
        return None
    first, second = examples[forth[found]], examples[back[found]]
    return MirroredRows(pair, first, second, unordered(*ends).codes[found])


def _keys_near(model: Model, pair: Pair, probes: Integers) -> tuple[Integers, list[Coded], Coded]:
    """The complete rows that may share a cell with a probe or its image, and their two ends.

    Last come the codes of their cells, followed by those of their images' cells.
    """
    sample, panel = model.sample, model.panel
    others = columns_of(*sample.effects, panel.unit, [panel.time] if panel.time else [])
    encoded = sample.identifiers.encoded([*pair.columns, *others])
    sides = [(encoded[name][0].take(sample.rows), encoded[name][1]) for name in pair.columns]
    seen = [labels[np.unique(coded.codes[probes])] for coded, labels in sides]

    # The first bit marks the probes' labels on a side, and the second those of their images.
    first, second = (
        (labels.isin(own) + 2 * labels.isin(opposite)).astype(np.uint8).take(coded.codes)
        for (coded, labels), own, opposite in zip(sides, seen, seen[::-1], strict=True)
    )
    near = np.flatnonzero((first & second) > 0)
    ends, _, _ = number_together([(coded.take(near), labels, None) for coded, labels in sides])
    rows = near if isinstance(sample.rows, slice) else sample.rows[near]
    rest = [encoded[name][0].take(rows) for name in others]
    # A ready-made column for the sender in each period differs in the two directions.
    rest = [part for part in rest if not any(determines(part, end) for end in ends)]
    rest = [part for part in rest if not determines(combine(ends), part)]
    both_ways = [
        Coded(np.append(a.codes, b.codes), a.size)
        for a, b in [(ends[0], ends[1]), (ends[1], ends[0]), *zip(rest, rest, strict=True)]
    ]
    return near, ends, combine(both_ways)


def _are_alike(model: Model, probes: Integers, first: Floats, second: Floats) -> bool:
    """Judged on the usual outcome and on the rest apart, as rare events mostly agree by chance."""
    outcome = model.sample.arrays.outcome[model.used[probes]]
    # Two outcomes with a large mean are close, so the gap must be small beside the noise too.
    noise = np.median(np.abs(outcome - model.link.mean(model.estimate.solution.index[probes])))
    same = np.abs(first - second) <= np.minimum(1e-6 * np.abs(first), 1e-3 * noise)
    usual = np.median(first) if np.mean(first == np.median(first)) > 0.5 else 0.0
    kinds = [(first == usual) | (second == usual), (first != usual) | (second != usual)]
    return bool(np.ptp(outcome)) and all(same[kind].sum() >= _ALIKE * kind.sum() for kind in kinds)
