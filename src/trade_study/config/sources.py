"""The sources: where each one's files are, how it is read, and how it enters a panel.

Snakemake deletes a job's outputs before it runs, so a raw file is never one. The output of a
download is a receipt. Every run imports this module, so it stays light.
"""

import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal
from urllib.parse import unquote, urlsplit
from urllib.request import url2pathname

from trade_study.common.errors import InvalidError
from trade_study.common.hashes import checksum, digest, files
from trade_study.common.storage import STATE, read_json_if_sound, write_json
from trade_study.config.names import SIDES

CEPII_SHA256 = "7ffea0510a536587f2f9295bbafef4a312a36b366acc256eb6d9770fe35e44b1"
INDEX_PAGES = {
    "gravity": "https://www.cepii.fr/CEPII/en/bdd_modele/bdd_modele_item.asp?id=8",
    "rta": "https://www.ewf.uni-bayreuth.de/en/research/daten/01rta-data/index.html",
}
_KEYS = (*SIDES, "country", "sector", "year", "start", "end")
_FOLDERS = {"sources": "interim", "extra_data": "interim/extra", "flows": "interim/flows"}
_DECIMAL_MARKS: dict[str, Literal[".", ","]] = {"point": ".", ".": ".", "comma": ",", ",": ","}
_HIDDEN = "hidden-"  # Starts what stands for a URL's query.
Entries = Mapping[str, Mapping[str, Any]]


@dataclass(frozen=True)
class Source:
    name: str
    section: str  # Of the configuration: "sources", "extra_data" or "flows".
    url: str | None  # None for a local file. It may hold a secret, so show `location` instead.
    path: Path
    sha256: str | None
    data: str  # The study's folder of data.
    cite: str | None = None
    shareable: bool = False  # Its raw file may be passed on.
    kept: bool = False  # The raw file is gone, so the converted ones cannot be made again.

    # How the raw file is read.
    keys: list[str] | None = None  # Of extra_data.
    renamed: dict[str, str | None] = field(default_factory=dict)  # Our name, and the file's.
    where: dict[str, list[str]] = field(default_factory=dict)  # The values of the rows to keep.
    members: tuple[str, ...] = ()  # Names or patterns of the files or sheets to read, if not all.
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    codes: tuple[str, ...] = ()
    numbers: tuple[str, ...] = ()

    # How its rows enter a panel.
    join: tuple[str, ...] = ()
    absent_is_zero: bool = False
    summed: bool = False
    fill: float | str | None = None
    symmetric: bool = False

    @property
    def how_read(self) -> dict[str, Any]:
        """The settings that its converted files depend on, as JSON holds them, if they are set."""
        settings = {
            "keys": self.keys,
            "renamed": self.renamed,
            "where": self.where,
            "members": list(self.members),
            "decimal": self.decimal,
            "encoding": self.encoding,
            "codes": list(self.codes),
            "numbers": list(self.numbers),
            "summed": self.summed,  # A conversion then looks at the columns that are summed over.
        }
        return {name: value for name, value in settings.items() if value}

    @property
    def how_used(self) -> dict[str, Any]:
        """The further settings that a panel depends on."""
        return {
            "join": list(self.join),
            "absent_is_zero": self.absent_is_zero,
            "summed": self.summed,
            "fill": self.fill,
            "symmetric": self.symmetric,
        }

    def keeps_apart(self, *columns: str) -> bool:
        """Whether `codes` names one of these columns, by our name or by the file's."""
        names = {name.casefold() for c in columns for name in (c, self.renamed.get(c) or c)}
        return not names.isdisjoint(map(str.casefold, self.codes))

    @property
    def key(self) -> str:
        return f"{self.section}.{self.name}"

    @property
    def location(self) -> str:
        return without_secrets(self.url) if self.url else self.path.as_posix()

    @property
    def receipt(self) -> str:
        return f"{self.data}/receipts/{self.name}.json"

    @property
    def confirmation(self) -> Path:
        """An empty file, which says that the last download job succeeded."""
        return STATE / self.data / f"{self.name}.fetched"

    @property
    def converted(self) -> str:
        return f"{self.data}/{_FOLDERS[self.section]}/{self.name}.parquet"

    @property
    def columns_folder(self) -> str:
        """For the converted files that have further columns."""
        return f"{self.data}/interim/columns/{self.name}"

    @property
    def how_to_fetch(self) -> str:
        if self.url is None:
            return f"To use it again, put the file at '{self.path}'."
        return f"To fetch it from {self.location}, run the target download_{self.name}."

    @property
    def origin_file(self) -> Path:
        return self.path.with_name(self.path.name + ".origin.json")

    def origin(self, content: str | None) -> str | None:
        """The location that this very content came from, or None if it was placed by hand."""
        origin = read_json_if_sound(self.origin_file) if self.url else {}
        return without_secrets(origin["url"]) if origin and origin["sha256"] == content else None

    def standing_receipt(self) -> dict[str, Any]:
        """The last receipt, if the source's URL and checksum are still its own."""
        receipt = read_json_if_sound(self.receipt)
        same = without_secrets(receipt.get("location", "")) == self.location
        return receipt if same and self.sha256 in (None, receipt["sha256"]) else {}

    def content(self) -> str | None:
        """The checksum of the raw file; without the file, that of a receipt that still stands."""
        try:
            state = [_state(file) for file in files(self.path)]
            return str(self.remembered("content", state, lambda: checksum(self.path)))
        except OSError:
            return self.standing_receipt().get("sha256")

    def placed_by_hand(self) -> str | None:
        """The content, unless it is the download's: so this is the same before and after one."""
        content = self.content() if self.path.exists() else None
        return None if self.origin(content) == self.location else content

    def remembered(self, topic: str, state: object, find: Callable[[], Any]) -> Any:
        """Each run and each job on a cluster asks, and a large file takes long to read."""
        file = STATE / self.data / f"{self.name}.{topic}.json"
        known = read_json_if_sound(file)
        if known.get("state") != digest(state):
            known = {"state": digest(state), "found": find()}
            with suppress(OSError):  # Another job may be writing the same.
                write_json(file, known)
        return known["found"]


def as_written(column: str) -> str:
    """The name under which a conversion also keeps a factor's column as text."""
    return f"{column} (as written)"


def _state(file: Path) -> tuple[object, ...]:
    """No change of content leaves the time of the last change as it was, whatever its date."""
    status = file.stat()
    return str(file), status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def without_secrets(location: str) -> str:
    """Receipts get published. A query may hold a token, so only a digest of it stays."""
    if not _is_url(location):
        return location
    address, _, query = re.sub(r"(?<=://)[^/]*@", "", location, count=1).partition("?")
    if query and not query.startswith(_HIDDEN):
        query = _HIDDEN + digest(query)[:8]
    return f"{address}?{query}" if query else address


def locate(
    sources: Entries, data: str, *, extra_data: Entries | None = None, flows: Entries | None = None
) -> dict[str, Source]:
    """The sources of these three sections of the configuration, for the folder `data`."""
    sections = {"sources": sources, "extra_data": extra_data or {}, "flows": flows or {}}
    located = {}
    urls: dict[str, str] = {}
    for section, entries in sections.items():
        # A further source must not move the file of one that was there before it.
        urls |= {} if section == "flows" else {name: e["url"] for name, e in entries.items()}
        for name, entry in entries.items():
            url = urls[name] = entry["url"]
            located[name] = Source(
                name,
                section,
                url=url if _is_url(url) else None,
                path=_raw_file(name, url, urls.values(), data),
                sha256=(entry.get("sha256") or "").lower() or None,
                data=data,
                cite=entry.get("cite"),
                shareable=entry.get("shareable", False),
                keys=_keys(name, entry) if section == "extra_data" else None,
                renamed=dict(entry.get("columns") or {}),
                where={
                    str(column): _texts(values)
                    for column, values in (entry.get("where") or {}).items()
                },
                members=tuple(_texts(entry.get("member"))),
                decimal=_DECIMAL_MARKS.get(entry.get("decimal", "")),
                encoding=entry.get("encoding"),
                codes=tuple(entry.get("codes") or ()),
                numbers=tuple(entry.get("numbers") or ()),
                join=tuple(entry.get("join") or ()),
                absent_is_zero=entry.get("absent") == "zero",
                summed=entry.get("sum", False),
                fill=entry.get("fill"),
                symmetric=entry.get("symmetric", False),
            )
    return located


def _texts(values: object) -> list[str]:
    """A setting that takes one value or a list of them."""
    if values is None:
        return []
    return [str(value) for value in values] if isinstance(values, list | tuple) else [str(values)]


def _is_url(location: str) -> bool:
    return re.match(r"https?://", location, re.IGNORECASE) is not None


def _raw_file(name: str, url: str, all_urls: Iterable[str], data: str) -> Path:
    if not _is_url(url):
        local = url2pathname(urlsplit(url).path) if url.startswith("file://") else url
        return Path(local).expanduser()
    file = _file_name(url)
    distinct = file and list(map(_file_name, all_urls)).count(file) == 1
    return Path(data, "raw", file if distinct else f"{name}_{file}")


def _file_name(url: str) -> str:
    """The URL's last part, made safe as a file's name."""
    name = unquote(url.partition("?")[0].partition("#")[0].rpartition("/")[2])
    return re.sub(r"[^\w.-]", "_", name).lstrip(".")[-100:]


def _keys(name: str, entry: Mapping[str, Any]) -> list[str]:
    keys = set(entry["keys"])
    faults = {
        "country stands in place of exporter and importer": "country" in keys and keys & {*SIDES},
        "start and end stand in place of year": "year" in keys and keys & {"start", "end"},
        "end needs start": "end" in keys and "start" not in keys,
        "symmetric needs exporter and importer": entry.get("symmetric") and not keys >= {*SIDES},
    }
    for fault in filter(faults.get, faults):
        raise InvalidError(f"extra_data.{name}.keys: {fault}.")
    return [key for key in _KEYS if key in keys]
