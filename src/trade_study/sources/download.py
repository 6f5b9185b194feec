"""Makes sure that a source's raw file is there and sound, and writes a receipt for it."""

import errno
import os
import re
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from trade_study.job import StudyError, log, read_json, write_json
from trade_study.sources.locations import INDEX_PAGES, checksum
from trade_study.sources.transfer import TransferError, discard, transfer
from trilogit._errors import TrilogitError
from trilogit._files.containers import check_intact

_DEMO = "The demo needs no network: ./run snakemake demo"


def acquire(source: Mapping[str, Any]) -> dict[str, Any]:
    """The receipt. A file that is in place is used, and is never deleted or overwritten."""
    path, url, wanted = Path(source["path"]), source["url"], source["sha256"]
    found = checksum(path) if path.is_file() else None
    if url is None and found is None:
        raise StudyError(
            f"The file '{path}' of sources.{source['name']}.url does not exist (looked in "
            f"'{path.resolve().parent}'). Put it there, or correct the path. {_DEMO}"
        )
    origin = _origin(path, found) if url else None
    outdated = origin is not None and (found != wanted if wanted else origin != _public(url))
    if found is None or outdated:
        found, origin = _download(source, path), _public(url)
    else:
        _verify(source, path, found, f"Replace '{path}', or move it away to download it again.")
        log.info("Using '%s' as it is.", path)
    return {
        "location": _public(url) if url else str(path),
        "file": str(path),
        "downloaded": origin is not None,
        "sha256": found,
        "checked": wanted is not None,
        "bytes": path.stat().st_size,
        "revision": source.get("revision"),
    }


def _public(url: str) -> str:
    """Without a user's name and password, as receipts get published."""
    return re.sub(r"(?<=://)[^/]*@", "", url, count=1)


def _origin_file(path: Path) -> Path:
    return path.with_name(path.name + ".origin.json")


def _origin(path: Path, found: str | None) -> str | None:
    """The URL that this very content came from, or None if it was placed by hand."""
    try:
        origin = read_json(_origin_file(path))
    except (OSError, ValueError):
        return None
    return str(origin["url"]) if origin["sha256"] == found else None


def _verify(source: Mapping[str, Any], path: Path, found: str, remedy: str) -> None:
    name, wanted = source["name"], source["sha256"]
    if found == wanted:
        return
    try:
        check_intact(path)
    except TrilogitError as error:
        raise StudyError(f"The {name} source is not usable: {error} {remedy}") from error
    if source["path"].lower().endswith(".zip") and not zipfile.is_zipfile(path):
        raise StudyError(f"The {name} source is not a zip archive, as its name says. {remedy}")
    if wanted is not None:
        raise StudyError(
            f"The {name} source has the SHA-256 checksum {found}, but sources.{name}.sha256 is "
            f"{wanted}. If it is a release that you trust, set that key to the new checksum or "
            f"to null. {remedy}"
        )


def _download(source: Mapping[str, Any], path: Path) -> str:
    url, part = source["url"], path.with_name(path.name + ".part")
    by_hand = (
        f"Fetch {_public(url)} yourself, save it as '{path.resolve()}', and run again. {_DEMO}"
    )
    verifiable = source["sha256"] is not None or path.suffix.lower() in (".zip", ".gz")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        for attempts_left in (1, 0):
            pieced = transfer(url, part, verifiable)
            found = checksum(part)
            try:
                _verify(source, part, found, by_hand)
                break
            except StudyError:
                discard(part)
                if not (pieced and attempts_left):
                    raise
                log.info("The resumed file is not sound, so the download starts afresh.")
        _install(part, path, {"url": _public(url), "sha256": found})
    except TransferError as error:
        moved = (
            f"The provider may have replaced the file: see {INDEX_PAGES[source['name']]} and set "
            f"sources.{source['name']}.url. "
        )
        raise StudyError(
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


def _install(part: Path, path: Path, origin: dict[str, str]) -> None:
    with part.open("rb+") as file:
        os.fsync(file.fileno())
    if path.exists() and (earlier := checksum(path)) != origin["sha256"]:
        kept = path.rename(path.with_name(f"{earlier[:12]}_{path.name}"))
        log.warning("The earlier download of '%s' is kept as '%s'.", path.name, kept)
    write_json(_origin_file(path), origin)
    part.replace(path)
    discard(part)
