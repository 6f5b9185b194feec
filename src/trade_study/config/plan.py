"""From the configuration to its two studies: the real one and the demo."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from trade_study.common.errors import InvalidError
from trade_study.config.names import DUMMIES, KEY, agreement, group_dummies
from trade_study.config.paper import PAPER_SAMPLE, PAPER_SPECIFICATION, departures
from trade_study.config.records import Settings
from trade_study.config.scenarios import scenarios_of
from trade_study.config.settings import resolve
from trade_study.config.sources import locate
from trade_study.config.specification import (
    FAMILIES,
    LAGGED_OUTCOME,
    Model,
    Placebos,
    Sample,
    Specification,
)
from trade_study.config.study import ReportSettings, SimulationSettings, Study, TableSettings
from trade_study.config.validation import require_distinct, validate

DEMO_SAMPLE: Settings = {
    "first_year": 2001,
    "last_year": 2010,
    "flow": "tradeflow_baci",
    "missing_agreements": "drop",
}
_DEMO_SIMULATION = SimulationSettings(sizes=(30, 50), replications=50, seed=1, chunk=50)
_TARGETS = ("demo", "report", "robustness", "simulation")
# Snakemake merges a user's specification into a default check of the same name. Not into these:
# configurations that are older than they are would change their meaning.
_REPLACED_WHOLE = ("serial", "dyadic", "conditional", "linear", "by_country", "trends")
_TITLES = {"raw_coding": "raw coding", "by_country": "by country"}
_PLACEBO_DRAWS = 199


@dataclass(frozen=True)
class _Written:
    """The specifications as the configuration has them, and what all of them inherit."""

    specifications: dict[str, Settings]
    defaults: list[str]  # The checks that the user did not state.
    baseline: Settings
    sample: Settings
    flows: dict[str, Settings] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)
    groups: dict[str, tuple[str, ...]] = field(default_factory=dict)

    def resolved(self, name: str, own: Settings) -> tuple[Sample, Model]:
        stated = self.specifications["baseline"]
        return resolve(name, own, self.baseline, self.sample, self.flows, stated)

    def specification(self, name: str, own: Settings) -> Specification:
        sample, model = self.resolved(name, own)
        return Specification(
            name,
            sample,
            model,
            folder=name,
            alias="*" if name == "baseline" else f"*_{name}",
            groups={
                group: members
                for group, members in self.groups.items()
                if set(group_dummies(group)) & set(model.names)
            },
            labels=self.labels | (self.baseline.get("labels") or {}) | (own.get("labels") or {}),
            title=own.get("title", _TITLES.get(name, name)),
            placebos=_placebos(name, own.get("placebo"), model),
            optional=name in self.defaults,
        )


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
    folders = [key for key in ("tables", "scenarios") if _entries(config, key)]
    require_distinct([*main, *checks], reserved=(*_TARGETS, *folders))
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
        groups=_groups(_entries(config, "groups")),
    )
    specified, report = _specify(written), config.get("report") or {}
    real = Study(
        simulated=False,
        sources=locate(config["sources"], "data", extra_data=extra_data, flows=flows),
        main=tuple(main),
        other_coding=_other_coding(specified["specifications"]),
        simulation=SimulationSettings(
            **{**config["simulation"], "sizes": tuple(config["simulation"]["sizes"])}
        ),
        groups=written.groups,
        tables={name: _table(name, entry) for name, entry in tables.items()},
        report=ReportSettings(report.get("title"), _texts(report.get("authors"))),
        stated=overrides,
        **specified,
    )
    _check_references(real, written)
    require_distinct(scenarios := _entries(config, "scenarios"))
    real = replace(real, scenarios=scenarios_of(real, scenarios))
    return real, _demo(real, written)


def _entries(config: Mapping[str, Any], key: str) -> dict[str, Any]:
    """A null removes an entry, or the whole section."""
    return {name: entry for name, entry in (config.get(key) or {}).items() if entry is not None}


def _texts(value: str | list[str] | None) -> tuple[str, ...]:
    """A setting that takes one text or a list of them."""
    return (value,) if isinstance(value, str) else tuple(value or ())


def _checks(merged: Settings, stated: Settings, main: Settings) -> dict[str, Settings]:
    """A default check gives way to a specification of the user's with the same name."""
    taken = {name.casefold() for name in (*main, *stated)}
    return {
        name: stated[name] if name in stated and name in _REPLACED_WHOLE else check
        for name, check in merged.items()
        if name in stated or name.casefold() not in taken
    }


def _groups(entries: Settings) -> dict[str, tuple[str, ...]]:
    taken = {*KEY, *DUMMIES, "sector", "y", LAGGED_OUTCOME}
    for name in entries:
        if agreement(name) or taken & set(group_dummies(name)):
            raise InvalidError(f"groups.{name}: formulas have that name already. Choose another.")
        taken.update(group_dummies(name))
    return {
        name: tuple(sorted({str(code).strip() for code in codes}))
        for name, codes in entries.items()
    }


def _table(name: str, entry: Settings | list[str]) -> TableSettings:
    options: Settings = {"columns": entry} if isinstance(entry, list) else dict(entry)
    table = TableSettings(
        name,
        columns=tuple(options.pop("columns")),
        title=options.pop("title", None),
        notes=_texts(options.pop("notes", None)),
        formats=_texts(options.pop("formats", None)),
        bare=options.pop("bare", False),
        spans=options.pop("spans", {}),
        labels=options.pop("labels", None) or {},
        foot=options.pop("foot", None),
        extra_rows=options.pop("extra_rows", {}),
        partial_effects=options.pop("partial_effects", False),
        page={key: options.pop(key) for key in ("width", "height") if key in options},
        options=options,
    )
    if table.bare and table.page:
        raise InvalidError(f"tables.{name}: width and height have no effect on a bare table.")
    spanned = [column for columns in table.spans.values() for column in columns]
    for column in spanned:
        if column not in table.columns:
            raise InvalidError(f"tables.{name}.spans: '{column}' is not among its columns.")
        if spanned.count(column) > 1:
            raise InvalidError(f"tables.{name}.spans: '{column}' stands under two heads.")
    for label, cells in table.extra_rows.items():
        if len(cells) != len(table.columns):
            raise InvalidError(f"tables.{name}.extra_rows: '{label}' needs a cell for each column.")
    return table


def _placebos(name: str, entry: Settings | None, model: Model) -> Placebos | None:
    if entry is None:
        return None
    if model.by_sector:
        raise InvalidError(
            f"{name}: placebo does not go with by: sector. Choose one sector with sample.sectors."
        )
    return Placebos(
        _texts(entry["terms"]), entry.get("draws", _PLACEBO_DRAWS), entry.get("seed", 0)
    )


def _specify(written: _Written) -> dict[str, Any]:
    specifications: dict[str, Specification] = {}
    skipped = {}
    for name, own in written.specifications.items():
        is_default = name in written.defaults
        try:
            specification = written.specification(name, own)
        except InvalidError as error:
            if not is_default:
                raise
            # A check that is at fault itself fails on the paper's baseline too.
            resolve(name, own, PAPER_SPECIFICATION, PAPER_SAMPLE, written.flows)
            skipped[name] = error.problems[0].removeprefix(f"{name}: ")
            continue
        if (
            is_default
            and name == "linear"
            and not specifications["baseline"].model.family.is_binary
        ):
            skipped[name] = "the linear probability model is a check of a binary model."
        else:
            specifications[name] = specification
    return {
        "specifications": specifications,
        "skipped": skipped,
        "other_margin": _other_margin(specifications["baseline"], written),
    }


def _other_margin(baseline: Specification, written: _Written) -> Specification:
    binary = baseline.model.outcome.is_binary
    # PPML with zeros gives the total effect, whatever its folder is called.
    folder, family = ("intensive", "poisson") if binary else ("extensive", "binomial")
    name = "total effect" if binary else "extensive margin"
    own: Settings = {"family": family}
    # An uncorrected PPML is consistent. An uncorrected logit is not, so it inherits no such choice.
    if FAMILIES[family].is_binary and not baseline.model.weights:
        own["correction"] = "analytical"
    # A specification's name holds no dot, so the second folder is always free.
    free = "margins" not in map(str.casefold, written.specifications)
    return replace(
        written.specification("margins", own),
        name=name,
        folder=f"{'margins' if free else 'margins.both'}/{folder}",
        alias="margins_*",
        title=name,
        optional=True,
    )


def _other_coding(specifications: Mapping[str, Specification]) -> Specification | None:
    baseline = specifications["baseline"]
    if set(departures(baseline.sample, baseline.model)) - {"coding"}:
        return None
    coding = "raw" if baseline.sample.coding == "inclusive" else "inclusive"
    sample = replace(baseline.sample, coding=coding)
    for each in specifications.values():
        if (each.sample, each.model) == (sample, baseline.model):
            return each
    return Specification("other coding", sample, baseline.model, "baseline/other_coding", "paper_*")


def _check_references(study: Study, written: _Written) -> None:
    for table in study.tables.values():
        for name in table.columns:
            key = f"tables.{table.name}"
            if name in study.skipped:
                raise InvalidError(f"{key}: '{name}' is skipped: {study.skipped[name]}")
            if name not in study.specifications:
                raise InvalidError(f"{key}: there is no specification '{name}'.")
    if written.sample.get("sectors") and not written.flows:
        raise InvalidError("sample.sectors has no effect, as CEPII's flows have no sectors.")


def _demo(real: Study, written: _Written) -> Study:
    """Its baseline is the model that its data are drawn from, and its checks are the user's.

    Those that need other flows, columns or countries are left out.
    """
    usable: dict[str, Settings] = {"baseline": {}}
    for name, own in written.specifications.items():
        is_default = name in written.defaults
        if name in usable or not (is_default or real.specifications[name].sample.on_cepii_flows):
            continue
        own = {key: value for key, value in own.items() if key != "sample"}
        try:
            _, model = resolve(name, own, PAPER_SPECIFICATION, DEMO_SAMPLE)
        except InvalidError:
            continue
        if all(agreement(name) or name == "y" for name in model.names):
            usable[name] = own
    archives = {name: {"url": f"data/demo/raw/simulated_{name}.zip"} for name in ("gravity", "rta")}
    return Study(
        simulated=True,
        sources=locate(archives, "data/demo"),
        main=("baseline",),
        other_coding=None,
        simulation=_DEMO_SIMULATION,
        **_specify(_Written(usable, written.defaults, PAPER_SPECIFICATION, DEMO_SAMPLE)),
    )
