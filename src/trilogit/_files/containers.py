"""Finds the files that may hold a table, inside zip archives and under compression."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

import pyarrow as pa

from trilogit._errors import TrilogitError, listing

MOST_BYTES = 8 * 10**9
# A compressed stream does not state its size, so that is projected from its start. One that
# expands like a run of zeros has a lower limit.
_SAMPLE_BYTES, _SUSPECT_BYTES, _SUSPECT_RATIO = 2**25, 10**9, 300
_CODECS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ\x00": lzma.open,
    b"\x28\xb5\x2f\xfd": partial(pa.CompressedInputStream, compression="zstd"),
}
_TABLES = {".csv", ".tsv", ".tab", ".txt", ".dta", ".parquet", ".feather", ".arrow"}
_TABLES |= {".xlsx", ".xls", ".ods", ".rds", ".sav"}
_NO_TABLES = {".pdf", ".doc", ".docx", ".htm", ".html", ".md", ".do", ".r", ".py", ".zip"}
_PROSE = re.compile("read.?me|licen[cs]e|copying|citation|changelog", re.IGNORECASE)
_DAMAGED = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, lzma.LZMAError, EOFError)


@dataclass(frozen=True)
class Member:
    name: str  # For messages, and for the user to choose by.
    open: Callable[[], IO[bytes]]
    path: Path | None = None  # If it is a file of its own.

    def head(self, size: int) -> bytes:
        with self.open() as stream:
            return stream.read(size)


def damaged(name: str, error: Exception) -> TrilogitError:
    return TrilogitError(f"'{name}' is damaged or cut off ({error}). Fetch or save it again.")


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turns a failure to read the file into an error that says what to do."""
    try:
        yield
    except (*_DAMAGED, OSError) as error:
        if isinstance(error, OSError) and error.errno:
            raise TrilogitError(f"Reading '{path}' failed: {error.strerror}.") from error
        raise damaged(path.name, error) from error


def members(path: Path) -> list[Member]:
    plain = Member(path.name, lambda: path.open("rb"), path)
    head = plain.head(1024)
    if not head:
        raise TrilogitError(f"'{path.name}' is empty. Fetch or save it again.")
    if head.lstrip(b"\xef\xbb\xbf \t\r\n").lower().startswith((b"<!doctype", b"<html", b"<?xml")):
        raise TrilogitError(f"'{path.name}' is a web page (HTML), not data. Fetch the file itself.")
    if head.startswith(b"PK\x03\x04"):
        return _zip_members(path) or [plain]
    return [_decompressed(plain, path.stat().st_size)]


def check_intact(path: Path) -> None:
    """Unpack every table of an archive, which tests its own checksums."""
    with reading(path):
        for member in members(path):
            with member.open() as stream:
                while member.path is None and stream.read(2**22):
                    pass


def _zip_members(path: Path) -> list[Member]:
    """None for a workbook, which is a zip archive too."""
    with zipfile.ZipFile(path) as archive:
        entries = archive.infolist()
    names = [entry.filename for entry in entries]
    if sum(entry.file_size for entry in entries) > MOST_BYTES:
        raise _too_large(path.name, MOST_BYTES)
    if "[Content_Types].xml" in names or "META-INF/manifest.xml" in names:
        return []

    def open_member(entry: zipfile.ZipInfo) -> IO[bytes]:
        try:
            with zipfile.ZipFile(path) as archive:  # The member keeps the file open.
                return archive.open(entry)
        except RuntimeError as error:  # Encrypted, or packed by a rare method.
            raise TrilogitError(f"'{path.name}': {error}. Unpack it first.") from error

    found = [
        _decompressed(Member(entry.filename, partial(open_member, entry)), entry.file_size)
        for entry in _possible_tables(entries)
    ]
    if not found:
        raise TrilogitError(
            f"'{path.name}' holds no CSV, Parquet, Stata or other table, only {listing(names)}. "
            "Give the table itself."
        )
    return found


def _possible_tables(entries: list[zipfile.ZipInfo]) -> list[zipfile.ZipInfo]:
    """The files whose name says that they hold a table. Failing that, those whose name is silent.

    pandas names the member after the archive: "rta" in rta.zip, and "rta_v1.2" in rta_v1.2.zip.
    """
    tables, unknown = [], []
    for entry in entries:
        path = PurePosixPath(entry.filename.lower())
        if entry.is_dir() or path.name.startswith("."):
            continue
        if _TABLES.intersection(path.suffixes[-2:]):
            tables.append(entry)
        elif path.suffix not in _NO_TABLES and not _PROSE.match(path.name):
            unknown.append(entry)
    only_prose = all(_PROSE.match(PurePosixPath(entry.filename).name) for entry in tables)
    return tables + unknown if only_prose else tables


def _decompressed(member: Member, size: int) -> Member:
    head = member.head(10)
    for mark, codec in _CODECS.items():
        if head.startswith(mark):
            limited = partial(_Limited, member, size, codec)
            return Member(member.name, lambda: io.BufferedReader(limited()))  # noqa: B023
    return member


class _Limited(io.RawIOBase):
    """A decompressed stream that refuses to go on once it is seen to be too large."""

    def __init__(self, member: Member, size: int, codec: Callable[[Any], Any]) -> None:
        self._name, self._size, self._count = member.name, size, 0
        self._packed = member.open()
        self._stream = codec(self._packed)
        self._limit = min(MOST_BYTES, max(_SUSPECT_BYTES, _SUSPECT_RATIO * size))

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count: int = self._stream.readinto(buffer)
        self._count += count
        projected = self._count * self._size / max(self._packed.tell(), 1)
        if (projected if self._count > _SAMPLE_BYTES else self._count) > self._limit:
            raise _too_large(self._name, self._limit)
        return count

    def close(self) -> None:
        self._stream.close()
        self._packed.close()
        super().close()


def _too_large(name: str, limit: int) -> TrilogitError:
    return TrilogitError(
        f"'{name}' unpacks to more than the limit of {limit / 1e9:.3g} GB. If it is the right "
        "file, unpack it yourself and give the table."
    )
