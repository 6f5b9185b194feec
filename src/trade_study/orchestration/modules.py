"""Which file of rules is loaded how often: its rules' names, its paths and its settings."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import Any

from trade_study.plan import Specification, Study
from trade_study.terms import PAPER_REGRESSORS, agreement, kinds_in, sign_of

Paths = dict[str, str]


@dataclass(frozen=True)
class Module:
    file: str  # In workflow/rules.
    alias: str  # Its rules' names; * stands for the name in the file.
    paths: Paths  # What <name> stands for in the file's paths.
    config: dict[str, Any]

    @property
    def name(self) -> str:
        return f"{self.file} as {self.alias}"


def modules(study: Study) -> Iterator[Module]:
    """Rules have no wildcards, so that each can be run by its name."""
    demo = "/demo" * study.simulated
    shared = {"data": f"data{demo}", "results": f"results{demo}"}

    def module(file: str, alias: str, paths: Paths, **config: Any) -> Module:
        alias = "demo_" * study.simulated + alias
        prefix, suffix = alias.split("*")
        paths = {**shared, "prefix": prefix, "suffix": suffix, **paths}
        return Module(file, alias, paths, {"simulated": study.simulated, **config})

    for name, source in study.sources.items():
        yield module("download", f"*_{name}", {"source": name}, source=source)
    names = [name for each in study.estimated for name in each.names]
    flows = [each.settings["sample"]["flow"] for each in study.estimated]
    columns = {
        "flows": list(dict.fromkeys(flows)),
        "others": sorted({name for name in names if not agreement(name)}),
        "agreements": sorted(kinds_in(names) & {"rta"}),
    }
    yield module("convert", "*", {}, sources=study.sources, columns=columns)
    for name, extra in study.extra_data.items():
        config = {"source": study.sources[name], "keys": extra["keys"], "columns": columns}
        yield module("extra_data", f"*_{name}", {"source": name}, **config)

    # Specifications share these two files where they can, and the first lends the rule its name.
    lagged: set[str] = set()
    panels: dict[str, str] = {}
    for each in study.estimated:
        lag, coding = each.settings["lag"], each.settings["coding"]
        paths = {"lagged": f"lag{lag}_{coding}", "specification": each.folder}
        if paths["lagged"] not in lagged:
            lagged.add(paths["lagged"])
            yield module("agreements", each.alias, paths, lag=lag, coding=coding)
        wanted = _wanted(each)
        key = repr((wanted, coding))
        if key not in panels:
            plain = {**wanted, "lag": 0} == {**_wanted(study.baseline), "lag": 0}
            panels[key] = f"panel_{paths['lagged']}" if plain else f"panels/{each.folder}"
            config = _panel(study, each, shared["data"])
            yield module("panel", each.alias, {**paths, "panel": panels[key]}, **config)
        config = {"specification": each, "category": _category(study, each.name)}
        yield module("estimate", each.alias, {**paths, "panel": panels[key]}, **config)

    margins = str(PurePosixPath(study.other_margin.folder).parent)
    categories = {
        name: _category(study, name)
        for name in ("baseline", "robustness", "margins", "simulation", "report")
    }
    paths = {"margins": margins, "other_margin": study.other_margin.folder}
    for file in ("outputs", *["truth"] * study.simulated, "report"):
        yield module(file, "*", paths, study=study, categories=categories)


def _wanted(specification: Specification) -> dict[str, Any]:
    """All that a panel depends on, beside its files."""
    settings = specification.settings
    return {"names": specification.names, **{k: settings[k] for k in ("sample", "lag", "family")}}


def _panel(study: Study, specification: Specification, data: str) -> dict[str, Any]:
    wanted, names = _wanted(specification), specification.names
    sample = wanted["sample"]
    signs_suffice = wanted["family"] == "binomial" and not sample["threshold"]
    # Any other regressors may be, or may collide with, a column of any further source.
    papers = specification.settings["regressors"] == PAPER_REGRESSORS
    extra_data = {
        name: {**extra, "file": f"{data}/interim/extra/{name}.parquet"}
        for name, extra in study.extra_data.items()
        if not papers
    }
    reads = {
        f"{data}/interim/gravity.parquet": [
            sign_of(sample["flow"]) if signs_suffice else sample["flow"],
            *(name for name in names if not agreement(name)),
        ],
        **({f"{data}/interim/rta.parquet": ["rta"]} if "rta" in kinds_in(names) else {}),
        **{extra["file"]: names for extra in extra_data.values()},
    }
    return {
        "wanted": wanted,
        "extra_data": extra_data,
        "reads": reads,
        "any_agreement": "rta" in kinds_in(names),
    }


def _category(study: Study, name: str) -> str:
    """The heading in Snakemake's HTML report."""
    return f"{name} (simulated demo)" if study.simulated else name
