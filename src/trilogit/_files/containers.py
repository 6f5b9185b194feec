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

# Tables are streamed, so their size has no limit. But past this size one may expand only so far.
MOST_BYTES, MOST_RATIO = 10**9, 300
# A compressed stream does not state its size. If this much of it expands further, it is measured.
_SAMPLE_BYTES = 2**25
_PLAINLY_TOO_MANY_BYTES = 8 * 10**9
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


def members(path: Path, chosen: str | None = None) -> list[Member]:
    """Those that may be tables. The `chosen` one is among them whatever its name says."""
    plain = Member(path.name, lambda: path.open("rb"), path)
    head = plain.head(1024)
    if not head:
        raise TrilogitError(f"'{path.name}' is empty. Fetch or save it again.")
    if head.lstrip(b"\xef\xbb\xbf \t\r\n").lower().startswith((b"<!doctype", b"<html", b"<?xml")):
        raise TrilogitError(f"'{path.name}' is a web page (HTML), not data. Fetch the file itself.")
    if head.startswith(b"PK\x03\x04"):
        return _zip_members(path, chosen) or [plain]
    return [_decompressed(plain, path.stat().st_size) if _codec_of(head) else plain]


def check_intact(path: Path) -> None:
    """Unpack every table of an archive, which tests its own checksums."""
    with reading(path):
        for member in members(path):
            with member.open() as stream:
                while member.path is None and stream.read(2**22):
                    pass


def _zip_members(path: Path, chosen: str | None) -> list[Member]:
    """None for a workbook, which is a zip archive too."""
    with zipfile.ZipFile(path) as archive:
        entries = archive.infolist()
    names = [entry.filename for entry in entries]
    if "[Content_Types].xml" in names or "META-INF/manifest.xml" in names:
        _check_ratio(path.name, sum(entry.file_size for entry in entries), path.stat().st_size)
        return []

    def open_member(entry: zipfile.ZipInfo) -> IO[bytes]:
        _check_ratio(entry.filename, entry.file_size, entry.compress_size)
        try:
            with zipfile.ZipFile(path) as archive:  # The member keeps the file open.
                return archive.open(entry)
        except RuntimeError as error:  # Encrypted, or packed by a rare method.
            raise TrilogitError(f"'{path.name}': {error}. Unpack it first.") from error

    found = [
        _decompressed(Member(entry.filename, partial(open_member, entry)), entry.file_size)
        for entry in [e for e in entries if e.filename == chosen] or _possible_tables(entries)
    ]
    if not found:
        raise TrilogitError(
            f"'{path.name}' holds no CSV, Parquet, Stata or other table, only {listing(names)}. "
            "Give the table itself."
        )
    return found


def is_document(name: str) -> bool:
    """Whether its name says that a file is for people to read."""
    path = PurePosixPath(name.lower())
    return path.suffix in _NO_TABLES - {".zip"} or _PROSE.match(path.name) is not None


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


def _codec_of(head: bytes) -> Callable[[Any], Any] | None:
    return next((codec for mark, codec in _CODECS.items() if head.startswith(mark)), None)


def _decompressed(member: Member, size: int) -> Member:
    """A member is looked at only when it is opened, so that a faulty one costs no other."""

    def open_stream() -> IO[bytes]:
        codec = _codec_of(member.head(10))
        return io.BufferedReader(_Limited(member, size, codec)) if codec else member.open()

    return Member(member.name, open_stream)


class _Limited(io.RawIOBase):
    """A decompressed stream that refuses to go on once it is seen to expand too far."""

    def __init__(
        self, member: Member, size: int, codec: Callable[[Any], Any], *, measured: bool = False
    ) -> None:
        self._member, self._size, self._codec = member, size, codec
        self._measured, self._count = measured, 0
        self._packed = member.open()
        self._stream = codec(self._packed)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count: int = self._stream.readinto(buffer)
        self._count += count
        ratio = self._count / max(self._packed.tell(), 1)
        if ratio > MOST_RATIO and self._count > min(_SAMPLE_BYTES, MOST_BYTES):
            # Rows of text are alike, so their start tells of the rest. Binary columns are not.
            is_plain = (
                ratio * self._size > _PLAINLY_TOO_MANY_BYTES and 0 not in bytes(buffer)[:count]
            )
            if is_plain or self._count > MOST_BYTES:
                raise _too_large(self._member.name, ratio * self._size, self._size, estimated=True)
            if not self._measured:
                self._measure()
        return count

    def _measure(self) -> None:
        """To unpack is much faster than to parse, so a refusal then comes within seconds."""
        self._measured = True
        with _Limited(self._member, self._size, self._codec, measured=True) as ahead:
            while ahead.read(2**22):
                pass

    def close(self) -> None:
        self._stream.close()
        self._packed.close()
        super().close()


def _check_ratio(name: str, unpacked: int, packed: int) -> None:
    if unpacked > max(MOST_BYTES, MOST_RATIO * packed):
        raise _too_large(name, unpacked, packed, estimated=False)


def _too_large(name: str, unpacked: float, packed: int, *, estimated: bool) -> TrilogitError:
    size = f"{unpacked / 1e9:.3g} GB"
    if estimated:
        size = f"about {size} or more, to judge by the part that was read"
    return TrilogitError(
        f"'{name}' unpacks to more than the limit: its {packed / 1e6:.3g} MB become {size}. Past "
        f"{MOST_BYTES / 1e9:.3g} GB, a file may expand {MOST_RATIO} times. If it is the right "
        "file, unpack it yourself and give the table."
    )
