"""Where each source's raw file is, and what it holds.

Snakemake deletes a job's outputs before it runs, so a raw file is never one. The output of a
download is a receipt.
"""

import hashlib
import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit
from urllib.request import url2pathname

from trade_study.job import read_json_if_sound

Source = Mapping[str, Any]
CEPII_SHA256 = "7ffea0510a536587f2f9295bbafef4a312a36b366acc256eb6d9770fe35e44b1"
INDEX_PAGES = {
    "gravity": "https://www.cepii.fr/CEPII/en/bdd_modele/bdd_modele_item.asp?id=8",
    "rta": "https://www.ewf.uni-bayreuth.de/en/research/daten/01rta-data/index.html",
}


def checksum(path: Path) -> str:
    """Of a file, or of the names and contents of a folder's files."""
    if path.is_dir():
        listing = [f"{file.relative_to(path).as_posix()} {checksum(file)}" for file in files(path)]
        return hashlib.sha256("\n".join(listing).encode()).hexdigest()
    status = path.stat()
    return _checksum(path.absolute(), status.st_ino, status.st_size, status.st_ctime_ns)


@cache
def _checksum(path: Path, *_state: int) -> str:
    """One run asks for a large file's several times."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def files(path: Path) -> list[Path]:
    return sorted(filter(Path.is_file, path.rglob("*"))) if path.is_dir() else [path]


def locate(sources: Mapping[str, Source], folder: str) -> dict[str, dict[str, Any]]:
    """For each source its URL (None for a local file), path, wanted checksum and receipt."""
    located: dict[str, dict[str, Any]] = {}
    file_names = {name: _file_name(source["url"]) for name, source in sources.items()}
    for name, source in sources.items():
        url, file = source["url"], file_names[name]
        if re.match(r"https?://", url, re.IGNORECASE):
            # A further source never moves the study's own two.
            rivals = [n for n in sources if name not in INDEX_PAGES or n in INDEX_PAGES]
            distinct = file and [file_names[rival] for rival in rivals].count(file) == 1
            path = Path(folder, "raw", file if distinct else f"{name}_{file}")
        else:
            local = url2pathname(urlsplit(url).path) if url.startswith("file://") else url
            url, path = None, Path(local).expanduser()
        located[name] = {
            "name": name,
            "key": f"{'sources' if name in INDEX_PAGES else 'extra_data'}.{name}",
            "url": url,
            "path": str(path),
            "sha256": (source.get("sha256") or "").lower() or None,
            "receipt": f"{folder}/receipts/{name}.json",
        }
    return located


def _file_name(url: str) -> str:
    """The URL's last part, made safe as a file's name."""
    name = unquote(url.partition("?")[0].partition("#")[0].rpartition("/")[2])
    return re.sub(r"[^\w.-]", "_", name).lstrip(".")[-100:]


def location(source: Source) -> str:
    """Without a user's name and password, as receipts get published."""
    url = source["url"]
    return re.sub(r"(?<=://)[^/]*@", "", url, count=1) if url else str(source["path"])


def at_hand(source: Source) -> bool:
    return Path(source["path"]).exists()


def standing_receipt(source: Source) -> dict[str, Any]:
    """The last receipt, if the source's URL and checksum are still its own."""
    receipt = read_json_if_sound(source["receipt"])
    same = receipt.get("location") == location(source)
    return receipt if same and source["sha256"] in (None, receipt["sha256"]) else {}


def content(source: Source) -> str | None:
    """The checksum of the raw file; without the file, that of a receipt that still stands."""
    try:
        return checksum(Path(source["path"]))
    except OSError:
        return standing_receipt(source).get("sha256")
