"""Finds the tables in a source's raw file, and the columns that they offer."""

import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import pandas as pd

import trilogit
from trade_study.common.errors import StudyError
from trade_study.common.hashes import files
from trade_study.common.phrases import quoted
from trade_study.config.names import KEY
from trade_study.config.sources import Source

GRAVITY_KEY = ("iso3_o", "iso3_d", "year")
_BATCH_ROWS = 200_000


class Part(NamedTuple):
    """One table. Only flows may have several, as BACI has one for each year."""

    path: Path
    member: str | None
    header: list[str]

    @property
    def name(self) -> str:
        return self.member or self.path.name

    def has(self, columns: Sequence[str]) -> bool:
        return set(map(str.casefold, columns)) <= set(map(str.casefold, self.header))

    def batches(
        self, columns: dict[str, Sequence[str]], codes: Sequence[str], numbers: Sequence[str]
    ) -> Iterator[pd.DataFrame]:
        return trilogit.read(
            self.path,
            columns,
            codes=codes,
            numbers=numbers,
            member=self.member,
            batch_rows=_BATCH_ROWS,
        )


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
    return offered(source, read_parts(source)[0].header)


def read_parts(source: Source, path: Path | None = None, *, verify: bool = False) -> list[Part]:
    """`path` stands in for the raw file while that is being downloaded."""
    path = path or source.path
    needed = [in_file(source, name) for name in key_columns(source)]
    candidates = _candidates(path) if source.section == "flows" else []
    parts, failures = [], []
    for file, member in candidates:
        try:
            header = trilogit.read_header(file, needed, member=member)
            parts.append(Part(file, member, header))
        except trilogit.TrilogitError as error:
            failures.append((_suffix(member or file.name), error))
    tables = [part for part in parts if part.has(needed)]
    if not tables and parts and path.is_dir():
        raise StudyError(
            f"No file in '{path}' has the columns {quoted(needed)}. '{parts[0].name}' has "
            f"{quoted(parts[0].header)}. Name them under {source.key}.columns."
        )
    if not tables:
        return [Part(path, None, trilogit.read_header(path, needed, verify=verify))]
    # An archive may hold its tables in two formats, and beside them files that are no tables.
    suffix = _suffix(tables[0].name)
    for failed, failure in failures:
        if failed == suffix:
            raise failure
    if verify and path.is_file():
        trilogit.read_header(path, needed, member=tables[0].member, verify=True)
    return [part for part in tables if _suffix(part.name) == suffix]


def _candidates(path: Path) -> list[tuple[Path, str | None]]:
    """The files of a folder or an archive, unless the library reads them as one table."""
    if path.is_dir():
        found = [file for file in files(path) if not file.name.startswith(".")]
        return [] if any(f.suffix == ".parquet" for f in found) else [(f, None) for f in found]
    if not zipfile.is_zipfile(path):
        return []
    try:
        with zipfile.ZipFile(path) as archive:
            names = sorted(member.filename for member in archive.infolist() if not member.is_dir())
    except zipfile.BadZipFile:  # The library has the message for it.
        return []
    if "[Content_Types].xml" in names or "mimetype" in names:  # A workbook.
        return []
    return [(path, name) for name in names if not PurePosixPath(name).name.startswith(".")]


def _suffix(name: str) -> str:
    return PurePosixPath(name).suffix.lower()
