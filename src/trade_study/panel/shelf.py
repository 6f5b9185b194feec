"""Sorts rows by sector on disk, since a pass for each sector would take too long."""

import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

import numpy as np
import pandas as pd

_ROWS_AT_ONCE = 1_000_000


class Shelf:
    """One file of bare records, in which each batch of rows lies in the order of its sectors."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._starts: list[np.ndarray] = []  # By batch: the record at which each sector starts.
        self._empty = pd.DataFrame()  # With the columns' types.
        self._record = np.dtype([])
        self._texts: dict[str, dict[str, int]] = {}  # By column: the number of each text.

    def put(self, batch: pd.DataFrame) -> None:
        columns = {name: self._numbers(name, batch[name]) for name in batch}
        if not self._starts:
            self._empty = batch[:0].copy()
            self._record = np.dtype([(name, values.dtype) for name, values in columns.items()])
        order, records = (
            np.argsort(columns["sector"], kind="stable"),
            np.empty(len(batch), self._record),
        )
        for name, values in columns.items():
            records[name] = values[order]
        sectors = np.arange(len(batch["sector"].cat.categories) + 1)
        done = self._starts[-1][-1] if self._starts else 0
        self._starts.append(done + np.searchsorted(records["sector"], sectors).astype(np.int64))
        self._file.write(records.tobytes())

    def get(self, place: int) -> Iterator[pd.DataFrame]:
        """The rows of the sector at this place, in at least one frame."""
        size, held = self._record.itemsize, bytearray()
        for starts in self._starts:
            if len(held) > _ROWS_AT_ONCE * size:
                yield self._frame(held)
                held = bytearray()
            self._file.seek(int(starts[place]) * size)
            held += self._file.read(int(starts[place + 1] - starts[place]) * size)
        yield self._frame(held)

    def _numbers(self, name: str, column: pd.Series) -> np.ndarray:
        """Categoricals have the same categories in every batch."""
        if isinstance(column.dtype, pd.CategoricalDtype):
            return np.asarray(column.cat.codes)
        if pd.api.types.is_numeric_dtype(column):
            return np.asarray(column)
        places, texts = pd.factorize(column)
        known = self._texts.setdefault(name, {})
        numbers = [known.setdefault(text, len(known)) for text in texts]
        return np.array([*numbers, -1], np.int32)[places]

    def _frame(self, held: bytearray) -> pd.DataFrame:
        records, columns = np.frombuffer(held, self._record), {}
        for name, kind in self._empty.dtypes.items():
            values = records[name]
            if isinstance(kind, pd.CategoricalDtype):
                values = pd.Categorical.from_codes(values.copy(), dtype=kind)
            elif name in self._texts:
                texts = np.array([*self._texts[name], None], object)
                values = pd.Series(texts[values], dtype=kind)
            columns[name] = values
        return pd.DataFrame(columns)


@contextmanager
def shelved(batches: Iterable[pd.DataFrame], folder: Path) -> Iterator[Shelf]:
    """The file lies in `folder`, but has no name there: it goes however the job ends."""
    _remove_leftovers(folder)
    with tempfile.TemporaryFile(dir=folder, prefix=".") as file:
        shelf = Shelf(file)
        for batch in batches:
            shelf.put(batch)
        yield shelf


def _remove_leftovers(folder: Path) -> None:
    """Release 0.3.0 sorted into a hidden folder of numbered files, which outlived a killed job."""
    for scratch in folder.glob(".????????"):
        with suppress(OSError):  # It is no folder, or another job has removed it.
            if all(re.fullmatch(r"\d+-\d+", file.name) for file in scratch.iterdir()):
                shutil.rmtree(scratch)
