"""Streams the columns of a source by name, and checks their values."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from trade_study.job import StudyError
from trilogit._errors import listing
from trilogit._files import numbers
from trilogit._files.tables import open_table

_BATCH_ROWS = 200_000


@dataclass(frozen=True)
class Batch:
    """Some rows of a source, as they were read."""

    file: str
    table: pa.Table
    key: Sequence[str]  # The columns that tell a user which row is meant.

    def refuse(self, wrong: pa.Array, name: str, problem: str) -> None:
        wrong = wrong.fill_null(False)
        if pc.any(wrong).as_py():
            shown = list(dict.fromkeys([*self.key, name]))
            rows = self.table.select(shown).filter(wrong).slice(0, 5).to_pylist()
            examples = "".join(f"\n  {', '.join(f'{k}={v}' for k, v in r.items())}" for r in rows)
            raise StudyError(
                f"In '{self.file}', the column '{name}' {problem}. Mend the file or fetch it "
                f"again. For example:{examples}"
            )

    def _distinct(self, name: str) -> tuple[pa.Array, Callable[[pa.Array], pa.Array]]:
        """A column's distinct values, and a function that spreads their results over the rows."""
        column = self.table[name].combine_chunks()
        if pa.types.is_dictionary(column.type):
            return column.dictionary, lambda results: results.take(column.indices)
        return column, lambda results: results

    def codes(self, name: str) -> pa.Array:
        column, spread = self._distinct(name)
        if not _is_text(column):
            self.refuse(spread(pc.is_valid(column)), name, "holds numbers, not ISO3 codes")
        text = pc.ascii_upper(pc.utf8_trim_whitespace(column.cast(pa.string())))
        self.refuse(spread(pc.equal(text, "")).fill_null(True), name, "has empty codes")
        odd = pc.invert(pc.match_substring_regex(text, r"^[A-Z0-9]+([ ._-][A-Z0-9]+)*$"))
        self.refuse(spread(odd), name, "has values that are not country codes")
        return spread(text)

    def numbers(self, name: str) -> pa.Array:
        """Either decimal mark will do: only signs, zeros, ones and years are read from these."""
        column, spread = self._distinct(name)
        if pa.types.is_temporal(column.type):
            column = pc.year(column)
        if not _is_text(column):
            values = column.cast(pa.float64(), safe=False)
        else:
            values, unreadable = numbers.parse(column, ".")
            if pc.any(unreadable).as_py():
                other, also_unreadable = numbers.parse(column, ",")
                wrong = spread(pc.and_(unreadable, also_unreadable))
                self.refuse(wrong, name, "has unreadable numbers")
                values = pc.coalesce(other, values)
        return spread(pc.if_else(pc.is_nan(values), None, values))

    def years(self, name: str) -> pa.Array:
        values = self.numbers(name)
        sound = pc.is_in(values, pa.array(range(1000, 3000), pa.float64()))
        self.refuse(pc.invert(sound), name, "has values that are not years")
        return values.cast(pa.int16())

    def indicators(self, name: str, *, required: bool) -> pa.Array:
        values = self.numbers(name)
        wrong = pc.and_(pc.not_equal(values, 0), pc.not_equal(values, 1)).fill_null(required)
        self.refuse(wrong, name, "has values other than 0 and 1")
        return values.cast(pa.int8())


def _is_text(column: pa.Array) -> bool:
    return bool(pa.types.is_string(column.type) or pa.types.is_large_string(column.type))


def _pooled(tables: Iterator[pa.Table]) -> Iterator[pa.Table]:
    """A wide text file comes in short tables, and each costs as many calls as a long one."""
    pool: list[pa.Table] = []
    for table in tables:
        if pool and (table.schema != pool[0].schema or sum(map(len, pool)) > _BATCH_ROWS):
            yield pa.concat_tables(pool)
            pool = []
        pool.append(table)
    if pool:
        yield pa.concat_tables(pool)


def batches(
    path: Path, spellings: Mapping[str, Sequence[str]], labels: Sequence[str]
) -> Iterator[Batch]:
    """Each column may go by its own name or by one of its `spellings`."""
    wanted = [name for own, others in spellings.items() for name in (own, *others)]
    with open_table(path, wanted) as source:
        found = {
            own: next(filter(None, map(source.find, (own, *others))), "")
            for own, others in spellings.items()
        }
        if missing := [own for own, column in found.items() if not column]:
            raise StudyError(
                f"'{source.name}' lacks the columns {listing(missing, 20)}. Its columns are "
                f"{listing(source.columns, 100)}. Check that it is the right file."
            )
        rows = 0
        for table in _pooled(source.batches(list(found.values()), [found[n] for n in labels])):
            rows += len(table)
            yield Batch(source.name, table.rename_columns(list(found)), [*labels, "year"])
        if not rows:
            raise StudyError(f"'{source.name}' has a header but no rows. Fetch it again.")
