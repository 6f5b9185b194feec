"""Where each source's raw file is, and whether it has changed.

Snakemake deletes a job's outputs before it runs, so a raw file is never one. The output of a
download is a receipt, and the raw file reaches Snakemake as a revision among the rule's params.
"""

import hashlib
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit
from urllib.request import url2pathname

from trade_study.job import read_json

INDEX_PAGES = {
    "gravity": "https://www.cepii.fr/CEPII/en/bdd_modele/bdd_modele_item.asp?id=8",
    "rta": "https://www.ewf.uni-bayreuth.de/en/research/daten/01rta-data/index.html",
}


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def locate(sources: Mapping[str, Mapping[str, Any]], folder: str) -> dict[str, dict[str, Any]]:
    """For each source its URL (None for a local file), path, wanted checksum and revision."""
    files = {name: _file_name(source["url"]) for name, source in sources.items()}
    located = {}
    for name, source in sources.items():
        url = source["url"]
        if re.match(r"https?://", url, re.IGNORECASE):
            distinct = files[name] and list(files.values()).count(files[name]) == 1
            path = Path(folder, "raw", files[name] if distinct else f"{name}_{files[name]}")
        else:
            local = url2pathname(urlsplit(url).path) if url.startswith("file://") else url
            url, path = None, Path(local).expanduser()
        located[name] = {
            "name": name,
            "url": url,
            "path": str(path),
            "sha256": source["sha256"] and source["sha256"].lower(),
            "revision": _revision(path, Path(folder, "receipts", f"{name}.json")),
        }
    return located


def _file_name(url: str) -> str:
    """The URL's last part, made safe as a file's name."""
    name = unquote(url.partition("?")[0].partition("#")[0].rpartition("/")[2])
    return re.sub(r"[^\w.-]", "_", name).lstrip(".")[-100:]


def _revision(path: Path, receipt: Path) -> str:
    """Stays what it was when the receipt was written, until the file's content changes."""
    try:
        current = checksum(path)
    except OSError:
        current = "absent"
    try:
        last = read_json(receipt)
    except (OSError, ValueError):
        return current
    if last["sha256"] == current:
        return str(last["revision"])
    return hashlib.sha256(f"{last['revision']} {current}".encode()).hexdigest()
