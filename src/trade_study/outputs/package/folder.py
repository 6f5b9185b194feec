"""Puts the package together."""

import shutil
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from trade_study.common.errors import StudyError
from trade_study.common.hashes import checksum, files
from trade_study.common.logs import log
from trade_study.common.phrases import listed
from trade_study.common.storage import read_json, write_json, write_text
from trade_study.config.handover import Handover, hand_over, is_included
from trade_study.config.sources import Source
from trade_study.config.specification import SAVED_RESULT
from trade_study.files import needs
from trade_study.files.package import Contents, code_files
from trade_study.files.results import folder_of
from trade_study.outputs.package.privacy import require_nothing_private
from trade_study.outputs.package.readme import Readme
from trade_study.outputs.stored import Stored


def write_package(held: Contents, clone: Path, folder: Path, chunks: Sequence[str]) -> None:
    """A package that is refused leaves nothing behind, not even an earlier one.

    `chunks` are the simulation's files of replications, whose logs have their times.
    """
    shutil.rmtree(folder, ignore_errors=True)
    try:
        _fill(held, clone, folder, chunks)
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    _name_what_is_left_out(held, folder)


def _fill(held: Contents, clone: Path, folder: Path, chunks: Sequence[str]) -> None:
    study = held.study
    shown = {each.name: Stored(Path(folder_of(study, each))) for each in held.estimated}
    receipts = _receipts(held, shown.values())
    checksums = {name: receipt["sha256"] for name, receipt in receipts.items()}
    handover = hand_over(study, clone / "config.yaml", checksums)
    write_text(folder / "config.yaml", handover.defaults)
    write_text(folder / "settings.yaml", handover.stated)
    _copy(code_files(clone), clone, folder)
    _copy(held.results, Path(), folder)
    for stored in shown.values():
        _rewrite_sample(folder / stored.folder / "sample.json", handover)
    for name, receipt in receipts.items():
        source = handover.sources[name]
        write_json(folder / source.receipt, _moved(receipt, source))
    readme = Readme(held, shown, handover, receipts, chunks)
    write_text(folder / "README.md", readme.text())
    require_nothing_private(study, clone, files(folder), folder)
    for name, content in checksums.items():
        _pass_on(study.sources[name], folder / handover.sources[name].path, content)


def _receipts(held: Contents, shown: Iterable[Stored]) -> dict[str, dict[str, Any]]:
    """Of the sources behind the estimates, and of those that only a scenario names."""
    receipts = {name: own for each in shown for name, own in each.facts["sources"].items()}
    for each in held.with_panels[len(held.estimated) :]:
        for source in needs.sources_of(held.study, each):
            if source.name not in receipts:
                receipts[source.name] = read_json(source.receipt)
    return receipts


def _copy(names: Iterable[Path], origin: Path, folder: Path) -> None:
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(origin / name, folder / name)


def _moved(receipt: Mapping[str, Any], source: Source) -> dict[str, Any]:
    return {**receipt, "location": source.location, "file": source.path.as_posix()}


def _rewrite_sample(file: Path, handover: Handover) -> None:
    sample = read_json(file)
    for name, receipt in sample["sources"].items():
        sample["sources"][name] = _moved(receipt, handover.sources[name])
    write_json(file, sample)


def _pass_on(source: Source, target: Path, content: str) -> None:
    if not is_included(source):
        if source.shareable:
            log.warning("The %s source is not at hand, so the package lacks it.", source.name)
        return
    for file in files(source.path):
        copy = target / file.relative_to(source.path)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, copy)
    if checksum(target) != content:
        raise StudyError(f"The {source.name} source has changed during this run. Run again.")


def _name_what_is_left_out(held: Contents, folder: Path) -> None:
    results = Path(held.study.results)
    known = {*held.results, *(file for exhibit in held.exhibits for file in exhibit.files())}
    others = [
        file.as_posix()
        for file in sorted(results.glob("*/**/[!.]*"))
        if file.parts[1] not in ("demo", folder.name) and file.name != SAVED_RESULT
        if file.is_file() and file not in known
    ]
    if others:
        log.warning(
            "The package leaves out what is out of date, or comes from rules of your own: %s.",
            listed(others, 6),
        )
