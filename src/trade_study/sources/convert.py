"""Converts a source to typed Parquet, one batch of rows at a time."""

import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pyarrow as pa

import trilogit
from trade_study import parquet
from trade_study.common.errors import StudyError
from trade_study.common.logs import log
from trade_study.common.phrases import quoted
from trade_study.config.names import SIDES
from trade_study.config.sources import Source, as_written
from trade_study.sources.columns import Batch
from trade_study.sources.factors import Factor
from trade_study.sources.layouts import Layout
from trade_study.sources.parts import (
    Part,
    Tables,
    find_tables,
    in_file,
    offered,
    reading,
    with_keys,
)
from trade_study.sources.selection import Selection
from trade_study.sources.survey import Survey

_PROBED_ROWS, _PROBED_LEVELS = 20_000, 6_000  # The Harmonized System has some 5,000 products.
# A column that is only looked at is read under its name with this end.
_UNUSED = " (unused)"


class _UnusedColumnError(StudyError):
    """The fault may lie in a column that no result needs."""


def convert(
    source: Source,
    receipt: Mapping[str, Any],
    further: Iterable[str],
    target: str | Path,
    provenance: Mapping[str, Any],
) -> None:
    """Write the source's keys, its flows or agreements, and the `further` columns that it has.

    Those that it lacks may be another source's, which only the panel can tell.
    """
    tables, further = find_tables(source), list(further)
    layout = Layout.of(source, tables, further)

    def write(conversion: _Conversion) -> None:
        made_from = {"source": dict(receipt), "provenance": dict(provenance)}
        parquet.write_tables(target, conversion.rows(), lambda: conversion.notes() | made_from)

    try:
        write(_Conversion(source, tables, layout, looks_at_all=source.summed and not further))
    except _UnusedColumnError as error:
        conversion = _Conversion(source, tables, layout, looks_at_all=False)
        conversion.doubts.append(
            f"It could not be checked which columns {source.key}.sum adds up over. {error}"
        )
        write(conversion)


class _Conversion:
    """One pass over a source's tables, and what it has shown.

    If it `looks_at_all` columns, it finds those that tell apart the rows of a sum.
    """

    def __init__(
        self, source: Source, tables: Tables, layout: Layout, *, looks_at_all: bool
    ) -> None:
        self._source, self._tables, self._layout = source, tables, layout
        self._looks_at_all = looks_at_all
        self._selection = Selection(source)
        self._factors = [Factor(name) for name in layout.factors]
        names = [part.name for part in tables.parts]
        self._survey = Survey(layout.keys, names, of_flows=source.section == "flows")
        self._counts: list[dict[str, Any]] = [
            {"name": name, "rows": 0, "rows_kept": 0} for name in names
        ]
        self._are_labels: dict[str, bool] = {}  # For each unused column that has been probed.
        self._spelt = {column.casefold(): column for column in tables.header}
        # For flows: the countries and sectors that occur in each year.
        self._years: dict[int, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
        self._simulated = False
        self.doubts: list[str] = []

    def rows(self) -> Iterator[pa.Table]:
        return _of_one_type(self._of_all_tables())

    def notes(self) -> dict[str, Any]:
        """For the converted file, once all rows are written."""
        source, survey = self._source, self._survey
        rows, kept = (sum(count[key] for count in self._counts) for key in ("rows", "rows_kept"))
        doubts = [*self._files_in_doubt(), *self.doubts, *self._selection.check(kept)]
        doubts += [text for factor in self._factors for text in factor.doubts(source.key)]
        if not rows:
            raise StudyError(f"The tables of {source.key} have a header but no rows.")
        log.info("Read %s rows. %s", rows, " ".join(doubts))
        summed_over = survey.summed_over() if self._looks_at_all else {}
        return {
            "header": offered(source, self._tables.header),
            "how_read": source.how_read,
            "rows": rows,
            "rows_kept": kept,
            "tables": self._counts,
            "copies": sorted(survey.copies().items()),
            "left_out": {entry.name: entry.left_out for entry in self._tables.left_out},
            "simulated": self._simulated,
            "years": {
                year: {what: sorted(found[what]) for what in ("countries", "sectors")}
                for year, found in sorted(self._years.items())
            },
            "totals": [
                {**total, "column": total["column"].removesuffix(_UNUSED)}
                for total in (survey.totals() if source.section == "flows" else ())
            ],
            "summed_over": {n.removesuffix(_UNUSED): levels for n, levels in summed_over.items()},
            "factors_as_written": [factor.name for factor in self._factors if factor.merged],
            "warnings": list(dict.fromkeys(doubts)),
        }

    def _files_in_doubt(self) -> Iterator[str]:
        by_reason: dict[str | None, list[str]] = defaultdict(list)
        for entry in self._tables.left_out:
            if entry.doubtful:
                by_reason[entry.left_out].append(entry.name)
        key = self._source.key
        for reason, names in by_reason.items():
            yield (
                f"{key} leaves out {quoted(names, 30)}: {reason}. If its rows belong to the data, "
                f"mend it. If not, name the files to read in {key}.member."
            )
        yield from self._layout.gaps

    def _of_all_tables(self) -> Iterator[tuple[str, pa.Table]]:
        for place, part in enumerate(self._tables.parts):
            with self._hearing_the_library(part):
                try:
                    yield from ((part.name, rows) for rows in self._of_table(place, part))
                except trilogit.TrilogitError as error:
                    # Writers of partitions leave such files.
                    if len(self._counts) > 1 and str(error).endswith("has a header but no rows."):
                        continue
                    if self._looks_at_all:
                        raise _UnusedColumnError(str(error).replace(_UNUSED, "")) from error
                    raise

    @contextmanager
    def _hearing_the_library(self, part: Part) -> Iterator[None]:
        with warnings.catch_warnings(record=True) as caught, reading(self._source, part.name):
            warnings.simplefilter("always", trilogit.TrilogitWarning)
            yield
        for warning in caught:
            text = str(warning.message)
            # The columns under these names are read a second time, or only looked at.
            is_aside = any(end in text for end in (_UNUSED, " (where)", as_written("")))
            if issubclass(warning.category, trilogit.TrilogitWarning) and not is_aside:
                self.doubts.append(with_keys(self._source, text))

    def _of_table(self, place: int, part: Part) -> Iterator[pa.Table]:
        layout, count = self._layout, self._counts[place]
        unused = {column + _UNUSED: column for column in self._unused_labels(part)}
        conditions = {a: in_file(self._source, n) for a, n in self._selection.columns.items()}
        aside = {alias: [column] for alias, column in (unused | conditions).items()}
        wanted, codes, numbers = layout.to_read(part)
        for frame in part.batches(wanted | aside, [*codes, *aside], numbers):
            count["rows"] += len(frame)
            self._simulated |= frame.attrs.get("simulated") is True
            batch = Batch(part.name, frame, layout.shown)
            batch = layout.existing(batch.only(self._selection.keeps(batch)))
            rows = layout.typed(batch)
            count["rows_kept"] += len(rows)
            for factor in self._factors:
                if as_written(factor.name) in frame:
                    factor.add(batch.written(as_written(factor.name)), rows[factor.name])
            self._survey.add(place, rows, {a: batch.written(a) for a in unused})
            if self._source.section == "flows":
                self._add_years(rows)
            yield rows

    def _unused_labels(self, part: Part) -> list[str]:
        """The table's other columns, but for those whose first rows show them to be amounts."""
        if not self._looks_at_all:
            return []
        stated = [*self._layout.keys, "flow", *self._source.where]
        used = {in_file(self._source, name).casefold() for name in stated}
        columns = [self._spelt[c.casefold()] for c in part.header if c.casefold() not in used]
        if new := {c + _UNUSED: c for c in columns if c not in self._are_labels}:
            key = in_file(self._source, "flow")  # A row that is empty in all the others stays.
            wanted = {key: [], **{alias: [column] for alias, column in new.items()}}
            first = next(part.batches(wanted, list(new), rows=_PROBED_ROWS))
            for alias, column in new.items():
                self._are_labels[column] = False
                with suppress(TypeError):  # Its cells are lists.
                    self._are_labels[column] = first[alias].nunique() <= _PROBED_LEVELS
        return [c for c in columns if self._are_labels[c] and self._survey.follows(c + _UNUSED)]

    def _add_years(self, rows: pa.Table) -> None:
        for column in {*SIDES, "sector"}.intersection(rows.column_names):
            for row in rows.group_by(["year", column]).aggregate([]).to_pylist():
                what = "sectors" if column == "sector" else "countries"
                self._years[row["year"]][what].add(row[column])


def _of_one_type(tables: Iterable[tuple[str, pa.Table]]) -> Iterator[pa.Table]:
    """A column that is empty at first has no type yet, so its rows wait until it has one."""
    types: dict[str, pa.DataType] = {}
    first_in: dict[str, str] = {}
    waiting: list[pa.Table] = []

    def released() -> Iterator[pa.Table]:
        for table in waiting:
            yield table.cast(pa.schema((n, types.get(n, pa.float64())) for n in table.column_names))
        waiting.clear()

    for file, table in tables:
        for column in table.schema:
            if column.type == pa.null():
                continue
            files = dict.fromkeys([first_in.setdefault(column.name, file), file])
            if types.setdefault(column.name, column.type) != column.type:
                raise StudyError(
                    f"In {quoted(files)}, the column '{column.name}' mixes numbers and text. Mend "
                    "it, or name it in the source's codes or numbers."
                )
        waiting.append(table)
        if len(types) == table.num_columns:
            yield from released()
    yield from released()
