"""Chooses the table in a file or folder, and streams its columns."""

import re
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import pyarrow as pa

from trilogit._errors import TrilogitError, listing
from trilogit._files import formats, workbooks
from trilogit._files.containers import Member, damaged, members, reading
from trilogit._files.delimited import Delimited, sniff
from trilogit._files.spellings import folded

_NO_ENCODING = "An encoding has an effect on text files only. Leave it out."


@dataclass
class Source:
    name: str
    columns: list[str]  # Those that have a name.
    batches: formats.Batches
    text: Delimited | None = None  # For a text file, all of whose columns come as text.
    simulated: bool = False

    def find(self, name: str) -> str | None:
        """The column of this name; failing that, the one that differs in case or spacing alone."""
        found = [column for column in self.columns if column == name]
        found = found or [column for column in self.columns if folded(column) == folded(name)]
        if len(found) > 1:
            raise TrilogitError(f"'{self.name}' has several columns named '{name}'. Rename them.")
        return found[0] if found else None


@contextmanager
def open_table(
    path: Path,
    wanted: Sequence[str],
    member: str | None,
    encoding: str | None,
    decimal: str | None = None,
) -> Iterator[Source]:
    """The table of that `member`, or else the one that has the most of the `wanted` columns."""
    names = set(map(folded, wanted))
    with reading(path), ExitStack() as stack:
        opener = _Opener(names, encoding, decimal, stack)
        sources, failures = [], []
        if path.is_dir():
            _choose([], member, path)
            with _reporting_damage(path.name):
                sources.append(_source_of(path.name, formats.parquet_folder(path)))
        else:
            parts = members(path, member)
            names_a_file = member == parts[0].name and parts[0].path is None
            if len(parts) == 1 and not names_a_file:  # Then `member` may name a sheet.
                parts = opener.sheets(parts[0], member)
            for part in _choose(parts, member, path):
                try:
                    sources += map(opener.open, opener.sheets(part))
                except TrilogitError as error:  # An archive may hold other files beside the table.
                    failures.append(error)
        source = _best(sources, failures, names, path)
        if encoding is not None and source.text is None:
            raise TrilogitError(_NO_ENCODING)
        yield source


@dataclass(frozen=True)
class _Opener:
    wanted: set[str]
    encoding: str | None
    decimal: str | None
    stack: ExitStack

    def sheets(self, member: Member, chosen: str | None = None) -> list[Member]:
        """Those of a workbook. Any other file is its own only sheet."""
        if not workbooks.is_workbook(member.head(4)):
            return [member]
        if self.encoding is not None:
            raise TrilogitError(_NO_ENCODING)
        file = self._on_disk(member)
        with _reporting_damage(member.name):
            return workbooks.sheets(file, self.decimal or ".", chosen)

    def open(self, member: Member) -> Source:
        head = member.head(262)
        if head[257:] == b"ustar":
            raise TrilogitError(f"'{member.name}' is a tar archive. Unpack it, and give the table.")
        if reader := formats.reader_of(head):
            file = self._on_disk(member)
            with _reporting_damage(member.name):
                return _source_of(member.name, reader(file))
        text = sniff(member, lambda name: folded(name) in self.wanted, self.encoding)
        columns = list(filter(None, text.header.columns))
        return Source(member.name, columns, lambda names, _: text.batches(names), text)

    def _on_disk(self, member: Member) -> Path:
        """The typed formats are read out of order, which an archive does not allow."""
        if member.path is not None:
            return member.path
        # Windows cannot remove a file that a reader still holds, as when its rows are not all read.
        folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        path = Path(self.stack.enter_context(folder)) / "table"
        with member.open() as packed, path.open("wb") as unpacked:
            shutil.copyfileobj(packed, unpacked)
        return path


def _choose(parts: list[Member], member: str | None, path: Path) -> list[Member]:
    if member is None:
        return parts
    chosen = [part for part in parts if part.name == member]
    chosen = chosen or [part for part in parts if PurePosixPath(part.name).name == member]
    if not chosen:
        known = [part.name for part in parts if part.name != path.name]
        advice = "It is one table, so leave the member out."
        if known:
            advice = f"It has {listing(known)}."
        raise TrilogitError(f"'{path.name}' has no member or sheet '{member}'. {advice}")
    return chosen


def _best(
    sources: list[Source], failures: list[TrilogitError], names: set[str], path: Path
) -> Source:
    """The source with the most of these columns. Of equals, a table is better than prose."""

    def score(source: Source) -> tuple[int, bool]:
        is_prose = len(source.columns) < 2 or "readme" in source.name.casefold()
        return len(names.intersection(map(folded, source.columns))), not is_prose

    top = max(map(score, sources), default=(0, False))
    columns_found, is_table = top
    # The table that is wanted may be the one that could not be opened.
    if failures and not columns_found and (names or not is_table):
        raise failures[0]
    best = [source for source in sources if score(source) == top]
    if not best:
        raise TrilogitError(f"'{path.name}' is empty. Fetch or save it again.")
    # One table may come in several formats.
    releases = {re.sub(r"\.[a-z]+$", "", source.name) for source in best}
    if len(releases) > 1 and (columns_found or not names):
        which = " with the columns needed" if names else ""
        raise TrilogitError(
            f"'{path.name}' holds several tables{which}: "
            f"{listing(source.name for source in best)}. Give the one that you mean as the member."
        )
    return best[0]


def _source_of(name: str, table: formats.StoredTable) -> Source:
    def batches(names: Sequence[str], labelled: Sequence[str]) -> Iterator[pa.Table]:
        with _reporting_damage(name):
            for batch in table.batches(names, labelled):
                yield batch.replace_schema_metadata()

    return Source(name, list(filter(None, table.columns)), batches, simulated=table.simulated)


@contextmanager
def _reporting_damage(name: str) -> Iterator[None]:
    try:
        yield
    except (TrilogitError, MemoryError, Warning):
        raise
    except Exception as error:  # The readers raise many kinds on a damaged file.
        raise damaged(name, error) from error
