"""The record of an exhibit: the tables, plots or report that one job makes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from trade_study.config.specification import Specification
from trade_study.config.study import ReportSettings, Study, TableSettings
from trade_study.files.results import result_files


@dataclass(frozen=True)
class Exhibit:
    """What it shows, and where it stands. Its job is told nothing else."""

    study: Study
    rule: str
    rules: str  # The file in workflow/rules that has that rule.
    folder: str  # Within the study's results.
    stems: Sequence[str]  # The names of its files, without their suffixes.
    shows: Sequence[Specification]
    alias: str = "*"  # Its rule's name; * stands for the name in the file.
    options: Any = None  # A frozen record, or plain values.
    reads: Sequence[str] = ()  # Files of estimates beside the usual ones of what it shows.
    by_default: Sequence[str] = ()  # Its files that the default target makes.
    in_report: Mapping[str, str] = field(default_factory=dict)  # Its files there, with captions.
    scripts: Sequence[str] = ()  # Those on whose code it rests, if not just its rule's namesake.

    def path(self, name: str) -> str:
        return f"{self.study.results}/{self.folder}/{name}"

    @property
    def record(self) -> Path:
        """Where the job notes what it has shown."""
        return Path(self.path(f".{self.stems[0]}.json"))

    @property
    def results(self) -> list[str]:
        """The files of estimates that it reads."""
        usual = (file for each in self.shows for file in result_files(self.study, each))
        return [*usual, *self.reads]

    def files(self) -> list[Path]:
        """Those of its own that exist."""
        found = (file for stem in self.stems for file in self.record.parent.glob(f"{stem}.*"))
        return [file for file in found if file.as_posix() not in self.results]


@dataclass(frozen=True)
class ReportPlan:
    """All that the report depends on beside its input files."""

    settings: ReportSettings
    main: tuple[str, ...]
    compared: tuple[str, ...]
    skipped: Mapping[str, str]
    tables: tuple[TableSettings, ...]
    citations: Mapping[str, str]
    included: Mapping[str, str]  # The files of other exhibits, with their captions.
