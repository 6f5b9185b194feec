"""Downloads, against a server on loopback."""

import errno
import gzip
import hashlib
import socket
import time
from pathlib import Path

import pytest
from small_sources import agreements, zipped

from trade_study.common.errors import StudyError
from trade_study.config.sources import locate
from trade_study.sources import transfer
from trade_study.sources.download import acquire

GOOD, OTHER = zipped(agreements(1)), zipped(agreements(2))
TEXT = agreements().to_csv(index=False).encode()
TIMEOUTS = transfer.TIMEOUTS
RAW = Path("data/raw/rta.zip")


@pytest.fixture
def fetch(server, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(transfer, "PAUSES", (0, 0, 0))
    monkeypatch.setattr(transfer, "TIMEOUTS", (1, 0.5))
    server.files["rta.zip"] = GOOD

    def call(url=None, content=None):
        wanted = content and hashlib.sha256(content).hexdigest()
        source = {"url": url or server.url("rta.zip"), "sha256": wanted}
        return acquire(locate({"rta": source}, "data")["rta"])

    return call


def test_a_plain_download(server, fetch):
    server.files["old/rta.zip"] = server.url("rta.zip")
    receipt = fetch(server.url("old/rta.zip").replace("//", "//me:secret@"))
    assert RAW.read_bytes() == GOOD and receipt["sha256"] == hashlib.sha256(GOOD).hexdigest()
    assert receipt["location"] == server.url("old/rta.zip")
    assert server.requests[0]["User-Agent"].startswith("trilogit/")


@pytest.mark.parametrize("tags", [True, False])
@pytest.mark.parametrize("fault", ["cut", "stall"])
def test_a_broken_connection_resumes(server, fetch, fault, tags):
    server.faults, server.tags = [fault, 503, "cut", "cut", "cut"], tags
    fetch()
    assert RAW.read_bytes() == GOOD
    assert server.requests[2]["Range"] == f"bytes={len(GOOD) // 2}-"


def test_a_later_run_resumes(server, fetch):
    server.faults = ["cut", 503, 503, 503]
    with pytest.raises(StudyError, match="503"):
        fetch()
    assert not RAW.exists()
    fetch()
    assert RAW.read_bytes() == GOOD and "Range" in server.requests[-1]


def test_a_server_that_ignores_ranges(server, fetch):
    server.faults, server.ranges = ["cut"], False
    fetch()
    assert RAW.read_bytes() == GOOD


@pytest.mark.parametrize("tags", [True, False])
def test_a_file_that_changes_midway(server, fetch, tags):
    server.faults, server.tags = ["cut", lambda: server.files.update({"rta.zip": OTHER})], tags
    fetch()
    assert RAW.read_bytes() == OTHER


def test_a_proxy_is_used(server, fetch, monkeypatch):
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("http_proxy", server.url(""))
    fetch()
    assert server.requests[0]["path"] == server.url("rta.zip")  # Only proxies get whole URLs.


def test_an_unreachable_source(fetch):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(StudyError, match=r"Fetch http.*save it as .*rta\.zip.*demo needs no"):
            fetch(f"http://127.0.0.1:{closed.getsockname()[1]}/rta.zip")


@pytest.mark.parametrize(
    ("served", "wanted", "message"),
    [
        (None, None, "404.*uni-bayreuth.*index"),
        (b"<!DOCTYPE html><p>Moved", None, "web page"),
        (b'{"error": 1}', None, "not a zip"),
        (GOOD[:-200], None, "damaged or cut off"),
        (GOOD[:900] + bytes(50) + GOOD[950:], None, "damaged or cut off"),
    ],
    ids=["404", "html", "json", "cut off", "corrupt"],
)
def test_a_bad_download_is_not_used_and_not_deleted(server, fetch, served, wanted, message):
    server.files["rta.zip"] = served
    with pytest.raises(StudyError, match=message):
        fetch(content=wanted)
    kept = {file.name: file.read_bytes() for file in RAW.parent.iterdir()}
    assert kept == ({"rta.zip.unusable": served} if served else {})


def test_a_download_with_another_checksum_is_kept_aside(server, fetch):
    server.files["rta.zip"] = OTHER
    found, wanted = (hashlib.sha256(content).hexdigest() for content in (OTHER, GOOD))
    with pytest.raises(StudyError, match=f"{found}.*{wanted}.*kept as"):
        fetch(content=GOOD)
    assert [(p.name, p.read_bytes()) for p in RAW.parent.iterdir()] == [
        (f"{found[:12]}_rta.zip", OTHER)
    ]


@pytest.mark.parametrize("lengths", [True, False])
def test_an_encoded_reply_that_is_cut_short_is_never_whole(server, fetch, lengths):
    server.files["rta.csv"] = gzip.compress(TEXT)
    server.extra, server.lengths, server.ranges = {"Content-Encoding": "gzip"}, lengths, False
    server.faults = ["cut"] * 9
    with pytest.raises(StudyError, match="could not be downloaded"):
        fetch(server.url("rta.csv"))
    assert not RAW.with_suffix(".csv").exists()
    server.faults = ["cut"]
    fetch(server.url("rta.csv"))
    assert RAW.with_suffix(".csv").read_bytes() == TEXT


@pytest.mark.parametrize("packed_again", [False, True])
def test_a_gzip_file_that_is_declared_encoded_is_stored_as_published(server, fetch, packed_again):
    published = gzip.compress(TEXT)
    server.files["rta.csv.gz"] = gzip.compress(published) if packed_again else published
    server.extra = {"Content-Encoding": "gzip"}
    fetch(server.url("rta.csv.gz"), published)
    assert RAW.with_suffix(".csv.gz").read_bytes() == published


def test_a_partial_reply_without_a_date_resumes(server, fetch):
    server.tags, server.date = False, "Sun, 11 Jan 2026 10:00:00 GMT"
    server.faults = ["cut"]
    fetch()
    assert RAW.read_bytes() == GOOD and len(server.requests) == 2


def test_retry_after_is_honoured_within_a_limit(server, fetch, monkeypatch):
    pauses = []
    monkeypatch.setattr(transfer.time, "sleep", pauses.append)
    server.faults, server.extra = [429, 503], {"Retry-After": 25}
    fetch()
    assert pauses == [25, 25] and RAW.read_bytes() == GOOD
    RAW.unlink()
    server.faults, server.extra = [503], {"Retry-After": 3600}
    with pytest.raises(StudyError, match="3600 s"):
        fetch()
    assert pauses == [25, 25]


def test_a_first_byte_after_twenty_seconds_is_waited_for(server, fetch, monkeypatch):
    """At a twentieth of the real times."""
    monkeypatch.setattr(transfer, "TIMEOUTS", (1, TIMEOUTS[1] / 20))
    server.faults = [lambda: time.sleep(20 / 20)]
    fetch()
    assert RAW.read_bytes() == GOOD and len(server.requests) == 1


def test_a_full_disk(fetch, monkeypatch):
    def fill(response, part, *_):
        part.write_bytes(GOOD[:100])
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(transfer, "_receive", fill)
    with pytest.raises(StudyError, match="disk is full"):
        fetch()
    assert not list(RAW.parent.iterdir())


def test_a_file_placed_by_hand_is_left_alone(server, fetch):
    RAW.parent.mkdir(parents=True)
    RAW.write_bytes(OTHER)
    assert not fetch()["downloaded"]
    with pytest.raises(StudyError, match="checksum"):
        fetch(content=GOOD)
    assert RAW.read_bytes() == OTHER and not server.requests


def test_a_new_url_with_the_same_name_keeps_the_old_file(server, fetch):
    fetch()
    with pytest.raises(StudyError, match="404"):
        fetch(server.url("new/rta.zip"))
    assert RAW.read_bytes() == GOOD
    server.files["new/rta.zip"] = OTHER
    fetch(server.url("new/rta.zip"))
    assert RAW.read_bytes() == OTHER
    assert [path.read_bytes() for path in RAW.parent.glob("*_rta.zip")] == [GOOD]


@pytest.mark.parametrize("faults", [[], ["cut", 503, 503, 503]])
def test_a_token_is_in_no_file_or_message(server, fetch, faults, caplog):
    caplog.set_level("INFO", "trade_study")
    server.faults = faults
    try:
        said = str(fetch(server.url("rta.zip?token=SECRET")))
    except StudyError as error:
        said = str(error)
    assert server.requests[0]["path"].endswith("?token=SECRET") and "rta.zip" in said
    stored = b"".join(file.read_bytes() for file in RAW.parent.iterdir())
    assert "SECRET" not in said + caplog.text and b"SECRET" not in stored


def test_a_token_is_not_in_the_message_of_a_failed_connection(fetch):
    with socket.socket() as closed, pytest.raises(StudyError) as raised:
        closed.bind(("127.0.0.1", 0))
        fetch(f"http://me:SECRET@127.0.0.1:{closed.getsockname()[1]}/rta.zip?key=SECRET")
    assert "SECRET" not in str(raised.value)


def test_urls_that_differ_in_their_query_alone_are_other_sources(server, fetch):
    first = fetch(server.url("rta.zip?release=1"))
    server.files["rta.zip"] = OTHER
    assert fetch(server.url("rta.zip?release=1")) == first
    assert fetch(server.url("rta.zip?release=2"))["sha256"] != first["sha256"]


@pytest.mark.parametrize(
    ("lengths", "content", "noted"),
    [(False, None, True), (True, None, False), (False, TEXT, False)],
)
def test_a_reply_without_a_length_and_no_checksum_gets_a_note(
    server, fetch, caplog, lengths, content, noted
):
    server.files["rta.csv"], server.lengths = TEXT, lengths
    fetch(server.url("rta.csv"), content)
    assert ("could not be checked that the download is complete" in caplog.text) == noted
