"""Finds the tables in a file, which may be a zip or gzip archive."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any

from trilogit._errors import TrilogitError, listing

MOST_BYTES = 8 * 10**9
# A gzip file does not state its size, so one that expands like a run of zeros is refused early.
_SUSPECT_BYTES, _SUSPECT_RATIO = 10**9, 300
_TABLES = (".csv", ".tsv", ".txt", ".dta", ".parquet")
_DAMAGED = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError)


@dataclass(frozen=True)
class Member:
    name: str  # For messages.
    open: Callable[[], IO[bytes]]
    path: Path | None = None  # If it is a file of its own.

    def head(self, size: int) -> bytes:
        with self.open() as stream:
            return stream.read(size)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turns a failure to read the file into an error that says what to do."""
    try:
        yield
    except _DAMAGED as error:
        raise TrilogitError(
            f"'{path.name}' is damaged or cut off ({error}). Fetch or save it again."
        ) from error
    except OSError as error:
        raise TrilogitError(f"Reading '{path}' failed: {error.strerror or error}.") from error


def members(path: Path) -> list[Member]:
    plain = Member(path.name, lambda: path.open("rb"), path)
    head = plain.head(1024)
    if not head:
        raise TrilogitError(f"'{path.name}' is empty. Fetch or save it again.")
    if head.lstrip(b"\xef\xbb\xbf \t\r\n").lower().startswith((b"<!doctype", b"<html", b"<?xml")):
        raise TrilogitError(f"'{path.name}' is a web page (HTML), not data. Fetch the file itself.")
    if head.startswith(b"\x1f\x8b"):
        return [Member(path.name, lambda: io.BufferedReader(_LimitedGzip(path)))]
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise _workbook(path)
    return _zip_members(path) if head.startswith(b"PK\x03\x04") else [plain]


def check_intact(path: Path) -> None:
    """Unpack every table of an archive, which tests its own checksums."""
    with reading(path):
        for member in members(path):
            with member.open() as stream:
                while member.path is None and stream.read(2**22):
                    pass


def _zip_members(path: Path) -> list[Member]:
    with zipfile.ZipFile(path) as archive:
        entries = archive.infolist()
    names = [entry.filename for entry in entries]
    if "[Content_Types].xml" in names:
        raise _workbook(path)
    if sum(entry.file_size for entry in entries) > MOST_BYTES:
        raise _too_large(path)

    def opener(entry: zipfile.ZipInfo) -> Callable[[], IO[bytes]]:
        def open_member() -> IO[bytes]:
            try:
                with zipfile.ZipFile(path) as archive:  # The member keeps the file open.
                    return archive.open(entry)
            except RuntimeError as error:  # Encrypted, or packed by a rare method.
                raise TrilogitError(f"'{path.name}': {error}. Unpack it first.") from error

        return open_member

    found = [
        Member(entry.filename, opener(entry))
        for entry in entries
        if entry.filename.lower().endswith(_TABLES)
        and not PurePosixPath(entry.filename).name.startswith(".")
    ]
    if not found:
        raise TrilogitError(
            f"'{path.name}' holds no CSV, Parquet or Stata file, only {listing(names)}. "
            "Give the table itself."
        )
    return found


class _LimitedGzip(io.RawIOBase):
    def __init__(self, path: Path) -> None:
        self._path, self._stream = path, gzip.open(path)  # noqa: SIM115 (closed with this object)
        suspect = max(_SUSPECT_BYTES, _SUSPECT_RATIO * path.stat().st_size)
        self._limit = min(MOST_BYTES, suspect)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = self._stream.readinto(buffer)
        if self._stream.tell() > self._limit:
            raise _too_large(self._path, self._limit)
        return count

    def close(self) -> None:
        self._stream.close()
        super().close()


def _too_large(path: Path, limit: int = MOST_BYTES) -> TrilogitError:
    return TrilogitError(
        f"'{path.name}' unpacks to more than the limit of {limit / 1e9:.3g} GB. If it is the right "
        "file, unpack it yourself and give the table."
    )


def _workbook(path: Path) -> TrilogitError:
    return TrilogitError(f"'{path.name}' is an Excel workbook. Save the sheet as CSV.")
