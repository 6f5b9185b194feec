"""What the configuration asks for: the studies, with their sources and specifications."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from trade_study.settings import (
    PAPER_SAMPLE,
    PAPER_SPECIFICATION,
    Settings,
    departures,
    names_of,
    resolve,
)
from trade_study.sources.locations import Source, locate
from trade_study.terms import agreement, is_staggered
from trade_study.validation import InvalidError, require_distinct, validate

DEMO_SAMPLE: Settings = {
    "first_year": 2001,
    "last_year": 2010,
    "flow": "tradeflow_baci",
    "missing_agreements": "drop",
}
_DEMO_SIMULATION: Settings = {"sizes": [30, 50], "replications": 50, "seed": 1, "chunk": 50}
_TARGETS = ("demo", "report", "robustness", "simulation")
_BINOMIAL = (None, "binomial")  # As a specification may state its family.
# Snakemake merges a user's specification into a default check of the same name. Not into these:
# configurations that are older than they are would change their meaning.
_REPLACED_WHOLE = ("serial", "dyadic", "conditional", "linear")


@dataclass(frozen=True)
class Specification:
    name: str
    settings: Settings
    folder: str  # Within the study's results.
    alias: str  # Its rules' names; * stands for the rule.
    labels: dict[str, str] = field(default_factory=dict)
    title: str = ""  # Its heading in tables.
    optional: bool = False  # The user did not ask for it, so it is skipped if the data refuse it.

    @property
    def names(self) -> list[str]:
        return names_of(self.settings)

    @property
    def by_sector(self) -> bool:
        return self.settings["by"] == "sector"

    @property
    def staggered(self) -> bool:
        return is_staggered(self.settings["regressors"])

    @property
    def on_cepii_flows(self) -> bool:
        return self.settings["flows"] == "gravity"


@dataclass(frozen=True)
class Study:
    """The real study or its demo: the same rules, on other sources and in other folders."""

    simulated: bool
    sources: dict[str, Source]
    specifications: dict[str, Specification]  # The user's and the checks, the baseline first.
    main: list[str]  # Those that the default target makes.
    skipped: dict[str, str]  # Default checks that cannot apply, and why.
    other_margin: Specification
    tables: dict[str, list[str]]
    simulation: Settings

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
        tabled = {name for names in self.tables.values() for name in names} - {"baseline"}
        return [
            each
            for each in self.specifications.values()
            if each.name not in tabled and each.by_sector == self.baseline.by_sector
        ]

    @property
    def other_coding(self) -> Specification | None:
        """The baseline in the other coding, if its settings are otherwise the paper's."""
        settings = self.baseline.settings
        if self.simulated or set(departures(settings)) - {"coding"}:
            return None
        other = {**settings, "coding": "raw" if settings["coding"] == "inclusive" else "inclusive"}
        own = Specification("other coding", other, "baseline/other_coding", "paper_*")
        return next((s for s in self.specifications.values() if s.settings == other), own)

    @property
    def estimated(self) -> list[Specification]:
        """Every specification that has rules."""
        found = [*self.specifications.values(), self.other_margin, self.other_coding]
        return list({each.folder: each for each in found if each}.values())


@dataclass(frozen=True)
class _Written:
    """The specifications as the configuration has them, and what all of them inherit."""

    specifications: dict[str, Settings]
    defaults: list[str]  # The checks that the user did not state.
    baseline: Settings
    sample: Settings
    flows: dict[str, Settings] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)

    def resolved(self, name: str, own: Settings) -> Settings:
        return resolve(name, own, self.baseline, self.sample, self.flows)


def studies(
    config: Mapping[str, Any], overrides: Mapping[str, Any], schema: Path
) -> tuple[Study, Study]:
    """The real study and the demo. `config` is config.yaml with the user's `overrides` on top."""
    validate(config, schema)
    flows, extra_data, tables = (_entries(config, key) for key in ("flows", "extra_data", "tables"))
    require_distinct([*extra_data, *flows], reserved=("gravity", "rta"))
    main = _entries(config, "specifications")
    stated_checks = _entries(overrides, "robustness")
    checks = _checks(_entries(config, "robustness"), stated_checks, main)
    require_distinct([*main, *checks], reserved=(*_TARGETS, *["tables"] * bool(tables)))
    require_distinct(tables)

    # config.yaml gives the baseline a lag and a coding, for which own flows may have no use.
    stated = _entries(overrides, "specifications").get("baseline", {})
    baseline = {
        key: value
        for key, value in main["baseline"].items()
        if key in stated or key not in PAPER_SPECIFICATION
    }
    main = {"baseline": {}, **main} | {"baseline": baseline}
    written = _Written(
        specifications={**main, **checks},
        defaults=[name for name in checks if name not in stated_checks],
        baseline=config["specifications"]["baseline"],
        sample=dict(config["sample"]),
        flows=flows,
        labels=dict(config.get("labels") or {}),
    )
    real = Study(
        simulated=False,
        sources=locate(config["sources"], "data", extra_data=extra_data, flows=flows),
        main=list(main),
        tables=tables,
        simulation=dict(config["simulation"]),
        **_specify(written),
    )
    _check_references(real, written)
    return real, _demo(real, written)


def _entries(config: Mapping[str, Any], key: str) -> dict[str, Any]:
    """A null removes an entry, or the whole section."""
    return {name: entry for name, entry in (config.get(key) or {}).items() if entry is not None}


def _checks(merged: Settings, stated: Settings, main: Settings) -> dict[str, Settings]:
    """A default check gives way to a specification of the user's with the same name."""
    taken = {name.casefold() for name in (*main, *stated)}
    return {
        name: stated[name] if name in stated and name in _REPLACED_WHOLE else check
        for name, check in merged.items()
        if name in stated or name.casefold() not in taken
    }


def _specify(written: _Written) -> dict[str, Any]:
    specifications: dict[str, Specification] = {}
    skipped = {}
    for name, own in written.specifications.items():
        is_default = name in written.defaults
        try:
            settings = written.resolved(name, own)
        except InvalidError as error:
            if not is_default:
                raise
            # A check that is at fault itself fails on the paper's baseline too.
            resolve(name, own, PAPER_SPECIFICATION, PAPER_SAMPLE, written.flows)
            skipped[name] = error.problems[0].removeprefix(f"{name}: ")
            continue
        if is_default and name == "linear" and written.baseline.get("family") not in _BINOMIAL:
            skipped[name] = "the linear probability model is a check of a binary model."
            continue
        specifications[name] = Specification(
            name,
            settings,
            folder=name,
            alias="*" if name == "baseline" else f"*_{name}",
            labels=written.labels
            | (written.baseline.get("labels") or {})
            | (own.get("labels") or {}),
            title=own.get("title", "raw coding" if name == "raw_coding" else name),
            optional=is_default,
        )
    return {
        "specifications": specifications,
        "skipped": skipped,
        "other_margin": _other_margin(specifications["baseline"], written),
    }


def _other_margin(baseline: Specification, written: _Written) -> Specification:
    binary = baseline.settings["outcome"] == "positive"
    name, family = ("intensive", "poisson") if binary else ("extensive", "binomial")
    # A specification's name holds no dot, so the second folder is always free.
    free = "margins" not in map(str.casefold, written.specifications)
    return Specification(
        f"{name} margin",
        written.resolved("margins", {"family": family}),
        folder=f"{'margins' if free else 'margins.both'}/{name}",
        alias="margins_*",
        labels=baseline.labels,
        title=f"{name} margin",
        optional=True,
    )


def _check_references(study: Study, written: _Written) -> None:
    for table, names in study.tables.items():
        for name in names:
            if name in study.skipped:
                raise InvalidError(f"tables.{table}: '{name}' is skipped: {study.skipped[name]}")
            if name not in study.specifications:
                raise InvalidError(f"tables.{table}: there is no specification '{name}'.")
    if written.sample.get("sectors") and not written.flows:
        raise InvalidError("sample.sectors has no effect, as CEPII's flows have no sectors.")


def _demo(real: Study, written: _Written) -> Study:
    """Its baseline is the model that its data are drawn from, and its checks are the user's.

    Those that need other flows, columns or countries are left out.
    """
    usable: dict[str, Settings] = {"baseline": {}}
    for name, own in written.specifications.items():
        is_default = name in written.defaults
        if name in usable or not (is_default or real.specifications[name].on_cepii_flows):
            continue
        own = {key: value for key, value in own.items() if key != "sample"}
        try:
            settings = resolve(name, own, PAPER_SPECIFICATION, DEMO_SAMPLE)
        except InvalidError:
            continue
        if all(map(agreement, names_of(settings))):
            usable[name] = own
    archives = {name: {"url": f"data/demo/raw/simulated_{name}.zip"} for name in ("gravity", "rta")}
    return Study(
        simulated=True,
        sources=locate(archives, "data/demo"),
        main=["baseline"],
        tables={},
        simulation=_DEMO_SIMULATION,
        **_specify(_Written(usable, written.defaults, PAPER_SPECIFICATION, DEMO_SAMPLE)),
    )
