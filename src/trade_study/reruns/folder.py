"""Prepares the working directory, so that Snakemake's own triggers give the right answer."""

import os
import shutil
import time
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from trade_study.common.errors import StudyError
from trade_study.common.storage import STATE, write_text
from trade_study.config.sources import Source
from trade_study.config.study import Study
from trade_study.files.needs import panel_file
from trade_study.reruns.provenance import chunks

# An input of the first rules. While it is there, Snakemake's records are those of this folder.
MARK = (STATE / "mark").as_posix()
_OUTPUTS = ("data/receipts", "data/interim", "data/demo", "results")
_LONG_AGO = 946_684_800  # The year 2000: before any script, and so a reason to rerun any job.
_SKEW = 5  # Seconds by which the clock of a file server may be ahead.


def prepare(studies: Sequence[Study], chunk_script: Path, *, is_dry: bool) -> None:
    _set_the_mark()
    for study in studies:
        _keep_chunks(study, chunk_script)
        if not is_dry:
            _clear_the_panels_places(study)
        for source in study.sources.values():
            if not source.path.exists():
                _notice_absence(source, fetch=not is_dry)


def distrust() -> None:
    """Snakemake takes a result as current that is not, as after --touch. The next run mends it."""
    Path(MARK).unlink(missing_ok=True)


def with_kept_sources(study: Study, forced: Collection[str]) -> Study:
    """A converted file that cannot be made again gets no rule, so Snakemake never deletes it."""
    sources = {
        name: replace(source, kept=_can_be_kept(source) and f"download_{name}" not in forced)
        for name, source in study.sources.items()
    }
    return replace(study, sources=sources)


def _set_the_mark() -> None:
    """Without it, all is made again once. So is a file from the future, which would never age."""
    mark, now = Path(MARK), time.time()
    trusted = mark.exists() and mark.stat().st_mtime < now + _SKEW
    for file in (file for folder in _OUTPUTS for file in Path(folder).rglob("*")):
        if not trusted or file.lstat().st_mtime > now + _SKEW:
            _date(file, _LONG_AGO)
    if not trusted:
        write_text(mark, f"{now}\n")  # Snakemake passes over a new input with the old content.


def _keep_chunks(study: Study, script: Path) -> None:
    """A chunk's name holds all that it depends on, so a newer copy of the script is no reason."""
    now = time.time()
    for chunk in filter(Path.exists, map(Path, chunks(study))):
        if not script.stat().st_mtime < chunk.stat().st_mtime < now + _SKEW:
            _date(chunk, now)


def _clear_the_panels_places(study: Study) -> None:
    """With `by: sector` a panel is a folder, and Snakemake cannot put one in a file's place."""
    for each in study.estimated:
        panel = Path(panel_file(study, each))
        if panel.is_dir() and not each.model.by_sector:
            shutil.rmtree(panel)
        elif panel.is_file() and each.model.by_sector:
            panel.unlink()


def _notice_absence(source: Source, fetch: bool) -> None:
    source.confirmation.unlink(missing_ok=True)
    # A download that was moved away is fetched anew. Which rules exist depends on how that goes.
    if fetch and source.url and source.origin_file.exists() and _can_be_kept(source):
        from trade_study.sources.download import acquire  # It is slow to import.

        with suppress(StudyError):
            acquire(source, patient=False)


def _can_be_kept(source: Source) -> bool:
    gone = not source.path.exists()
    return gone and Path(source.converted).exists() and bool(source.standing_receipt())


def _date(file: Path, date: float) -> None:
    """A link's target may be a source, whose date stays. Windows cannot date the link itself."""
    with suppress(PermissionError):  # Someone else's file. The closing lines still check it.
        if not file.is_symlink():
            os.utime(file, (date, date))
        elif os.utime in os.supports_follow_symlinks:
            os.utime(file, (date, date), follow_symlinks=False)
