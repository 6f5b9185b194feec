"""The columns of a converted file: what each is called in the source, and what it may hold."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

import pyarrow as pa

from trade_study import parquet
from trade_study.common.errors import StudyError
from trade_study.common.phrases import quoted
from trade_study.config.names import CEPII_FLOWS, KEY, SIDES
from trade_study.config.sources import Source, as_written
from trade_study.sources.columns import Batch
from trade_study.sources.parts import GRAVITY_KEY, Part, Tables, in_file, key_columns, offered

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
    "start": partial(Batch.years, of_spell=True),
    "end": partial(Batch.years, of_spell=True, required=False),
    "flow": Batch.flows,
}


def _text(batch: Batch, name: str) -> pa.Array:
    return batch.written(name).cast(pa.string())


def _amounts(batch: Batch, name: str) -> pa.Array:
    return pa.array(batch.numbers(name), from_pandas=True)


@dataclass(frozen=True)
class _Column:
    read_as: str  # Its name in the file, unless it has one of the `spellings`.
    typed: Callable[[Batch, str], pa.Array]
    spellings: Sequence[str] = ()
    is_optional: bool = False  # Some of the source's tables may lack it.


@dataclass(frozen=True)
class Layout:
    columns: dict[str, _Column]  # By their names in the converted file.
    keys: list[str]
    filters: Sequence[str] = ()  # Columns that must be 1 for a row to be kept.
    gaps: list[str] = field(default_factory=list)  # Warnings of the tables that lack a column.

    @staticmethod
    def of(source: Source, tables: Tables, further: Sequence[str]) -> "Layout":
        """With those of the `further` columns that the source has."""
        _require_stated_columns(source, tables)
        known = set(map(str.casefold, offered(source, tables.header)))
        names = [name for name in further if name.casefold() in known]
        if source.name == "rta":
            # Old and new codes both occur, and recoding would make duplicates.
            columns = {side: _Column(side, _iso3) for side in SIDES}
            columns["year"] = _Column("year", Batch.years)
            for kind in (*KINDS, *names):
                columns[kind] = _Column(kind, _indicators, KINDS.get(kind, ()))
            return Layout(columns, KEY)
        others = {name: _regressor(source, name) for name in names}
        for name in names:
            # A setting may have said what the column is.
            if as_written(name) in further and others[name].typed is Batch.anything:
                spelling = [others[name].read_as]
                others[as_written(name)] = _Column(
                    as_written(name), _text, spelling, is_optional=True
                )
        if source.name == "gravity":
            origin, destination, year = GRAVITY_KEY
            columns = {
                "exporter": _Column(origin, _iso3),
                "importer": _Column(destination, _iso3),
                "year": _Column(year, Batch.years),
            }
            return Layout(columns | others, KEY, _EXISTS)
        keys = key_columns(source)
        if source.section == "flows" and "sector" in known:
            keys = [*keys, "sector"]
        columns = {name: _Column(in_file(source, name), _OWN_COLUMNS[name]) for name in keys}
        for part in tables.parts:
            _require(source, part, [column.read_as for column in columns.values()])
        others = {name: column for name, column in others.items() if name not in columns}
        gaps = list(_gaps(source, tables, [in_file(source, name) for name in names]))
        return Layout(columns | others, [key for key in keys if key != "flow"], gaps=gaps)

    @property
    def factors(self) -> list[str]:
        return [name for name in self.columns if as_written(name) in self.columns]

    @property
    def shown(self) -> list[str]:
        """The file's columns that tell a user which row is meant."""
        return [self.columns[key].read_as for key in self.keys]

    def to_read(self, part: Part) -> tuple[dict[str, Sequence[str]], list[str], list[str]]:
        """The columns with their other spellings, and those of them that are codes and numbers."""
        held = [
            column
            for column in self.columns.values()
            if not (column.is_optional and part.lacks(column.spellings or [column.read_as]))
        ]
        wanted = {c.read_as: c.spellings for c in held} | dict.fromkeys(self.filters, ())
        codes = [c.read_as for c in held if c.typed in (_iso3, Batch.codes, _text)]
        numbers = [c.read_as for c in held if c.typed in (_indicators, Batch.flows, _amounts)]
        return wanted, codes, [*numbers, *self.filters]

    def existing(self, batch: Batch) -> Batch:
        """Rows in which a country does not exist repeat the keys of others."""
        if not self.filters:
            return batch
        origin, destination = (batch.indicators(n, required=True).to_numpy() for n in self.filters)
        return batch.only(origin & destination == 1)

    def typed(self, batch: Batch) -> pa.Table:
        empty = pa.nulls(len(batch.frame))
        return pa.table(
            {
                name: column.typed(batch, column.read_as)
                if column.read_as in batch.frame
                else empty
                for name, column in self.columns.items()
            }
        )


def _regressor(source: Source, name: str) -> _Column:
    names = {name.casefold(), in_file(source, name).casefold()}
    typed: Callable[[Batch, str], pa.Array] = Batch.anything
    if source.name == "gravity" and name in CEPII_FLOWS:
        typed = Batch.flows
    elif source.keeps_apart(name):
        typed = _text
    elif names.intersection(map(str.casefold, source.numbers)):
        typed = _amounts
    return _Column(in_file(source, name), typed, is_optional=True)


def _require_stated_columns(source: Source, tables: Tables) -> None:
    """A slip in a setting must not pass for one without an effect."""
    known = set(map(str.casefold, tables.header))
    settings = {"where": source.where, "codes": source.codes, "numbers": source.numbers}
    for key, names in settings.items():
        if unknown := [name for name in names if in_file(source, name).casefold() not in known]:
            raise StudyError(
                f"{source.key}.{key} names {quoted(unknown)}, which the source lacks. Its columns "
                f"are {quoted(tables.header)}."
            )
    if both := [name for name in source.codes if name in source.numbers]:
        raise StudyError(f"{source.key} has {quoted(both)} in both codes and numbers. Choose one.")


def _require(source: Source, part: Part, keys: Sequence[str]) -> None:
    if lacking := part.lacks([*keys, *(in_file(source, name) for name in source.where)]):
        raise StudyError(
            f"'{part.name}' lacks the columns {quoted(lacking)}. Its columns are "
            f"{quoted(part.header)}. If it calls them otherwise, say so under {source.key}.columns."
            f" If it is not meant to be read, name the right files in {source.key}.member."
        )


def _gaps(source: Source, tables: Tables, columns: Sequence[str]) -> Iterator[str]:
    for column in columns:
        lacking = [part.name for part in tables.parts if part.lacks([column])]
        if len(lacking) == len(tables.parts):
            _require(source, tables.parts[0], [column])
        if lacking:
            yield (
                f"The column '{column}' of {source.key} is not in {quoted(lacking, 30)}. It is "
                "missing in those rows, so a fit that needs it cannot use them."
            )
