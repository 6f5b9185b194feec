"""Lists all that a source's raw file holds: a folder's files, an archive's, a workbook's sheets."""

import re
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath

from trade_study.common.errors import StudyError
from trade_study.common.phrases import quoted
from trade_study.config.sources import Source

_HIDDEN = re.compile(r"\.|~\$|__MACOSX$|Thumbs\.db$|desktop\.ini$")
_PROSE = re.compile(
    r"(read.?me|licen[cs]e|copying|citation|changelog)[^.\d]*(\.txt)?", re.IGNORECASE
)
_DOCUMENTS = {".pdf", ".doc", ".docx", ".md", ".png", ".jpg", ".do", ".r", ".py", ".ipynb"}
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class Entry:
    """Something that may be a table."""

    name: str  # Within the source, with / between folders.
    path: Path
    member: str | None = None  # Of the archive or workbook at `path`.
    left_out: str | None = None  # The reason.
    doubtful: bool = False  # It is left out, but may hold rows that the user wants.

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.name).suffix.lower()

    def without(self, reason: str, *, doubtful: bool = False) -> "Entry":
        return replace(self, left_out=reason, doubtful=doubtful)


def entries(source: Source, path: Path) -> list[Entry]:
    """Those nearest the top come first, so that of two copies the one in old/ is the copy."""
    if path.is_dir():
        found = [entry for file in path.rglob("*") for entry in _in_folder(file, path)]
    else:
        found = list(_in_file(Entry(source.path.name, path), is_the_source=True))
    found.sort(key=lambda entry: (entry.name.count("/"), entry.name))
    if source.members:
        return _chosen(source, found)
    return list(map(_judged_by_name, found)) if len(found) > 1 else found


def _in_folder(file: Path, folder: Path) -> Iterator[Entry]:
    entry = Entry(file.relative_to(folder).as_posix(), file)
    if file.is_file():
        yield from _in_file(entry, is_the_source=False)
    elif file.is_symlink():  # The folder's checksum would not show a change behind it.
        reason = "it is a link to a folder" if file.is_dir() else "it is a link to nothing"
        yield entry.without(reason, doubtful=True)


def _in_file(file: Entry, *, is_the_source: bool) -> Iterator[Entry]:
    """A file that is damaged is its own only entry. The library has the message for it."""
    names: list[str] = []
    is_workbook = False
    if is_the_source or not _judged_by_name(file).left_out:
        with suppress(zipfile.BadZipFile, OSError):
            with file.path.open("rb") as stream:
                head = stream.read(4)
            if head == b"PK\x03\x04":
                with zipfile.ZipFile(file.path) as archive:
                    names = [
                        member.filename for member in archive.infolist() if not member.is_dir()
                    ]
            is_workbook = head == _OLD_WORKBOOK or bool(
                {"[Content_Types].xml", "mimetype"} & {*names}
            )
    if is_workbook:
        yield from _sheets(file) or [file]
    elif names:
        start = "" if is_the_source else f"{file.name}/"
        yield from (Entry(start + name, file.path, name) for name in names)
    else:
        yield file


def _sheets(file: Entry) -> list[Entry]:
    """None if it cannot be read."""
    try:
        import python_calamine  # It is optional.
    except ImportError:
        return []
    found = []
    with (
        suppress(python_calamine.CalamineError),
        file.path.open("rb") as stream,
        python_calamine.CalamineWorkbook.from_filelike(stream) as workbook,
    ):
        for name in workbook.sheet_names:
            sheet = Entry(f"{file.name}/{name}", file.path, name)
            with suppress(python_calamine.CalamineError):
                if workbook.get_sheet_by_name(name).start is None:
                    sheet = sheet.without("it is empty")
            found.append(sheet)
    return found


def _judged_by_name(entry: Entry) -> Entry:
    parts = entry.name.split("/")
    if any(map(_HIDDEN.match, parts)):
        return entry.without("it is hidden")
    if entry.suffix in _DOCUMENTS or _PROSE.fullmatch(parts[-1]):
        return entry.without("it is a document or a program")
    # The writers of Parquet keep their own files under such names.
    if any(part.startswith("_") for part in parts) and entry.suffix in ("", ".json", ".parquet"):
        return entry.without("its name starts with _", doubtful=entry.suffix == ".parquet")
    return entry


def _chosen(source: Source, found: Sequence[Entry]) -> list[Entry]:
    """A pattern is a path from the top. Only if none fits is it the last part of any path."""
    named: set[Entry] = set()  # Read even if their name speaks against it.
    matched: set[Entry] = set()
    for pattern in source.members:
        steps = pattern.replace("\\", "/").strip("/").split("/")
        fitting = [entry for entry in found if _starts_with(entry.name.split("/"), steps)]
        fitting = fitting or [e for e in found if _starts_with(e.name.split("/")[-1:], steps)]
        if not fitting:
            raise StudyError(
                f"{source.key}.member has '{pattern}', which '{source.path.name}' lacks. It has "
                f"{quoted((entry.name for entry in found), 30)}."
            )
        matched.update(fitting)
        named.update(entry for entry in fitting if entry.name.split("/")[-1] == steps[-1])

    def judged(entry: Entry) -> Entry:
        if entry not in matched:
            return entry.without("not chosen by member")
        return entry if entry in named else _judged_by_name(entry)

    return list(map(judged, found))


def _starts_with(parts: Sequence[str], steps: Sequence[str]) -> bool:
    pairs = zip(parts, steps, strict=False)
    return len(parts) >= len(steps) and all(a == b or fnmatchcase(a, b) for a, b in pairs)
