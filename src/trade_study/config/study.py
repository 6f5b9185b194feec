"""A study: all that the configuration asks for. Nearly every job loads these records."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from trade_study.config.sources import Source
from trade_study.config.specification import Specification


@dataclass(frozen=True)
class TableSettings:
    """One entry of `tables`."""

    name: str
    columns: tuple[str, ...]  # The names of its specifications.
    title: str | None = None
    notes: tuple[str, ...] = ()
    formats: tuple[str, ...] = ()  # Suffixes beside tex and txt.
    bare: bool = False
    spans: Mapping[str, Sequence[str]] = field(default_factory=dict)  # Heads, and their columns.
    labels: Mapping[str, str] = field(default_factory=dict)
    foot: Sequence[str] | None = None
    extra_rows: Mapping[str, Sequence[object]] = field(default_factory=dict)
    partial_effects: bool = False
    page: Mapping[str, float] = field(default_factory=dict)  # For `trilogit.Table.to_latex`.
    options: Mapping[str, Any] = field(default_factory=dict)  # For `trilogit.table`.


@dataclass(frozen=True)
class Scenario:
    """One entry of `scenarios`."""

    name: str
    title: str
    specification: str
    year: int
    where: str | None
    values: Mapping[str, float | str]  # By column: those of `set`, with their lags and leads.
    tariff: str | None
    new_tariff: str | None
    tariff_columns: tuple[str, ...]  # The tariff, with its lags and leads.
    options: Mapping[str, Any]  # For `Result.counterfactual`.
    countries: int | str | tuple[str, ...] | None  # Like the outcomes, for its table and plot.
    outcomes: tuple[str, ...] | None
    pairs: Specification  # Only its panel is built: the year's flows, and the columns to read.


@dataclass(frozen=True)
class ReportSettings:
    title: str | None = None
    authors: tuple[str, ...] = ()


@dataclass(frozen=True)
class SimulationSettings:
    sizes: tuple[int, ...]
    replications: int
    seed: int
    chunk: int


@dataclass(frozen=True)
class Study:
    """The real study or its demo: the same rules, on other sources and in other folders."""

    simulated: bool
    sources: Mapping[str, Source]
    specifications: Mapping[str, Specification]  # The user's and the checks, the baseline first.
    main: tuple[str, ...]  # Those that the default target makes.
    skipped: Mapping[str, str]  # Default checks that cannot apply, and why.
    other_margin: Specification
    # The baseline in the other coding, if its settings are otherwise the paper's.
    other_coding: Specification | None
    simulation: SimulationSettings
    groups: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    tables: Mapping[str, TableSettings] = field(default_factory=dict)
    scenarios: Mapping[str, Scenario] = field(default_factory=dict)
    report: ReportSettings = ReportSettings()
    # What the user set on top of config.yaml, for the package to pass on. It may hold secrets.
    stated: Mapping[str, Any] = field(default_factory=dict, repr=False)

    @property
    def data(self) -> str:
        return "data/demo" if self.simulated else "data"

    @property
    def results(self) -> str:
        return "results/demo" if self.simulated else "results"

    def category(self, name: str) -> str:
        """A heading in Snakemake's HTML report."""
        return f"{name} (simulated demo)" if self.simulated else name

    @property
    def baseline(self) -> Specification:
        return self.specifications["baseline"]

    @property
    def compared(self) -> list[Specification]:
        """The columns of the robustness table: the baseline, and all that have no other table."""
        tabled = {name for table in self.tables.values() for name in table.columns} - {"baseline"}
        return [
            each
            for each in self.specifications.values()
            if each.name not in tabled and each.model.by_sector == self.baseline.model.by_sector
        ]

    @property
    def estimated(self) -> list[Specification]:
        """Every specification that has rules."""
        found = [*self.specifications.values(), self.other_margin, self.other_coding]
        return list({each.folder: each for each in found if each}.values())

    @property
    def with_panels(self) -> list[Specification]:
        return [*self.estimated, *(scenario.pairs for scenario in self.scenarios.values())]

    @property
    def package_folder(self) -> str:
        """A specification may be called package. Its name holds no dot, so the second is free."""
        taken = "package" in map(str.casefold, self.specifications)
        return "package.all" if taken else "package"
