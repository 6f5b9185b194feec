"""Turns a column of labels, of any type, into integer codes."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from trilogit._arrays import Integers, Mask
from trilogit._errors import TrilogitError
from trilogit._frames.short_texts import factorize_short
from trilogit._helpers import allocation
from trilogit._helpers.threads import THREADED_ROWS, blocks
from trilogit._kernels.indexing import mark_present

_NUMBERS = ("integer", "floating", "mixed-integer-float", "decimal")
SMALL = 4096
LONG_BLOCK = 2**17  # Operations this cheap would otherwise queue for the interpreter lock.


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
        values, codes = column.to_numpy(), allocation.empty(len(column), dtype=np.uint32)
        ends = []
        for block in blocks(0, len(values), LONG_BLOCK):
            codes[block] = values[block]
            ends += [int(values[block].min()), int(values[block].max())]
        low, high = min(ends), max(ends)
        if high - low < max(len(values), SMALL):  # The numbers are their own codes.
            if low:
                codes -= np.uint32(low % 2**32)
            return Coded(codes, high - low + 1), pd.RangeIndex(low, high + 1), None
    short = _short_text(column)
    starts = None if short else _run_starts(column)
    found, labels = short or _factorize(column if starts is None else column.iloc[starts])
    if isinstance(labels, pd.CategoricalIndex) and not labels.ordered:
        labels = pd.Index(np.asarray(labels))
    try:
        order = labels.argsort()
    except TypeError:  # Numbers mixed with text.
        order = labels.astype(str).argsort()
    ranks = np.zeros(len(labels) + 1, np.uint32)
    ranks[order] = np.arange(len(labels))
    codes = ranks.take(found)
    missing = found < 0 if found.min(initial=0) < 0 else None
    if starts is not None:
        lengths = np.diff(starts, append=len(column))
        codes = codes.repeat(lengths)
        missing = None if missing is None else missing.repeat(lengths)
    return Coded(codes, max(len(labels), 1)), labels[order], missing


def _factorize(column: pd.Series) -> tuple[Integers, pd.Index]:
    """Each row's place among some distinct labels, in any order, or -1 where it is missing."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes = column.array.codes
        if len(column.cat.categories) < len(column) ** 0.5:  # Unused ones do no harm.
            return codes, pd.CategoricalIndex(column.cat.categories, dtype=column.dtype)
    try:
        found, uniques = pd.factorize(column)
    except TypeError as error:
        raise TrilogitError(
            f"The column '{column.name}' cannot identify groups ({error}). Use text or numbers."
        ) from error
    return found, pd.Index(uniques)


def _short_text(column: pd.Series) -> tuple[Integers, pd.Index] | None:
    if len(column) < 4 * SMALL or not isinstance(column.array, pd.arrays.ArrowExtensionArray):
        return None
    found = factorize_short(column.array.__arrow_array__())
    return found and (found[0], pd.Index(found[1], dtype=column.dtype))


def _run_starts(column: pd.Series) -> Integers | None:
    """Where text changes, if it has long runs: comparing neighbours is cheaper than hashing."""
    if len(column) < THREADED_ROWS or not isinstance(column.dtype, pd.StringDtype):
        return None

    def starts(text: pd.Series) -> Integers:
        same = pd.Series(text.array[1:] == text.array[:-1], copy=False)
        return np.flatnonzero(np.append(True, ~same.to_numpy(bool, na_value=False)))

    return starts(column) if len(starts(column.iloc[:SMALL])) < SMALL / 4 else None


def number_together(encoded: Sequence[Encoded]) -> tuple[list[Coded], pd.Index, int]:
    """Several columns on one numbering, its labels, and how many of them all columns have.

    Labels match by value, whatever their types. Beside a column of numbers, '4' is the number 4.
    The codes of missing rows are arbitrary.
    """
    present = [present_in(coded, missing) for coded, _, missing in encoded]
    own = [
        pd.Index(np.asarray(labels[used], object))
        for (_, labels, _), used in zip(encoded, present, strict=True)
    ]
    if any(pd.api.types.infer_dtype(labels) in _NUMBERS for labels in own):
        own = [_as_numbers(labels) for labels in own]
    every = np.concatenate([labels.to_numpy(object) for labels in own])
    joint, labels, _ = encode(pd.Series(every, dtype=object))
    places = np.split(joint.codes, np.cumsum([len(labels) for labels in own[:-1]]))
    found = []
    for (coded, _, _), used, place in zip(encoded, present, places, strict=True):
        codes = coded.codes
        if not np.array_equal(place, np.arange(coded.size)):  # Else no number changes.
            table = np.zeros(coded.size, np.uint32)
            table[used] = place
            codes = table[codes]
        found.append(Coded(codes, joint.size))
    shared = np.count_nonzero(np.bincount(joint.codes) >= len(own))
    return found, labels.infer_objects(), int(shared)


def present_in(coded: Coded, missing: Mask | None) -> Integers:
    seen = np.zeros(coded.size, bool)
    codes = coded.codes if missing is None else coded.codes[~missing]
    step = len(codes) // SMALL | 1  # Odd, so that it seldom keeps pace with the panel's periods.
    seen[codes[::step]] = True  # A few rows often show them all.
    if not seen.all():
        mark_present(codes, seen)
    return np.flatnonzero(seen)


def _as_numbers(labels: pd.Index) -> pd.Index:
    """Text that spells a number as that number, unless two labels would become one."""

    def number(label: object) -> object:
        if not isinstance(label, str):
            return label
        for kind in (int, float):
            with suppress(ValueError):
                value = kind(label)
                return label if pd.isna(value) else value  # The label 'nan' stays a label.
        return label

    read = pd.Index([number(label) for label in labels], dtype=object, tupleize_cols=False)
    return read if read.is_unique else labels
