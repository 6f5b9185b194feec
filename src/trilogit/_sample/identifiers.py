"""The codes of a frame's identifiers, and of their combinations."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from trilogit._arrays import Integers, Mask
from trilogit._errors import TrilogitError, listing
from trilogit._formula.formula import Combination, Pair, columns_of
from trilogit._frames.labels import LONG_BLOCK, SMALL, Coded, Encoded, encode, number_together
from trilogit._helpers import allocation
from trilogit._helpers.threads import THREADED_ROWS, blocks, run_chunks
from trilogit._kernels import indexing
from trilogit._solver.pruning import Groups


class Identifiers:
    """Reads identifiers from a frame. It keeps the codes that it has found."""

    def __init__(self, data: pd.DataFrame) -> None:
        self.data = data
        self._kept: dict[str, Encoded] = {}
        self._thrifty = False

    def encoded(self, names: Iterable[str]) -> dict[str, Encoded]:
        """The columns behind some identifiers."""
        read = columns_of(names)
        new = [self.data[name] for name in read if name not in self._kept]
        if not new:
            return {name: self._kept[name] for name in read}
        threaded = len(self.data) > THREADED_ROWS
        results = run_chunks(lambda k: encode(new[k]), len(new), threaded=threaded)
        found = self._kept | {column.name: one for column, one in zip(new, results, strict=True)}
        self._kept = found
        if self._thrifty:
            self.save_memory()
        return {name: found[name] for name in read}

    def save_memory(self) -> None:
        """From now on, keep no codes of numbers that are their own codes, as those are cheap."""
        self._thrifty = True
        self._kept = {n: e for n, e in self._kept.items() if not isinstance(e[1], pd.RangeIndex)}

    def codes(self, names: Sequence[str]) -> tuple[dict[str, Coded], Mask | None]:
        """The codes of several identifiers, and the rows in which any is missing."""
        encoded = self.encoded(names)
        coded = {
            name: unordered(*_ends(name, [encoded[column] for column in name.columns])[0])
            if isinstance(name, Pair)
            else encoded[name][0]
            for name in names
        }
        gaps = [missing for _, _, missing in encoded.values() if missing is not None]
        return coded, np.logical_or.reduce(gaps) if gaps else None

    def ends(self, pair: Pair) -> tuple[list[Coded], pd.Index]:
        """The two columns of a pair on one numbering, and its labels."""
        return _ends(pair, list(self.encoded([pair]).values()))


def _ends(pair: Pair, encoded: Sequence[Encoded]) -> tuple[list[Coded], pd.Index]:
    ends, labels, shared = number_together(encoded)
    if not shared and all(len(own) for _, own, _ in encoded):
        first, second = (listing(own[:3]) for _, own, _ in encoded)
        raise TrilogitError(
            f"'{pair}' matches the labels of its two columns, but they share no label: "
            f"'{pair.columns[0]}' has {first}, and '{pair.columns[1]}' has {second}. Code both "
            f"alike; or, if senders and receivers are different kinds of unit, write "
            f"'{('^' if pair.kind == 'sym' else ' + ').join(pair.columns)}'."
        )
    return ends, labels


def stacked(
    names: Sequence[str], frames: Sequence[Identifiers]
) -> tuple[dict[str, Coded], Mask | None]:
    """Like `Identifiers.codes`, on the rows of several frames in turn."""
    encoded, coded = [frame.encoded(names) for frame in frames], {}
    for name in names:
        parts, _, _ = number_together([own[c] for c in columns_of([name]) for own in encoded])
        codes = np.concatenate([part.codes for part in parts]).reshape(
            len(parts) // len(frames), -1
        )
        ends = [Coded(row, parts[0].size) for row in codes]
        coded[name] = unordered(*ends) if len(ends) > 1 else ends[0]
    gaps = [np.zeros(len(frame.data), bool) for frame in frames]
    for gap, own in zip(gaps, encoded, strict=True):
        for _, _, missing in own.values():
            gap |= False if missing is None else missing
    return coded, np.concatenate(gaps) if any(gap.any() for gap in gaps) else None


def unordered(first: Coded, second: Coded) -> Coded:
    """Codes that are the same for A to B and for B to A. Both are on one numbering."""
    ends = (np.minimum(first.codes, second.codes), np.maximum(first.codes, second.codes))
    return combine([Coded(end, first.size) for end in ends])


def labels_at(data: pd.DataFrame, names: Combination, rows: Integers) -> pd.Index:
    """The labels of some identifiers in some rows. A pair gives two levels, the lower first."""
    levels: list[pd.Index] = []
    for name in names:
        if isinstance(name, Pair):
            ends, labels = Identifiers(data).ends(name)
            ordered = np.sort([end.codes[rows] for end in ends], axis=0)
            levels += [labels[e].rename(c) for e, c in zip(ordered, name.columns, strict=True)]
        else:
            levels.append(pd.Index(data[name].iloc[rows]))
    return pd.MultiIndex.from_arrays(levels) if len(levels) > 1 else levels[0]


def combine(parts: Sequence[Coded], out: Integers | None = None) -> Coded:
    """Codes for the combinations that occur, in lexicographic order."""
    codes, size = parts[0].codes, parts[0].size
    out = np.empty_like(codes) if out is None else out
    for part in parts[1:]:
        size *= part.size
        if size <= max(len(codes), SMALL):
            for block in blocks(0, len(codes), LONG_BLOCK):
                np.add(codes[block] * np.uint32(part.size), part.codes[block], out=out[block])
        else:  # A sparse panel: memory must follow the rows, not the product.
            keys = codes.astype(np.int64) * part.size + part.codes
            out[:], uniques = pd.factorize(keys, sort=True)
            size = len(uniques)
        codes = out
    if codes is not out:
        out[:] = codes
    return Coded(out, size)


def group(
    effects: Sequence[Combination], coded: Mapping[str, Coded], columns: pd.Index
) -> tuple[tuple[Combination, ...], Groups]:
    """The sets of effects in the order that suits the solver, and their codes.

    Of the identifiers that some set lacks, the one with the fewest levels runs fastest in every
    code, and a set that lacks it comes first. Rows of one group then address consecutive effects:
    the periods of a pair, or in i^t + j^t the receivers of a sender and period.
    """
    names = sorted(
        {name for effect in effects for name in effect},
        key=lambda name: [columns.get_loc(column) for column in columns_of([name])],
    )
    varying = [name for name in names if not all(name in effect for effect in effects)] or names
    fastest = min(reversed(varying), key=lambda name: coded[name].size)
    names = [name for name in names if name != fastest] + [fastest]
    ordered = sorted(effects, key=lambda e: (fastest in e, sorted(map(names.index, e))))
    codes = allocation.empty(len(effects), len(coded[fastest].codes), dtype=np.uint32)

    def build(s: int) -> int:
        return combine([coded[name] for name in names if name in ordered[s]], codes[s]).size

    sizes = run_chunks(build, len(effects), threaded=codes.shape[1] > THREADED_ROWS)
    return tuple(ordered), Groups(codes, tuple(sizes))


def determines(first: Coded, second: Coded) -> bool:
    """Whether the second code is the same in all rows that share the first."""
    one, other = (np.require(coded.codes, np.uint32, ["C", "W"]) for coded in (first, second))
    return bool(indexing.determines(one, other, np.zeros(first.size, np.uint32)))


def connected_parts(sets: Sequence[Coded]) -> Coded:
    """For each row, its part of the graph in which a row joins its levels of all these sets."""
    from scipy.sparse import coo_array, csgraph

    starts = np.cumsum([0, *(coded.size for coded in sets)])
    ends = [c.codes.astype(np.int32) + np.int32(s) for c, s in zip(sets, starts, strict=False)]
    edges = (np.tile(ends[0], len(sets) - 1), np.concatenate(ends[1:]))
    graph = coo_array((np.ones(len(edges[0]), bool), edges), (starts[-1],) * 2)
    count, parts = csgraph.connected_components(graph, directed=False)
    return renumbered(Coded(parts.astype(np.uint32)[sets[0].codes], count))


def renumbered(coded: Coded) -> Coded:
    """The same groups, numbered without gaps."""
    seen = np.zeros(coded.size, bool)
    indexing.mark_present(coded.codes, seen)
    if seen.all():
        return coded
    return Coded((np.cumsum(seen) - 1).astype(np.uint32)[coded.codes], int(seen.sum()))


def dimensions_of_three_way(sets: Sequence[Coded]) -> list[Coded] | None:
    """For each of three sets the dimension that it lacks, if they are like i^t, j^t and i^j."""
    # In such a panel any two of the sets give the third. The first rows usually say no.
    first_rows = [coded.take(slice(SMALL)) for coded in sets]
    if not determines(combine(first_rows[:2]), first_rows[2]):
        return None
    lacking = [connected_parts([sets[s - 2], sets[s - 1]]) for s in range(3)]
    # The two dimensions that a set has identify its levels.
    if all(determines(combine([lacking[s - 1], lacking[s - 2]]), sets[s]) for s in range(3)):
        return lacking
    return None
