"""Checks the values of a source's columns, and gives them their types."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from trade_study.common.errors import StudyError

_CODE = r"[A-Z0-9]+([ ._-][A-Z0-9]+)*"
_NEVER = 3000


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

    def only(self, rows: np.ndarray) -> "Batch":
        return self if rows.all() else replace(self, frame=self.frame[rows])

    def labels(self, name: str) -> tuple[np.ndarray, list[str]]:
        """The distinct values as text, and each row's place among them; -1 if it is empty."""
        column = self.frame[name].astype("category")
        text = column.cat.categories.astype(str).str.strip()
        if pd.api.types.is_numeric_dtype(column.cat.categories):
            text = text.str.removesuffix(".0")
        merged, distinct = pd.factorize(text.where(text != ""))
        places = np.append(merged, -1).astype(np.int32)[column.cat.codes.to_numpy()]
        return places, list(distinct)

    def written(self, name: str) -> pa.DictionaryArray:
        """As text, the way it is written."""
        places, labels = self.labels(name)
        indices = pa.array(places, mask=places < 0)
        return pa.DictionaryArray.from_arrays(indices, pa.array(labels, pa.string()))

    def codes(self, name: str, *, iso3: bool = False) -> pa.Array:
        """As they are written, and never empty. ISO3 codes are put in capitals, and checked."""
        places, labels = self.labels(name)
        self.refuse(places < 0, name, "has empty codes")
        if iso3:
            kind = self.frame[name].dtype
            if pd.api.types.is_numeric_dtype(getattr(kind, "categories", kind)):
                self.refuse(places >= 0, name, "holds numbers, not ISO3 codes")
            capitals = pd.Index(labels, dtype=object).str.upper()
            odd = ~np.asarray(capitals.str.fullmatch(_CODE), bool)
            self.refuse(odd[places], name, "has values that are not country codes")
            merged, distinct = pd.factorize(capitals)
            places, labels = merged.astype(np.int32)[places], list(distinct)
        return pa.DictionaryArray.from_arrays(places, pa.array(labels, pa.string()))

    def numbers(self, name: str) -> np.ndarray:
        column = self.frame[name]
        if not pd.api.types.is_numeric_dtype(column):
            text, column = column, pd.to_numeric(column.astype(object), errors="coerce")
            self.refuse((text.notna() & column.isna()).to_numpy(), name, "has unreadable numbers")
        return np.asarray(column.to_numpy(float, na_value=np.nan))

    def years(self, name: str, *, required: bool = True, of_spell: bool = False) -> pa.Array:
        """A spell may start or end in a year that never comes, such as 9999."""
        column = self.frame[name]
        dated = pd.api.types.is_datetime64_any_dtype(column)
        values = column.dt.year.to_numpy(float, na_value=np.nan) if dated else self.numbers(name)
        sound = (values >= 1000) & (values < _NEVER) & (values == np.round(values))
        sound |= of_spell & (values >= _NEVER)
        self.refuse(~sound & (required | ~np.isnan(values)), name, "has values that are not years")
        return pa.array(np.where(sound, values, 0).clip(max=_NEVER).astype(np.int16), mask=~sound)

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
