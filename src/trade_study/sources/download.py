"""Makes sure that a source's raw file is there and sound, and writes a receipt for it."""

import errno
import os
import zipfile
from pathlib import Path
from typing import Any

from trade_study.common.errors import StudyError
from trade_study.common.hashes import checksum, files
from trade_study.common.logs import log
from trade_study.common.storage import write_json
from trade_study.config.sources import INDEX_PAGES, Source
from trade_study.sources.transfer import TransferError, discard, transfer

_DEMO = "The demo needs no network: ./run snakemake demo"


class UnavailableError(StudyError):
    """The source cannot be had, as opposed to having changed."""


def acquire(source: Source, *, patient: bool = True) -> dict[str, Any]:
    """The receipt. A file that is in place is used, and is never deleted or overwritten."""
    path, url, wanted = source.path, source.url, source.sha256
    found = checksum(path) if path.exists() else None
    if url is None and found is None:
        raise UnavailableError(
            f"The file '{path}' of {source.key}.url does not exist (looked in "
            f"'{path.resolve().parent}'). Put it there, or correct the path. {_DEMO}"
        )
    origin = source.origin(found)
    outdated = origin is not None and (found != wanted if wanted else origin != source.location)
    if found is None or outdated:
        found, origin = _download(source, path, patient), source.location
    else:
        remedy = f"Replace '{path}'" + (", or move it away to download it again." if url else ".")
        # A local file without a checksum is opened when it is converted, which is soon enough.
        if found != wanted and (url or wanted):
            # Damage further in is found when the file is converted.
            _require_intact(source, path, remedy, StudyError, whole=wanted is not None)
            if wanted is not None:
                raise _mismatch(source, found, remedy)
        say = log.warning if url else log.info
        say("'%s' is used as it is.%s", path, " To fetch it anew, move it away." * bool(url))
    return {
        "location": source.location,
        "file": path.as_posix(),
        "downloaded": origin is not None,
        "sha256": found,
        "checked": wanted is not None,
        "bytes": sum(file.stat().st_size for file in files(path)),
    }


def _require_intact(
    source: Source, path: Path, remedy: str, kind: type[StudyError], *, whole: bool = True
) -> None:
    # Only here, as a file with the right checksum needs no reader.
    from trade_study.sources.parts import find_tables

    name = source.name
    try:
        find_tables(source, path, verify=whole)
    except StudyError as error:
        raise kind(f"The {name} source is not usable: {error} {remedy}") from error
    if source.path.name.lower().endswith(".zip") and not zipfile.is_zipfile(path):
        raise kind(f"The {name} source is not a zip archive, as its name says. {remedy}")


def _mismatch(source: Source, found: str, remedy: str) -> StudyError:
    return StudyError(
        f"The {source.name} source has the SHA-256 checksum {found}, but {source.key}.sha256 "
        f"is {source.sha256}. If it is a release that you trust, set that key to the new "
        f"checksum or to null. {remedy}"
    )


def _download(source: Source, path: Path, patient: bool) -> str:
    part = path.with_name(path.name + ".part")
    by_hand = (
        f"Fetch {source.location} yourself, save it as '{path.resolve()}', and run again. {_DEMO}"
    )
    found = None
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        found = _fetch(source, part, by_hand, patient)
        if source.sha256 not in (None, found):
            kept = part.replace(_set_aside(path, found))
            discard(part)
            raise _mismatch(
                source, found, f"The download is kept as '{kept}'; to use it, rename it '{path}'."
            )
        _install(source, part, found)
    except TransferError as error:
        index = f"see {INDEX_PAGES[source.name]} and " if source.name in INDEX_PAGES else ""
        moved = f"The provider may have replaced the file: {index}set {source.key}.url. "
        raise UnavailableError(
            f"The {source.name} source could not be downloaded: {error}. "
            f"{moved if error.status in (404, 410) else ''}{by_hand}"
        ) from error
    except OSError as error:
        if found is None:  # One that is finished stays.
            discard(part)
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        remedy = "The disk is full: free some space" if full else "Make the folder writable"
        raise StudyError(
            f"'{path}' cannot be written: {error}. {remedy}, and run again."
        ) from error
    return found


def _fetch(source: Source, part: Path, remedy: str, patient: bool) -> str:
    """The checksum of a sound download. One that was pieced together gets a second chance."""
    wanted = source.sha256
    verifiable = wanted is not None or source.path.name.lower().endswith((".zip", ".gz"))
    for last in (False, True):
        resumed, measured = transfer(str(source.url), part, verifiable, patient)
        last |= not resumed
        found = checksum(part)
        if found == wanted:
            break
        try:
            _require_intact(source, part, remedy, UnavailableError)
            if last or wanted is None:
                break
        except UnavailableError as error:
            if last:
                # It may have taken hours, and a setting may be all that is wrong.
                kept = part.replace(part.with_suffix(".unusable"))
                discard(part)
                raise UnavailableError(
                    f"{error} The download is kept as '{kept}'; to use it, rename it "
                    f"'{source.path}'."
                ) from error
        discard(part)
        log.info("The resumed file is not sound, so the download starts afresh.")
    if not measured and not verifiable:
        log.warning(
            "The server did not say how long '%s' is, and %s.sha256 is not set. So it could not "
            "be checked that the download is complete.",
            source.path.name,
            source.key,
        )
    return found


def _set_aside(path: Path, content: str) -> Path:
    return path.with_name(f"{content[:12]}_{path.name}")


def _install(source: Source, part: Path, content: str) -> None:
    path = source.path
    with part.open("rb+") as file:
        os.fsync(file.fileno())
    if path.exists() and (earlier := checksum(path)) != content:
        kept = path.replace(_set_aside(path, earlier))
        log.warning("The earlier download of '%s' is kept as '%s'.", path.name, kept)
    write_json(source.origin_file, {"url": source.location, "sha256": content})
    part.replace(path)
    discard(part)
