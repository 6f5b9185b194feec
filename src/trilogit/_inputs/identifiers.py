"""Turns identifier columns of any type into integer codes."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from trilogit._arrays import Integers, Mask
from trilogit._errors import TrilogitError, listing
from trilogit._inputs.formula import Combination, Pair, columns_of
from trilogit._solver import storage
from trilogit._solver.pruning import Groups
from trilogit._solver.threads import THREADED_ROWS, blocks, run_chunks

_SMALL = 4096
_NUMBERS = ("integer", "floating", "mixed-integer-float", "decimal")
_LONG_BLOCK = 2**17  # Operations this cheap would otherwise queue for the interpreter lock.


@dataclass(frozen=True)
class Coded:
    """Codes follow the sorted order of the labels, some of which may be unused."""

    codes: Integers  # uint32
    size: int

    def take(self, rows: Integers | slice) -> "Coded":
        return Coded(self.codes[rows], self.size)


Encoded = tuple[Coded, pd.Index, Mask | None]


def encode(column: pd.Series) -> Encoded:
    """The codes, their labels, and the missing rows if there are any."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind == "i" and len(column):
        values, codes = column.to_numpy(), storage.empty(len(column), dtype=np.uint32)
        ends = []
        for block in blocks(0, len(values), _LONG_BLOCK):
            codes[block] = values[block]
            ends += [int(values[block].min()), int(values[block].max())]
        low, high = min(ends), max(ends)
        if high - low < max(len(values), _SMALL):  # The numbers are their own codes.
            if low:
                codes -= np.uint32(low % 2**32)
            return Coded(codes, high - low + 1), pd.RangeIndex(low, high + 1), None
    starts = _run_starts(column)
    try:
        found, uniques = pd.factorize(column if starts is None else column.iloc[starts])
    except TypeError as error:
        raise TrilogitError(
            f"The column '{column.name}' cannot identify groups ({error}). Use text or numbers."
        ) from error
    labels = pd.Index(uniques)
    if isinstance(labels, pd.CategoricalIndex) and not labels.ordered:
        labels = pd.Index(np.asarray(labels))
    try:
        order = labels.argsort()
    except TypeError:  # Numbers mixed with text.
        order = labels.astype(str).argsort()
    ranks = np.zeros(len(labels) + 1, np.uint32)
    ranks[order] = np.arange(len(labels))
    codes, missing = ranks[found], found < 0 if found.min(initial=0) < 0 else None
    if starts is not None:
        lengths = np.diff(starts, append=len(column))
        codes, missing = codes.repeat(lengths), None if missing is None else missing.repeat(lengths)
    return Coded(codes, max(len(labels), 1)), labels[order], missing


def _run_starts(column: pd.Series) -> Integers | None:
    """Where text changes, if it has long runs: comparing neighbours is cheaper than hashing."""
    if len(column) < THREADED_ROWS or not isinstance(column.dtype, pd.StringDtype):
        return None

    def starts(text: pd.Series) -> Integers:
        same = pd.Series(text.array[1:] == text.array[:-1], copy=False)
        return np.flatnonzero(np.append(True, ~same.to_numpy(bool, na_value=False)))

    return starts(column) if len(starts(column.iloc[:_SMALL])) < _SMALL / 4 else None


def encode_all(data: pd.DataFrame, names: Sequence[str]) -> tuple[dict[str, Coded], Mask | None]:
    """The codes of several identifiers, and the rows in which any is missing."""
    read = columns_of(names)
    columns = [data[name] for name in read]
    results = run_chunks(
        lambda k: encode(columns[k]), len(read), threaded=len(data) > THREADED_ROWS
    )
    encoded = dict(zip(read, results, strict=True))
    coded = {
        name: unordered(*_ends(name, [encoded[column] for column in name.columns])[0])
        if isinstance(name, Pair)
        else encoded[name][0]
        for name in names
    }
    gaps = [missing for _, _, missing in results if missing is not None]
    return coded, np.logical_or.reduce(gaps) if gaps else None


def number_together(encoded: Sequence[Encoded]) -> tuple[list[Coded], pd.Index, int]:
    """Several columns on one numbering, its labels, and how many of them all columns have.

    Labels match by value, whatever their types. Beside a column of numbers, '4' is the number 4.
    The codes of missing rows are arbitrary.
    """
    present = [present_in(coded, missing) for coded, _, missing in encoded]
    own = [pd.Index(np.asarray(e[1][p], object)) for e, p in zip(encoded, present, strict=True)]
    if any(pd.api.types.infer_dtype(labels) in _NUMBERS for labels in own):
        own = [_as_numbers(labels) for labels in own]
    every = np.concatenate([labels.to_numpy(object) for labels in own])
    joint, labels, _ = encode(pd.Series(every, dtype=object))
    places = np.split(joint.codes, np.cumsum([len(labels) for labels in own[:-1]]))
    found = []
    for (coded, _, _), used, place in zip(encoded, present, places, strict=True):
        table = np.zeros(coded.size, np.uint32)
        table[used] = place
        found.append(Coded(table[coded.codes], joint.size))
    return found, labels.infer_objects(), int((np.bincount(joint.codes) >= len(own)).sum())


def present_in(coded: Coded, missing: Mask | None) -> Integers:
    seen = np.zeros(coded.size, bool)
    seen[coded.codes if missing is None else coded.codes[~missing]] = True
    return np.flatnonzero(seen)


def _as_numbers(labels: pd.Index) -> pd.Index:
    """Text that spells a number as that number, unless two labels would become one."""

    def number(label: object) -> object:
        for kind in (int, float) if isinstance(label, str) else ():
            with suppress(ValueError):
                return label if pd.isna(kind(str(label))) else kind(str(label))
        return label

    read = pd.Index([number(label) for label in labels], dtype=object, tupleize_cols=False)
    return read if read.is_unique else labels


def ends_of(data: pd.DataFrame, pair: Pair) -> tuple[list[Coded], pd.Index]:
    """The two columns of a pair on one numbering, and its labels."""
    return _ends(pair, [encode(data[name]) for name in pair.columns])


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


def stacked(name: str, frames: Sequence[pd.DataFrame]) -> tuple[Coded, Mask | None]:
    """An identifier's codes on the rows of several frames in turn, and where it is missing."""
    encoded = [encode(frame[column]) for column in columns_of([name]) for frame in frames]
    parts, _, _ = number_together(encoded)
    codes = np.concatenate([part.codes for part in parts]).reshape(-1, sum(map(len, frames)))
    ends = [Coded(row, parts[0].size) for row in codes]
    gaps = [np.zeros(len(coded.codes), bool) if gap is None else gap for coded, _, gap in encoded]
    missing = np.logical_or.reduce(np.concatenate(gaps).reshape(codes.shape))
    return unordered(*ends) if len(ends) > 1 else ends[0], missing if missing.any() else None


def unordered(first: Coded, second: Coded) -> Coded:
    """Codes that are the same for A to B and for B to A. Both are on one numbering."""
    ends = (np.minimum(first.codes, second.codes), np.maximum(first.codes, second.codes))
    return combine([Coded(end, first.size) for end in ends])


def labels_at(data: pd.DataFrame, names: Combination, rows: Integers) -> pd.Index:
    """The labels of some identifiers in some rows. A pair gives two levels, the lower first."""
    levels: list[pd.Index] = []
    for name in names:
        if isinstance(name, Pair):
            ends, labels = ends_of(data, name)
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
        if size <= max(len(codes), _SMALL):
            for block in blocks(0, len(codes), _LONG_BLOCK):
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

    The identifier with the fewest levels, which is usually time, runs fastest in every code, and
    the set that lacks it comes first. Rows of one group then address consecutive effects.
    """
    names = sorted(
        {name for effect in effects for name in effect},
        key=lambda name: [columns.get_loc(column) for column in columns_of([name])],
    )
    fastest = min(reversed(names), key=lambda name: coded[name].size)
    names = [name for name in names if name != fastest] + [fastest]
    ordered = sorted(effects, key=lambda e: (fastest in e, sorted(map(names.index, e))))
    codes = storage.empty(len(effects), len(coded[fastest].codes), dtype=np.uint32)

    def build(s: int) -> int:
        return combine([coded[name] for name in names if name in ordered[s]], codes[s]).size

    sizes = run_chunks(build, len(effects), threaded=codes.shape[1] > THREADED_ROWS)
    return tuple(ordered), Groups(codes, tuple(sizes))


def determines(first: Coded, second: Coded) -> bool:
    """Whether the second code is the same in all rows that share the first."""
    value = np.empty(first.size, np.uint32)
    scattered = np.arange(_SMALL) ** 3 % len(first.codes)
    for rows in (slice(_SMALL), scattered, slice(None)):  # A few rows usually say no.
        value[first.codes[rows]] = second.codes[rows]
        if (value[first.codes[rows]] != second.codes[rows]).any():
            return False
    return True
