"""What the configuration asks for: the studies and their specifications."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from trade_study.settings import (
    PAPER_SPECIFICATION,
    InvalidError,
    Settings,
    departures,
    require_distinct,
    resolve,
    validate,
)
from trade_study.sources.locations import CEPII_SHA256, content, locate
from trade_study.terms import KEY, agreement, names_in

DEMO_SAMPLE: Settings = {
    "first_year": 2001,
    "last_year": 2010,
    "flow": "tradeflow_baci",
    "missing_agreements": "drop",
}
_DEMO_SIMULATION: Settings = {"sizes": [30, 50], "replications": 50, "seed": 1, "chunk": 50}
# Snakemake merges a user's specification into a default check of the same name. Not into these:
# configurations that are older than they are would change their meaning.
_REPLACED_WHOLE = ("serial", "dyadic")


@dataclass(frozen=True)
class Specification:
    name: str
    settings: Settings
    folder: str  # Within the study's results.
    alias: str  # Its rules' names; * stands for the rule.
    labels: dict[str, str] = field(default_factory=dict)
    optional: bool = False  # The user did not ask for it, so it is skipped if the data refuse it.

    @property
    def names(self) -> list[str]:
        return names_in(self.settings["regressors"])


@dataclass(frozen=True)
class Study:
    """The real study or its demo: the same rules, on other sources and in other folders."""

    simulated: bool
    sources: dict[str, Settings]  # Those of extra_data too.
    extra_data: dict[str, Settings]
    specifications: dict[str, Specification]  # The user's, the baseline first.
    main: list[str]  # Those that the default target makes.
    skipped: dict[str, str]  # Default checks that cannot apply, and why.
    other_margin: Specification
    simulation: Settings

    @property
    def baseline(self) -> Specification:
        return self.specifications["baseline"]

    @property
    def labels(self) -> dict[str, str]:
        """For a table of all specifications. The first to name a term prevails."""
        each = reversed(self.specifications.values())
        return {term: label for one in each for term, label in one.labels.items()}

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

    def has_cepii_file(self) -> bool:
        gravity = self.sources["gravity"]
        return (gravity["sha256"] or content(gravity)) == CEPII_SHA256


def studies(
    config: Mapping[str, Any], overrides: Mapping[str, Any], schema: Path
) -> tuple[Study, Study]:
    """The real study and the demo. `config` is config.yaml with the user's `overrides` on top."""
    validate(config, schema)
    stated = overrides.get("robustness") or {}
    main = {name: own for name, own in config["specifications"].items() if own is not None}
    checks = {
        name: stated[name] if name in stated and name in _REPLACED_WHOLE else own
        for name, own in config["robustness"].items()
        if own is not None
    }
    taken = {name.casefold() for name in (*main, *(name for name in checks if name in stated))}
    checks = {n: own for n, own in checks.items() if n in stated or n.casefold() not in taken}
    require_distinct([*main, *checks])
    extras = {name: e for name, e in (config.get("extra_data") or {}).items() if e is not None}
    require_distinct(list(extras), ("gravity", "rta"))

    written = {"baseline": main["baseline"], **main, **checks}
    defaults = [name for name in checks if name not in stated]
    real = Study(
        simulated=False,
        sources=locate({**config["sources"], **extras}, "data"),
        extra_data={
            name: {"keys": [key for key in KEY if key in e["keys"]], "fill": e.get("fill")}
            for name, e in extras.items()
        },
        main=list(main),
        simulation=dict(config["simulation"]),
        **_specify(written, defaults, dict(config["sample"]), config.get("labels") or {}),
    )
    return real, _demo(written, defaults)


def _specify(
    written: Mapping[str, Settings], defaults: list[str], sample: Settings, labels: Settings
) -> dict[str, Any]:
    baseline, specifications, skipped = written["baseline"], {}, {}
    for name, own in written.items():
        try:
            settings = resolve(name, own, baseline, sample)
        except InvalidError as error:
            if name not in defaults:
                raise
            resolve(name, own, PAPER_SPECIFICATION, sample)  # A check that is at fault itself.
            skipped[name] = error.problems[0].removeprefix(f"{name}: ")
            continue
        named = {**labels, **(baseline.get("labels") or {}), **(own.get("labels") or {})}
        alias = "*" if name == "baseline" else f"*_{name}"
        specifications[name] = Specification(name, settings, name, alias, named, name in defaults)

    # A specification's name holds no dot, so this folder is free.
    free = "margins" not in map(str.casefold, written)
    binary = specifications["baseline"].settings["family"] == "binomial"
    name, family = ("intensive", "poisson") if binary else ("extensive", "binomial")
    other = Specification(
        f"{name} margin",
        resolve("margins", {"family": family}, baseline, sample),
        f"{'margins' if free else 'margins.both'}/{name}",
        "margins_*",
        specifications["baseline"].labels,
        optional=True,
    )
    return {"specifications": specifications, "skipped": skipped, "other_margin": other}


def _demo(written: Mapping[str, Settings], defaults: list[str]) -> Study:
    """Its baseline is the model that its data are drawn from, and its checks are the user's.

    Those that need other columns or countries are left out.
    """
    usable = {
        name: {key: value for key, value in own.items() if key != "sample"}
        for name, own in written.items()
        if all(map(agreement, names_in(own.get("regressors", ""))))
    }
    usable = {"baseline": {}, **usable} | {"baseline": PAPER_SPECIFICATION}
    for name, own in list(usable.items()):
        try:
            resolve(name, own, PAPER_SPECIFICATION, DEMO_SAMPLE)
        except InvalidError:
            del usable[name]
    archives = {name: {"url": f"data/demo/raw/simulated_{name}.zip"} for name in ("gravity", "rta")}
    return Study(
        simulated=True,
        sources=locate(archives, "data/demo"),
        extra_data={},
        main=["baseline"],
        simulation=_DEMO_SIMULATION,
        **_specify(usable, defaults, DEMO_SAMPLE, {}),
    )
