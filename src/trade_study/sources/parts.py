"""Finds the tables of a source, and the columns that they offer. Every other file gets a reason."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import pandas as pd

import trilogit
from trade_study.common.errors import StudyError
from trade_study.common.phrases import joined, quoted
from trade_study.config.names import KEY
from trade_study.config.sources import Source
from trade_study.sources.contents import Entry, entries

GRAVITY_KEY = ("iso3_o", "iso3_d", "year")
_BATCH_ROWS = 200_000
_TYPED = re.compile(r"\.(parquet|feather|arrow|dta|sav|rds|rda|rdata)(\.\w+)?$", re.IGNORECASE)
_WORKBOOK = re.compile(r"\.(xlsx?|xlsm|ods)($|/)", re.IGNORECASE)
# The library's advice, and the key of a source that follows it.
_ADVICE = {
    "decimal": r"decimal=|decimal mark has an effect",
    "codes": r"codes=",
    "numbers": r"numbers=",
    "member": r"the member",
    "encoding": r"encoding=|(option|An|an|the) encoding",
}


@dataclass(frozen=True)
class Part:
    """One table. A user's own source may have several, as BACI has one for each year."""

    entry: Entry
    columns: list[str]  # The table's own.
    options: Mapping[str, Any]  # For the library's reader.
    # The further columns that subfolders such as year=2004 give it.
    constants: Mapping[str, str | None] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.entry.name

    @property
    def header(self) -> list[str]:
        return [*self.columns, *self.constants]

    def lacks(self, columns: Iterable[str]) -> list[str]:
        known = set(map(str.casefold, self.header))
        return [column for column in columns if column.casefold() not in known]

    def batches(
        self,
        columns: Mapping[str, Sequence[str]],
        codes: Sequence[str],
        numbers: Sequence[str] = (),
        rows: int | None = None,
    ) -> Iterator[pd.DataFrame]:
        """`columns` maps each name to its other spellings."""
        constants = {name.casefold(): value for name, value in self.constants.items()}
        given = {
            name: constants[spelling.casefold()]
            for name, others in columns.items()
            for spelling in (name, *others)
            if spelling.casefold() in constants
        }
        frames = trilogit.read(
            self.entry.path,
            {name: others for name, others in columns.items() if name not in given},
            codes=[name for name in codes if name not in given],
            numbers=[name for name in numbers if name not in given],
            member=self.entry.member,
            batch_rows=rows or _BATCH_ROWS,
            **self.options,
        )
        for frame in frames:
            for name, value in given.items():
                frame[name] = _repeated(value, len(frame), is_code=name in codes)
            yield frame


@dataclass(frozen=True)
class Tables:
    parts: list[Part]
    left_out: list[Entry]

    @property
    def header(self) -> list[str]:
        """The columns that any of them has, as the first one spells them."""
        found: dict[str, str] = {}
        for column in (column for part in self.parts for column in part.header):
            found.setdefault(column.casefold(), column)
        return list(found.values())


def key_columns(source: Source) -> list[str]:
    """The columns that a source must have, by our names."""
    if source.section == "flows":
        return [*KEY, "flow"]
    return source.keys or list(GRAVITY_KEY if source.name == "gravity" else KEY)


def in_file(source: Source, name: str) -> str:
    return source.renamed.get(name) or name


def offered(source: Source, header: Sequence[str]) -> list[str]:
    """The header after `columns`: a renamed column goes by its new name only."""
    hidden = {name.casefold() for pair in source.renamed.items() for name in pair if name}
    return [
        *(ours for ours, theirs in source.renamed.items() if theirs),
        *(column for column in header if column.casefold() not in hidden),
    ]


def header_of(source: Source) -> list[str]:
    """The columns that a source offers."""
    return offered(source, find_tables(source).header)


def with_keys(source: Source, message: str) -> str:
    """The library's message, with the keys of the configuration that its advice stands for."""
    keys = [f"{source.key}.{key}" for key, words in _ADVICE.items() if re.search(words, message)]
    return f"{message} In the pipeline, that is {joined(keys)}." if keys else message


@contextmanager
def reading(source: Source, name: str) -> Iterator[None]:
    """Says which file a refusal of the library is about, and how the pipeline takes its advice."""
    try:
        yield
    except trilogit.TrilogitError as error:
        place = "" if f"'{name}'" in str(error) else f"In '{name}' of {source.key}: "
        raise StudyError(place + with_keys(source, str(error))) from error


def find_tables(source: Source, path: Path | None = None, *, verify: bool = False) -> Tables:
    """`path` stands in for the raw file while that is being downloaded."""
    path = path or source.path
    needed = [in_file(source, name) for name in key_columns(source)]
    if source.section == "sources":  # A provider's file has one table, which the library finds.
        found = [Entry(source.path.name, path, next(iter(source.members), None))]
    else:
        found = entries(source, path)
    candidates = [entry for entry in found if not entry.left_out]
    readable, failures = [], {}
    for entry in candidates:
        try:
            readable.append(_opened(source, entry, needed, is_alone=len(candidates) == 1))
        except StudyError as error:
            failures[entry] = error
    if not readable:
        names = quoted((entry.name for entry in found), 10) or "nothing"
        nothing = StudyError(
            f"'{source.path}' holds no table, only {names}. Check {source.key}.url."
        )
        raise next(iter(failures.values()), nothing)
    # If none has the columns, the conversion says what the nearest one lacks.
    parts = [part for part in readable if not part.lacks(needed)]
    parts = parts or [min(readable, key=lambda part: len(part.lacks(needed)))]
    left_out = [entry for entry in found if entry.left_out]
    for entry, failure in failures.items():
        is_like_a_table = any(part.entry.suffix == entry.suffix for part in parts)
        if (is_like_a_table and not _WORKBOOK.search(entry.name)) or parts[0].lacks(needed):
            raise StudyError(f"{failure} To read the others only, set {source.key}.member.")
        left_out.append(entry.without(f"it cannot be read: {failure}".rstrip("."), doubtful=True))
    read = {part.name for part in parts}
    left_out += [_lacking(part, needed) for part in readable if part.name not in read]
    if verify and path.is_file():
        with reading(source, source.path.name):
            trilogit.read_header(path, needed, member=parts[0].entry.member, verify=True)
    return Tables(parts, left_out)


def _opened(source: Source, entry: Entry, needed: Sequence[str], *, is_alone: bool) -> Part:
    # The library refuses an option without an effect, but it may have one on another table.
    has_text = is_alone or not _TYPED.search(entry.name)
    is_text = is_alone or (has_text and not _WORKBOOK.search(entry.name))
    encoding = source.encoding if is_text else None
    with reading(source, entry.name):
        columns = trilogit.read_header(entry.path, needed, member=entry.member, encoding=encoding)
    constants: dict[str, str | None] = {}
    for folder in entry.name.split("/")[:-1]:
        name, is_partition, value = map(unquote, folder.partition("="))
        if is_partition and name.casefold() not in map(str.casefold, columns):
            constants[name] = None if value == "__HIVE_DEFAULT_PARTITION__" else value
    options = {"encoding": encoding, "decimal": source.decimal if has_text else None}
    return Part(entry, columns, options, constants)


def _lacking(part: Part, needed: Sequence[str]) -> Entry:
    """A list of codes, with none of the columns and too few others, cannot be meant."""
    lacking = part.lacks(needed)
    could_be_meant = len(lacking) < len(needed) or len(part.header) >= len(needed)
    reason = f"it lacks {quoted(lacking)}, and has {quoted(part.header, 8)}"
    return part.entry.without(reason, doubtful=could_be_meant)


def _repeated(value: str | None, rows: int, *, is_code: bool) -> Any:
    if value is not None and not is_code:
        with suppress(ValueError):
            return float(value)
    return pd.Categorical([value]).repeat(rows)
