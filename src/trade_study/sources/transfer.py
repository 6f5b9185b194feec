"""An HTTP transfer that resumes and retries."""

import json
import re
import sys
import time
from importlib.metadata import version
from pathlib import Path
from typing import Any

import requests
import urllib3
from tqdm import tqdm

from trade_study.job import log

# With these, a source that cannot be reached fails within half a minute.
TIMEOUTS = (5.0, 10.0)  # To connect, and between two pieces of data.
PAUSES = (0.5, 1.0, 2.0, 4.0)
PATIENCE = 12.0  # No new attempt starts this long after the last progress.
_PASSING = {408, 425, 429, 500, 502, 503, 504}
_BROKEN = (
    requests.ConnectionError,
    requests.Timeout,
    urllib3.exceptions.HTTPError,
    ConnectionError,
    TimeoutError,
)


class TransferError(Exception):
    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


class _RetryError(TransferError):
    pass


def transfer(url: str, part: Path, verifiable: bool) -> bool:
    """Bring `url` into `part`, and tell whether it was pieced together.

    A server that does not identify the file's version is resumed only if the file is `verifiable`.
    """
    failures, best, progressed = 0, _size(part), time.monotonic()
    while True:
        try:
            return _attempt(url, part, verifiable)
        except (_RetryError, *_BROKEN) as error:
            if _size(part) > best:
                failures, best, progressed = 0, _size(part), time.monotonic()
            log.info("The transfer stopped at %s bytes: %s", _size(part), error)
            if (
                failures == len(PAUSES)
                or time.monotonic() - progressed + PAUSES[failures] > PATIENCE
            ):
                raise TransferError(_describe(error)) from error
            time.sleep(PAUSES[failures])
            failures += 1
        except requests.RequestException as error:
            raise TransferError(str(error)) from error


def discard(part: Path) -> None:
    for path in (part, _state_of(part)):
        path.unlink(missing_ok=True)


def _describe(error: BaseException) -> str:
    """The innermost cause, which says more than the layers around it."""
    proxy = " (through the proxy)" if isinstance(error, requests.exceptions.ProxyError) else ""
    while (inner := error.__cause__ or error.__context__) is not None:
        error = inner
    return f"{error}{proxy}"


def _size(part: Path) -> int:
    return part.stat().st_size if part.exists() else 0


def _state_of(part: Path) -> Path:
    return part.with_name(part.name + ".json")


def _attempt(url: str, part: Path, verifiable: bool) -> bool:
    try:
        state = json.loads(_state_of(part).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        state = {}
    resumable = state.get("url") == url and state["size"] and (state["version"] or verifiable)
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
            raise kind(f"the server answered {status} {response.reason}", status)
        found = _identity(url, response)
        if status == 200:
            offset = 0
            discard(part)
            _state_of(part).write_text(json.dumps(found), encoding="utf-8")
        elif found != state or not response.headers.get("Content-Range", "").startswith(
            f"bytes {offset}-"
        ):
            discard(part)
            raise _RetryError("the file changed on the server")
        _receive(response, part, offset, found["size"])
    if found["size"] is not None and _size(part) != found["size"]:
        raise _RetryError(f"the server sent {_size(part):,} of {found['size']:,} bytes")
    return offset > 0


def _identity(url: str, response: requests.Response) -> dict[str, Any]:
    headers = response.headers
    tag = headers.get("ETag", "W/")  # A weak tag may not be used for ranges.
    length = headers.get("Content-Length" if response.status_code == 200 else "Content-Range", "")
    size = re.search(r"(?:^|/)(\d+)$", length)
    encoded = headers.get("Content-Encoding", "identity") != "identity"
    return {
        "url": url,
        "version": headers.get("Last-Modified") if tag.startswith("W/") else tag,
        "size": int(size[1]) if size and not encoded else None,
    }


def _receive(response: requests.Response, part: Path, offset: int, size: int | None) -> None:
    pause = 0.2 if sys.stderr.isatty() else 10
    name = part.name.removesuffix(".part")
    bar = tqdm(desc=name, total=size, initial=offset, unit="B", unit_scale=True, mininterval=pause)
    with bar, part.open("ab") as file:
        # read1 hands over what has arrived, so a broken connection loses none of it.
        while data := response.raw.read1(2**20, decode_content=True):
            file.write(data)
            bar.update(len(data))
