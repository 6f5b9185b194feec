"""Converts a source to typed Parquet, one batch of rows at a time."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa

import trilogit
from trade_study import parquet
from trade_study.common.errors import StudyError
from trade_study.common.logs import log
from trade_study.common.phrases import quoted
from trade_study.config.names import CEPII_FLOWS, SIDES
from trade_study.config.sources import Source
from trade_study.sources.columns import Batch
from trade_study.sources.parts import GRAVITY_KEY, Part, in_file, key_columns, offered, read_parts

# The seven kinds of agreement, with their names in the 2018 release.
KINDS = {
    "cu": (),
    "fta": (),
    "psa": ("ps",),
    "eia": (),
    "cueia": ("cuandeia",),
    "ftaeia": ("ftaandeia",),
    "psaeia": ("psandeia", "psaandeia"),
}
_EXISTS = ("country_exists_o", "country_exists_d")
_iso3 = partial(Batch.codes, iso3=True)
# An empty indicator is an error too, but only in a row that a panel needs.
_indicators = partial(Batch.indicators, required=False)
_OWN_COLUMNS: dict[str, Callable[[Batch, str], pa.Array]] = {
    **dict.fromkeys(parquet.CODES, Batch.codes),
    "year": Batch.years,
    "start": Batch.years,
    "end": partial(Batch.years, required=False),
    "flow": Batch.flows,
}


@dataclass(frozen=True)
class _Column:
    in_file: str
    typed: Callable[[Batch, str], pa.Array]
    spellings: Sequence[str] = ()


@dataclass
class _Seen:
    """What the batches have shown so far."""

    rows: int = 0
    rows_kept: int = 0
    simulated: bool = False
    # For flows: the countries, sectors and tables in which each year occurs.
    years: dict[int, dict[str, set[str]]] = field(default_factory=dict)

    def add_flows(self, table: pa.Table, part: Part) -> None:
        for column in {*SIDES, "sector"}.intersection(table.column_names):
            for row in table.group_by(["year", column]).aggregate([]).to_pylist():
                year = self.years.setdefault(row["year"], defaultdict(set))
                year["sectors" if column == "sector" else "countries"].add(row[column])
                year["tables"].add(part.name)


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
    parts, seen = read_parts(source), _Seen()
    header = offered(source, parts[0].header)
    known = set(map(str.casefold, header))
    columns = _columns(source, known, [name for name in further if name.casefold() in known])

    def notes() -> dict[str, Any]:
        doubts = [
            str(w.message) for w in caught if issubclass(w.category, trilogit.TrilogitWarning)
        ]
        doubts = list(dict.fromkeys([*doubts, *_overlaps(source, seen)]))
        log.info("Read %s rows. %s", seen.rows, " ".join(doubts))
        return {
            "source": dict(receipt),
            "header": header,
            "keys": source.keys,
            "renamed": source.renamed,
            "rows": seen.rows,
            "rows_kept": seen.rows_kept,
            "simulated": seen.simulated,
            "years": {
                year: {what: sorted(found[what]) for what in ("countries", "sectors")}
                for year, found in sorted(seen.years.items())
            },
            "warnings": doubts,
            "provenance": dict(provenance),
        }

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", trilogit.TrilogitWarning)
        tables = (table for part in parts for table in _tables(source, part, columns, seen))
        parquet.write_tables(target, _of_one_type(tables, source.path.name), notes)


def _columns(source: Source, known: set[str], further: Sequence[str]) -> dict[str, _Column]:
    """By their names in the converted file."""
    if source.name == "gravity":
        origin, destination, year = GRAVITY_KEY
        return {
            "exporter": _Column(origin, _iso3),
            "importer": _Column(destination, _iso3),
            "year": _Column(year, Batch.years),
            **{
                name: _Column(name, Batch.flows if name in CEPII_FLOWS else Batch.anything)
                for name in further
            },
        }
    if source.name == "rta":
        # Old and new codes both occur, and recoding would make duplicates.
        return {
            **{side: _Column(side, _iso3) for side in SIDES},
            "year": _Column("year", Batch.years),
            **{
                kind: _Column(kind, _indicators, KINDS.get(kind, ())) for kind in (*KINDS, *further)
            },
        }
    keys = key_columns(source)
    if source.section == "flows" and "sector" in known:
        keys = [*keys, "sector"]
    return {
        name: _Column(in_file(source, name), _OWN_COLUMNS[name] if name in keys else Batch.anything)
        for name in (*keys, *further)
    }


def _tables(
    source: Source, part: Part, columns: Mapping[str, _Column], seen: _Seen
) -> Iterator[pa.Table]:
    filters = _EXISTS if source.name == "gravity" else ()
    wanted: dict[str, Sequence[str]] = {c.in_file: c.spellings for c in columns.values()}
    codes = [c.in_file for c in columns.values() if c.typed in (_iso3, Batch.codes)]
    numbers = [c.in_file for c in columns.values() if c.typed in (_indicators, Batch.flows)]
    key = [*codes, *(c.in_file for c in columns.values() if c.typed is Batch.years)]
    if source.section != "sources" and not part.has(list(wanted)):
        lacking = [column for column in wanted if not part.has([column])]
        raise StudyError(
            f"'{part.name}' lacks the columns {quoted(lacking)}. Its columns are "
            f"{quoted(part.header)}. If it calls them otherwise, say so under {source.key}.columns."
        )
    for frame in part.batches(wanted | dict.fromkeys(filters, ()), codes, [*numbers, *filters]):
        seen.rows += len(frame)
        seen.simulated |= frame.attrs.get("simulated") is True
        batch = Batch(part.name, frame, key)
        if filters:  # Rows in which a country does not exist repeat the keys of others.
            origin, destination = (batch.indicators(n, required=True).to_numpy() for n in filters)
            batch = Batch(part.name, frame[origin & destination == 1], key)
        table = pa.table({name: c.typed(batch, c.in_file) for name, c in columns.items()})
        seen.rows_kept += len(table)
        if source.section == "flows":
            seen.add_flows(table, part)
        yield table


def _of_one_type(tables: Iterable[pa.Table], file: str) -> Iterator[pa.Table]:
    """A column that is empty at first has no type yet, so its rows wait until it has one."""
    types: dict[str, pa.DataType] = {}
    waiting: list[pa.Table] = []

    def released() -> Iterator[pa.Table]:
        for table in waiting:
            yield table.cast(pa.schema((n, types.get(n, pa.float64())) for n in table.column_names))
        waiting.clear()

    for table in tables:
        for column in table.schema:
            if (
                column.type != pa.null()
                and types.setdefault(column.name, column.type) != column.type
            ):
                raise StudyError(
                    f"In '{file}', the column '{column.name}' mixes numbers and text. Mend it."
                )
        waiting.append(table)
        if len(types) == table.num_columns:
            yield from released()
    yield from released()


def _overlaps(source: Source, seen: _Seen) -> Iterator[str]:
    """Two releases side by side would be added up without a trace."""
    for year, found in sorted(seen.years.items()):
        if len(found["tables"]) > 1:
            yield (
                f"The flows of {source.key} are read from all its tables, and {year} is in "
                f"several: {quoted(sorted(found['tables']), 5)}. Check that none repeats another."
            )
            return
