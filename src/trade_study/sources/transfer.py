"""An HTTP transfer that resumes and retries."""

import gzip
import json
import re
import sys
import time
import zlib
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import requests
import urllib3
from tqdm import tqdm

from trade_study.common.logs import log
from trade_study.common.storage import whole
from trade_study.config.sources import without_secrets

# With these, a source that cannot be reached fails within half a minute.
TIMEOUTS = (5.0, 28.0)  # To connect, and for each piece of data, the first too.
PAUSES = (0.5, 1.0, 2.0, 4.0)
PATIENCE = 12.0  # No new attempt starts this long after the last progress.
LONGEST_WAIT = 60.0  # In all, for a server that says when to come back.
MOST_BYTES, MOST_RATIO = 10**9, 300  # Past this size, an encoded reply may expand only so far.
_PASSING = {408, 425, 429, 500, 502, 503, 504}
_BROKEN = (
    requests.ConnectionError,
    requests.Timeout,
    urllib3.exceptions.HTTPError,
    ConnectionError,
    TimeoutError,
)


class TransferError(Exception):
    def __init__(self, message: str, status: int | None = None, wait: float = 0) -> None:
        super().__init__(message)
        self.status, self.wait = status, wait


class _RetryError(TransferError):
    pass


class Transferred(NamedTuple):
    resumed: bool  # It was pieced together.
    measured: bool  # The reply itself showed that it was complete.


def transfer(url: str, part: Path, verifiable: bool, patient: bool = True) -> Transferred:
    """Bring `url` into `part`.

    A server that does not identify the file's version is resumed only if the file is `verifiable`.
    Unless it is `patient`, it does not try again for a server that it could not reach at all.
    """
    failures, best, progressed, waited = 0, _size(part), time.monotonic(), 0.0
    while True:
        try:
            return _attempt(url, part, verifiable)
        except (_RetryError, *_BROKEN) as error:
            if _size(part) > best:
                failures, best, progressed = 0, _size(part), time.monotonic()
            log.info("The transfer stopped at %s bytes: %s", _size(part), _describe(error))
            if wait := getattr(error, "wait", 0):
                waited += wait
                if waited > LONGEST_WAIT:
                    raise TransferError(f"{error}, and asks for {wait:.0f} s of patience") from None
                log.warning("The server asks for a pause of %.0f s.", wait)
                time.sleep(wait)
                progressed = time.monotonic()
            elif (
                failures == len(PAUSES)
                or (not patient and not best and isinstance(error, requests.ConnectionError))
                or time.monotonic() - progressed + PAUSES[failures] > PATIENCE
            ):
                raise TransferError(_describe(error)) from error
            else:
                time.sleep(PAUSES[failures])
                failures += 1
        except requests.RequestException as error:
            raise TransferError(_describe(error)) from error


def discard(part: Path) -> None:
    for path in (part, _state_of(part)):
        path.unlink(missing_ok=True)


def _describe(error: BaseException) -> str:
    """The innermost cause, which says more than the layers around it."""
    proxy = " (through the proxy)" if isinstance(error, requests.exceptions.ProxyError) else ""
    while not isinstance(error, TransferError) and (inner := error.__cause__ or error.__context__):
        error = inner
    # Some errors quote the address, whose query or password may be a secret.
    return re.sub(r"\?\S+|(?<=://)[^/\s]*@", "", f"{error}{proxy}")


def _size(part: Path) -> int:
    return part.stat().st_size if part.exists() else 0


def _state_of(part: Path) -> Path:
    return part.with_name(part.name + ".json")


def _attempt(url: str, part: Path, verifiable: bool) -> Transferred:
    try:
        state = json.loads(_state_of(part).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        state = {}
    same_file = state.get("url") == without_secrets(url)
    resumable = same_file and state["size"] and (state["version"] or verifiable)
    offset = _size(part) if resumable and _size(part) < state["size"] else 0
    headers = {"User-Agent": f"trilogit/{version('trilogit')}", "Accept-Encoding": "identity"}
    if offset:
        headers["Range"] = f"bytes={offset}-"
        if state["version"]:
            headers["If-Range"] = state["version"]
    with requests.get(url, headers=headers, stream=True, timeout=TIMEOUTS) as response:
        status = response.status_code
        if status not in (200, 206, 416):
            kind = _RetryError if status in _PASSING else TransferError
            raise kind(f"the server answered {status} {response.reason}", status, _wait(response))
        found = _identity(url, response)
        if status == 200:
            offset = 0
            discard(part)
            _state_of(part).write_text(json.dumps(found), encoding="utf-8")
        elif not _continues(state, found, response, offset):
            discard(part)
            raise _RetryError("the file changed on the server")
        _receive(response, part, offset, found["size"])
    if found["size"] is not None and _size(part) != found["size"]:
        raise _RetryError(f"the server sent {_size(part):,} of {found['size']:,} bytes")
    if found["encoding"] != "identity":
        _decode(part, found["encoding"])
    measured = found["size"] is not None or found["encoding"] != "identity"
    return Transferred(resumed=offset > 0, measured=measured)


def _wait(response: requests.Response) -> float:
    """Retry-After, which is a number of seconds or a date."""
    try:
        return urllib3.Retry().parse_retry_after(response.headers.get("Retry-After", "0"))
    except urllib3.exceptions.InvalidHeader:
        return 0


def _continues(
    state: dict[str, Any], found: dict[str, Any], response: requests.Response, offset: int
) -> bool:
    """A partial reply need not repeat the version: that it is partial says that If-Range held."""
    expected = {"encoding": "identity", **state}
    same = {**found, "version": found["version"] or state.get("version")} == expected
    return same and response.headers.get("Content-Range", "").startswith(f"bytes {offset}-")


def _decode(part: Path, encoding: str) -> None:
    """Undo the encoding of a reply, which proves it whole.

    Servers also declare a published gzip file as encoded. That one stays as it is.
    """
    limit = max(MOST_BYTES, MOST_RATIO * _size(part))
    try:
        if encoding not in ("gzip", "x-gzip"):
            raise TransferError(f"the server encoded the file as {encoding}, unasked")
        with whole(part) as decoded:
            with gzip.open(part) as packed, decoded.open("wb") as file:
                packed_twice = packed.peek(2).startswith(b"\x1f\x8b")
                while data := packed.read(2**20):
                    file.write(data)
                    if file.tell() > limit:
                        raise TransferError(f"it unpacks to over {limit / 1e9:.3g} GB")
            if part.stem.lower().endswith(".gz") and not packed_twice:
                part.replace(decoded)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        discard(part)
        raise _RetryError(f"the encoded reply is damaged or cut off ({error})") from None
    except TransferError as error:
        kept = part.replace(part.with_suffix(".encoded"))
        discard(part)
        raise TransferError(f"{error}; the reply is kept as '{kept}'") from None


def _identity(url: str, response: requests.Response) -> dict[str, Any]:
    headers = response.headers
    tag = headers.get("ETag", "W/")  # A weak tag may not be used for ranges.
    length = headers.get("Content-Length" if response.status_code == 200 else "Content-Range", "")
    size = re.search(r"(?:^|/)(\d+)$", length)
    return {
        "url": without_secrets(url),
        "version": headers.get("Last-Modified") if tag.startswith("W/") else tag,
        "size": int(size[1]) if size else None,
        "encoding": headers.get("Content-Encoding", "identity").lower(),
    }


def _receive(response: requests.Response, part: Path, offset: int, size: int | None) -> None:
    pause = 0.2 if sys.stderr.isatty() else 10
    name = part.name.removesuffix(".part")
    bar = tqdm(desc=name, total=size, initial=offset, unit="B", unit_scale=True, mininterval=pause)
    with bar, part.open("ab") as file:
        # read1 hands over what has arrived, so a broken connection loses none of it.
        while data := response.raw.read1(2**20, decode_content=False):
            file.write(data)
            bar.update(len(data))
