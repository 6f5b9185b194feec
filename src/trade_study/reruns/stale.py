"""Which results on disk the present settings, sources and code would not give.

This needs no Snakemake, and so holds after --touch too.
"""

from collections.abc import Iterable, Iterator
from itertools import groupby
from pathlib import Path

from trade_study.common.errors import StudyError
from trade_study.common.hashes import checksum, digest
from trade_study.common.phrases import listed
from trade_study.common.storage import read_json_if_sound
from trade_study.config.specification import OPTIONAL_RESULTS
from trade_study.config.study import Study
from trade_study.files import exhibits
from trade_study.files.exhibit import Exhibit
from trade_study.files.results import folder_of, placebo_files, result_files
from trade_study.reruns.folder import distrust
from trade_study.reruns.provenance import (
    Provenance,
    chunks,
    of_estimates,
    of_exhibit,
    of_placebos,
)

MISSED = "Snakemake took them as current, as it does after --touch. The next run makes them again."


def out_of_date(study: Study) -> set[Path]:
    stale = {*_stale_estimates(study), *_stale_placebos(study)}
    present = exhibits.all_of(study)
    for exhibit in present:
        if (files := exhibit.files()) and not _holds(exhibit, stale):
            stale.update(files)
    results = {Path(file) for each in study.estimated for file in result_files(study, each)}
    for record in set(_found(study, ".*.json")) - {exhibit.record for exhibit in present}:
        # The configuration no longer asks for that exhibit.
        for stem in read_json_if_sound(record).get("stems", [record.stem[1:]]):
            stale.update(set(record.parent.glob(f"{stem}.*")) - results)
    return stale


def naming(stale: set[Path]) -> list[str]:
    ordered = sorted(stale, key=lambda file: (file.parent, file.name))
    return [
        f"These are out of date, in {folder.as_posix()}/: {listed(file.name for file in files)}"
        for folder, files in groupby(ordered, key=lambda file: file.parent)
    ]


def require_current(study: Study, files: Iterable[str]) -> None:
    """Snakemake has brought these up to date, unless it was told that they were."""
    if stale := out_of_date(study).intersection(map(Path, files)):
        distrust()
        raise StudyError(" ".join([*(f"{line}." for line in naming(stale)), MISSED]))


def simulation_joins(study: Study, targets: Iterable[str]) -> bool:
    """Whether the report may ask for the simulation: it is named too, or needs no replication."""
    named = any(name == "simulation" or "results/simulation/" in name for name in targets)
    return study.simulated or named or all(Path(file).exists() for file in chunks(study))


def current_simulation(study: Study) -> list[str]:
    """Its finished tables and figures, which the report can show even without their chunks."""
    files, [exhibit] = exhibits.simulation_in_report(study), exhibits.simulation(study)
    finished = all(Path(file).exists() for file in files)
    return files if finished and _holds(exhibit, set()) else []


def _found(study: Study, pattern: str) -> Iterator[Path]:
    """Among the study's own results. The demo and the package have theirs inside that folder."""
    others = [Path(study.results, "demo"), Path(study.results, study.package_folder)]
    for file in Path(study.results).rglob(pattern):
        if not any(map(file.is_relative_to, others)):
            yield file


def _stale_estimates(study: Study) -> Iterator[Path]:
    """With all that lies beside them."""
    present = {Path(folder_of(study, each)): each for each in study.estimated}
    for file in _found(study, "sample.json"):
        each = present.get(file.parent)
        if each and _records(file, of_estimates(study, each)):
            left_over = set(OPTIONAL_RESULTS) - set(each.model.result_names)
            files: Iterable[Path] = (file.with_name(f"{name}.csv") for name in left_over)
        else:
            files = file.parent.glob("[!.]*")
        yield from filter(Path.is_file, files)


def _stale_placebos(study: Study) -> Iterator[Path]:
    for each in study.estimated:
        draws, notes = map(Path, placebo_files(study, each))
        if notes.exists() and not (each.placebos and _records(notes, of_placebos(study, each))):
            yield from filter(Path.is_file, (draws, notes))


def _records(file: Path, provenance: Provenance) -> bool:
    return provenance.items() <= read_json_if_sound(file).get("provenance", {}).items()


def _holds(exhibit: Exhibit, stale: set[Path]) -> bool:
    record = read_json_if_sound(exhibit.record)
    if record.get("settings") != digest(of_exhibit(exhibit)):
        return False
    inputs = {Path(file): content for file, content in record["inputs"].items()}
    changed = (file.exists() and checksum(file) != content for file, content in inputs.items())
    return stale.isdisjoint(inputs) and not any(changed)
