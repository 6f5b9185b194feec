"""Makes sure that a source's raw file is there and sound, and writes a receipt for it."""

import errno
import os
import zipfile
from pathlib import Path
from typing import Any

from trade_study.job import StudyError, log, read_json_if_sound, write_json
from trade_study.sources.locations import (
    INDEX_PAGES,
    Source,
    checksum,
    files,
    location,
    standing_receipt,
)
from trade_study.sources.transfer import TransferError, discard, transfer

_DEMO = "The demo needs no network: ./run snakemake demo"
# These tell each source's table from the other members of its archive.
_TELLING = ("year", "iso3_o", "iso3_d", "exporter", "importer")


class UnavailableError(StudyError):
    """The source cannot be had, as opposed to having changed."""


def receipt_for(source: Source) -> dict[str, Any]:
    """A new receipt, or the last one if it still stands and the source cannot be had."""
    try:
        return acquire(source)
    except UnavailableError as error:
        if receipt := standing_receipt(source):
            log.info("The receipt is kept. %s", error)
            return {**receipt, "checked": source["sha256"] is not None}
        raise


def acquire(source: Source, *, patient: bool = True) -> dict[str, Any]:
    """The receipt. A file that is in place is used, and is never deleted or overwritten."""
    path, url, wanted = Path(source["path"]), source["url"], source["sha256"]
    found = checksum(path) if path.exists() else None
    if url is None and found is None:
        raise UnavailableError(
            f"The file '{path}' of {source['key']}.url does not exist (looked in "
            f"'{path.resolve().parent}'). Put it there, or correct the path. {_DEMO}"
        )
    origin = _origin(path, found) if url else None
    outdated = origin is not None and (found != wanted if wanted else origin != location(source))
    if found is None or outdated:
        found, origin = _download(source, path, patient), location(source)
    else:
        remedy = f"Replace '{path}'" + (", or move it away to download it again." if url else ".")
        if found != wanted:
            # Damage further in is found when the file is converted.
            _require_intact(source, path, remedy, StudyError, whole=wanted is not None)
            if wanted is not None:
                raise _mismatch(source, found, remedy)
        say = log.warning if url else log.info
        say("'%s' is used as it is.%s", path, " To fetch it anew, move it away." * bool(url))
    return {
        "location": location(source),
        "file": str(path),
        "downloaded": origin is not None,
        "sha256": found,
        "checked": wanted is not None,
        "bytes": sum(file.stat().st_size for file in files(path)),
    }


def _origin_file(path: Path) -> Path:
    return path.with_name(path.name + ".origin.json")


def _origin(path: Path, found: str | None) -> str | None:
    """The URL that this very content came from, or None if it was placed by hand."""
    origin = read_json_if_sound(_origin_file(path))
    return str(origin["url"]) if origin and origin["sha256"] == found else None


def _require_intact(
    source: Source, path: Path, remedy: str, kind: type[StudyError], *, whole: bool = True
) -> None:
    import trilogit  # Only here, as a file with the right checksum needs no reader.

    name = source["name"]
    try:
        trilogit.read_header(path, _TELLING, verify=whole)
    except trilogit.TrilogitError as error:
        raise kind(f"The {name} source is not usable: {error} {remedy}") from error
    if source["path"].lower().endswith(".zip") and not zipfile.is_zipfile(path):
        raise kind(f"The {name} source is not a zip archive, as its name says. {remedy}")


def _mismatch(source: Source, found: str, remedy: str) -> StudyError:
    return StudyError(
        f"The {source['name']} source has the SHA-256 checksum {found}, but {source['key']}.sha256 "
        f"is {source['sha256']}. If it is a release that you trust, set that key to the new "
        f"checksum or to null. {remedy}"
    )


def _download(source: Source, path: Path, patient: bool) -> str:
    part = path.with_name(path.name + ".part")
    by_hand = (
        f"Fetch {location(source)} yourself, save it as '{path.resolve()}', and run again. {_DEMO}"
    )
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        found = _fetch(source, part, by_hand, patient)
        if source["sha256"] not in (None, found):
            kept = part.replace(_set_aside(path, found))
            discard(part)
            raise _mismatch(
                source, found, f"The download is kept as '{kept}'; to use it, rename it '{path}'."
            )
        _install(part, path, {"url": location(source), "sha256": found})
    except TransferError as error:
        index = f"see {INDEX_PAGES[source['name']]} and " if source["name"] in INDEX_PAGES else ""
        moved = f"The provider may have replaced the file: {index}set {source['key']}.url. "
        raise UnavailableError(
            f"The {source['name']} source could not be downloaded: {error}. "
            f"{moved if error.status in (404, 410) else ''}{by_hand}"
        ) from error
    except OSError as error:
        discard(part)
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        remedy = "The disk is full: free some space" if full else "Make the folder writable"
        raise StudyError(
            f"'{path}' cannot be written: {error}. {remedy}, and run again."
        ) from error
    return found


def _fetch(source: Source, part: Path, remedy: str, patient: bool) -> str:
    """The checksum of a sound download. One that was pieced together gets a second chance."""
    wanted = source["sha256"]
    verifiable = wanted is not None or source["path"].lower().endswith((".zip", ".gz"))
    for last in (False, True):
        last |= not transfer(source["url"], part, verifiable, patient)
        found = checksum(part)
        if found == wanted:
            break
        try:
            _require_intact(source, part, remedy, UnavailableError)
            if last or wanted is None:
                break
        except UnavailableError:
            if last:
                discard(part)
                raise
        discard(part)
        log.info("The resumed file is not sound, so the download starts afresh.")
    return found


def _set_aside(path: Path, content: str) -> Path:
    return path.with_name(f"{content[:12]}_{path.name}")


def _install(part: Path, path: Path, origin: dict[str, str]) -> None:
    with part.open("rb+") as file:
        os.fsync(file.fileno())
    if path.exists() and (earlier := checksum(path)) != origin["sha256"]:
        kept = path.rename(_set_aside(path, earlier))
        log.warning("The earlier download of '%s' is kept as '%s'.", path.name, kept)
    write_json(_origin_file(path), origin)
    part.replace(path)
    discard(part)
