"""Names and paths for the workflow. It is imported for every run, so it stays light."""

import hashlib
import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from trade_study.settings import PAPER_SPECIFICATION, Settings, resolve, validate
from trade_study.sources.locations import locate

DEMO_SAMPLE: Settings = {
    "first_year": 2001,
    "last_year": 2010,
    "flow": "tradeflow_baci",
    "missing_agreements": "drop",
}
_DEMO_SIMULATION: Settings = {"sizes": [30, 50], "replications": 50, "seed": 1, "chunk": 50}
_READER = ("trilogit/_files", "trade_study/parquet.py", "trade_study/sources/columns.py")
_SOLVER = ("trilogit/_solver", "trilogit/_inference/analytical.py")
_DISPLAY = (
    "trilogit/_display",
    "trilogit/_record.py",
    "trade_study/outputs",
    "trade_study/published",
)
_STAGES = ("convert", "lag", "panel", "estimate", "render")
# The code behind each stage. Snakemake watches a rule's script, but not what that imports.
_CODE = {
    "demo": ("trade_study/demo.py",),
    "convert": (*_READER, "trade_study/sources/convert.py"),
    "lag": ("trade_study/agreements.py",),
    "panel": ("trade_study/panel.py",),
    "estimate": ("trilogit", "trade_study/estimation.py"),
    "simulate": (*_SOLVER, "trilogit/_designs.py", "trade_study/simulation/replications.py"),
    "render": (*_DISPLAY, "trade_study/simulation"),
}


@cache
def code_version(stage: str) -> str:
    digest = hashlib.sha256()
    for name in _CODE[stage]:
        package, _, rest = name.partition("/")
        spec = find_spec(package)
        assert spec is not None and spec.origin is not None
        root = Path(spec.origin).parent / rest
        for path in sorted(root.rglob("*")) if root.is_dir() else [root]:
            if path.suffix in (".py", ".csv"):
                digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


@dataclass(frozen=True)
class Study:
    """The real study or its demo: the same rules, on other sources and in other folders."""

    simulated: bool
    sources: dict[str, Settings]
    sample: Settings
    specifications: dict[str, Settings]  # All of them, the baseline first.
    main: list[str]  # Those that the default target makes.
    simulation: Settings

    def rule(self, verb: str, specification: str = "baseline") -> str:
        """Rules have no wildcards, so that each can be run by its name."""
        suffix = "" if specification == "baseline" else f"_{specification}"
        return f"{'demo_' * self.simulated}{verb}{suffix}"

    def log(self, verb: str, specification: str = "baseline") -> str:
        return f"logs/{self.rule(verb, specification)}.log"

    def data(self, name: str) -> str:
        return f"data/{'demo/' * self.simulated}{name}"

    def result(self, *parts: str) -> str:
        return f"results/{'demo/' * self.simulated}{'/'.join(parts)}"

    def lagged(self, specification: str, kind: str) -> str:
        """The file of the agreements or the panel, which specifications share where they can."""
        settings = self.specifications[specification]
        return self.data(f"interim/{kind}_lag{settings['lag']}_{settings['coding']}.parquet")

    @property
    def panels(self) -> list[str]:
        """For each distinct panel, the first specification that uses it."""
        users = {self.lagged(name, "panel"): name for name in reversed(self.specifications)}
        return list(users.values())

    def each(self, file: str, names: list[str] | None = None) -> list[str]:
        return [self.result(name, file) for name in names or self.specifications]

    def category(self, name: str) -> str:
        """The heading in Snakemake's HTML report."""
        return f"{name} (simulated demo)" if self.simulated else name

    def lineage(self, stage: str, specifications: Sequence[str] = ()) -> str:
        """A digest of all the sources, settings and code behind a stage's output.

        Snakemake does not remake a missing intermediate file for the sake of outputs that exist.
        With this among its params, an output is redone even if a failed job has left such a gap.
        """
        stages = _STAGES[: _STAGES.index(stage) + 1]
        parts = [
            [code_version(name) for name in ("demo",) * self.simulated + stages],
            self.sources["rta"] if stage == "lag" else (self.sources, self.sample),
            [(name, self.specifications[name]) for name in specifications],
        ]
        return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]

    def simulation_figures(self, suffix: str) -> list[str]:
        return [self.result("simulation", f"figure{number}.{suffix}") for number in (1, 2, 3)]

    def simulation_in_report(self, requested: Collection[str]) -> list[str]:
        """The full study takes long, so the report includes it only once it has been asked for."""
        tables = [self.result("simulation", f"{name}.tex") for name in ("table1", "comparison")]
        wanted = self.simulated or "simulation" in requested or Path(tables[0]).exists()
        return [*tables, *self.simulation_figures("pdf")] if wanted else []


def studies(config: Mapping[str, Any], schema: Path) -> tuple[Study, Study]:
    validate(config, schema)
    baseline = config["specifications"]["baseline"]
    written = {
        name: settings
        for section in ({"baseline": baseline}, config["specifications"], config["robustness"])
        for name, settings in section.items()
        if settings is not None
    }
    real = Study(
        simulated=False,
        sources=locate(config["sources"], "data"),
        sample=dict(config["sample"]),
        specifications={name: resolve(name, own, baseline) for name, own in written.items()},
        main=[name for name in written if config["specifications"].get(name) is not None],
        simulation=dict(config["simulation"]),
    )
    # The demo's baseline is always the model that its data are drawn from.
    plain = resolve("baseline", {}, PAPER_SPECIFICATION)
    archives = {"gravity": "simulated_gravity.zip", "rta": "simulated_rta.zip"}
    demo = Study(
        simulated=True,
        sources={
            name: {"name": name, "url": None, "path": f"data/demo/raw/{file}", "sha256": None}
            for name, file in archives.items()
        },
        sample=DEMO_SAMPLE,
        specifications={**real.specifications, "baseline": plain},
        main=["baseline"],
        simulation=_DEMO_SIMULATION,
    )
    return real, demo
