"""The lines with which a run ends: its tables, where they are, and what to know of them."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from trade_study.common.storage import read_json_if_sound
from trade_study.config.study import Study
from trade_study.files.results import folder_of
from trade_study.outputs import wording
from trade_study.reruns.stale import MISSED, naming, out_of_date

# The long comparisons stay in their files.
_SHOWN = ("table.txt", "truth.txt", "table1.txt", "placebo.txt")
_MOST_LINES, _MOST_WARNINGS = 120, 12


@dataclass(frozen=True)
class OutOfDate:
    """For the template of Snakemake's HTML report, which asks only when one is made."""

    studies: Sequence[Study]

    def lines(self) -> list[str]:
        return [line for study in self.studies for line in naming(out_of_date(study))]

    def __reduce__(self) -> tuple[type, tuple[()]]:
        """Snakemake pickles the configuration for some jobs, which must not load all this."""
        return tuple, ()


def lines(
    study: Study, asked: set[Path], involved: set[Path], stale: set[Path], *, missed: bool
) -> Iterator[str]:
    """Nothing that is out of date is shown.

    Args:
        study: The real study or the demo.
        asked: The files of the run's targets.
        involved: All files behind them.
        stale: The study's results that are out of date.
        missed: Whether Snakemake takes some of those as current.
    """
    results = Path(study.results)
    current = {file for file in involved - stale if _in_results(study, file) and file.exists()}
    asked = _without_tabled(study, asked & current)
    tables = [results / "tables" / f"{name}.txt" for name in study.tables]
    yield from (_text(file) for file in tables if file in asked)
    yield from (_text(file) for file in sorted(asked - set(tables)) if file.name in _SHOWN)
    for folder in sorted({file.parent for file in asked}):
        names = sorted(file.name for file in folder.glob("[!.]*") if file not in stale)
        yield f"In {folder.resolve()}{os.sep}: {', '.join(names)}"
    yield from naming(stale)
    if missed:
        yield MISSED
    for source in study.sources.values():
        if source.kept and Path(source.converted) in involved:
            yield (
                f"Note: the {source.name} source is not at hand. The run goes on from the "
                f"converted files, under the receipt of that source. {source.how_to_fetch}"
            )
    yield from dict.fromkeys(_findings(study, current))
    verdict = results / "baseline" / "verdict.txt"
    if (
        verdict in current
        and read_json_if_sound(verdict.with_name("sample.json"))["data"] == "CEPII"
    ):
        yield _text(verdict)


def _in_results(study: Study, file: Path) -> bool:
    return file.parts[0] == "results" and (file.parts[1] == "demo") == study.simulated


def _without_tabled(study: Study, asked: set[Path]) -> set[Path]:
    """A specification that is shown beside others is not shown on its own too."""
    tabled = {
        Path(folder_of(study, study.specifications[name]), "table.txt")
        for table in study.tables.values()
        if Path(study.results, "tables", f"{table.name}.txt") in asked
        for name in table.columns
    }
    return asked - tabled


def _text(file: Path) -> str:
    rows = file.read_text(encoding="utf-8").strip("\n").splitlines()
    if len(rows) > _MOST_LINES:
        rows = [*rows[: _MOST_LINES // 3], f"... The rest, and the notes, are in {file}."]
    return "\n".join(["", *rows])


def _findings(study: Study, current: set[Path]) -> Iterator[str]:
    """The warnings of this run's estimates, and the checks that it skipped."""
    files = {each.name: Path(folder_of(study, each), "sample.json") for each in study.estimated}
    samples = {name: read_json_if_sound(file) for name, file in files.items() if file in current}
    first = {name: sample["warnings"][:_MOST_WARNINGS] for name, sample in samples.items()}
    yield from (f"{lead} {text}" for text, lead in wording.warnings(first).items())
    for name, sample in samples.items():
        if more := sample["warnings"][_MOST_WARNINGS:]:
            yield f"Warning ({name}): {len(more)} more are in {files[name]}."
    if text := wording.concentration(samples):
        yield f"Warning: {text}"
    skipped = {name: sample["skipped"] for name, sample in samples.items() if "skipped" in sample}
    if Path(study.results, "robustness", "table.txt") in current:
        skipped |= study.skipped
    yield from (f"Note: {wording.skipped_note(name, why)}" for name, why in skipped.items())
    if dependent := [name for name in study.main if samples.get(name, {}).get("dependence")]:
        yield wording.dependence(dependent, study.baseline.sample)
