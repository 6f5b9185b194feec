"""Streams the columns of a source by name, and checks their values."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

import trilogit
from trade_study.job import StudyError

_BATCH_ROWS = 200_000
_CODE = r"[A-Z0-9]+([ ._-][A-Z0-9]+)*"


@dataclass(frozen=True)
class Batch:
    """Some rows of a source, as they were read."""

    file: str
    frame: pd.DataFrame
    key: Sequence[str]  # The columns that tell a user which row is meant.

    def refuse(self, wrong: np.ndarray, name: str, problem: str) -> None:
        if wrong.any():
            rows = self.frame.loc[wrong, list(dict.fromkeys([*self.key, name]))].head()
            lines = [
                ", ".join(f"{k}={str(v).removesuffix('.0')}" for k, v in row.items())
                for row in rows.to_dict("records")
            ]
            raise StudyError(
                f"In '{self.file}', the column '{name}' {problem}. Mend the file or fetch it "
                "again. For example:" + "".join(f"\n  {line}" for line in lines)
            )

    def codes(self, name: str) -> pa.Array:
        column = self.frame[name].astype("category")
        places, labels = column.cat.codes.to_numpy(np.int32), column.cat.categories
        if pd.api.types.is_numeric_dtype(labels):
            self.refuse(places >= 0, name, "holds numbers, not ISO3 codes")
        text = labels.astype(str).str.strip().str.upper()
        self.refuse(np.append(text == "", True)[places], name, "has empty codes")
        odd = ~np.asarray(text.str.fullmatch(_CODE), bool)
        self.refuse(odd[places], name, "has values that are not country codes")
        merged, distinct = pd.factorize(text)
        indices = merged.astype(np.int32)[places]
        return pa.DictionaryArray.from_arrays(indices, pa.array(list(distinct), pa.string()))

    def numbers(self, name: str) -> np.ndarray:
        column = self.frame[name]
        if not pd.api.types.is_numeric_dtype(column):
            text, column = column, pd.to_numeric(column.astype(object), errors="coerce")
            self.refuse((text.notna() & column.isna()).to_numpy(), name, "has unreadable numbers")
        return np.asarray(column.to_numpy(float, na_value=np.nan))

    def years(self, name: str) -> pa.Array:
        column = self.frame[name]
        dated = pd.api.types.is_datetime64_any_dtype(column)
        values = column.dt.year.to_numpy(float) if dated else self.numbers(name)
        sound = (values >= 1000) & (values < 3000) & (values == np.round(values))
        self.refuse(~sound, name, "has values that are not years")
        return pa.array(values.astype(np.int16))

    def indicators(self, name: str, *, required: bool) -> pa.Array:
        values = self.numbers(name)
        empty = np.isnan(values)
        wrong = (values != 0) & (values != 1) & (required | ~empty)
        self.refuse(wrong, name, "has values other than 0 and 1")
        return pa.array((values == 1).astype(np.int8), mask=empty)

    def flows(self, name: str) -> pa.Array:
        values = self.numbers(name)
        self.refuse(values < 0, name, "has negative flows")
        self.refuse(np.isinf(values), name, "has infinite flows")
        return pa.array(values, from_pandas=True)

    def anything(self, name: str) -> pa.Array:
        """Numbers or text. Rows that are all empty leave the type to the other batches."""
        column = self.frame[name]
        if column.isna().all():
            return pa.nulls(len(column))
        if pd.api.types.is_numeric_dtype(column):
            return pa.array(self.numbers(name), from_pandas=True)
        return pa.array(column.astype("string"), pa.string(), from_pandas=True)


def batches(
    path: Path, columns: Mapping[str, Sequence[str]], codes: Sequence[str], numbers: Sequence[str]
) -> Iterator[Batch]:
    """Each column may go by its own name or by one of its other spellings."""
    key = [*codes, *(["year"] if "year" in columns else [])]
    for frame in trilogit.read(path, columns, codes=codes, numbers=numbers, batch_rows=_BATCH_ROWS):
        yield Batch(path.name, frame, key)
