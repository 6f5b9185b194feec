"""Which file of rules is loaded how often: its rules' names, its paths and its settings."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from trade_study import exhibits, needs
from trade_study.plan import Study


@dataclass(frozen=True)
class Module:
    file: str  # In workflow/rules.
    alias: str  # Its rules' names; * stands for the name in the file.
    paths: dict[str, str]  # What <name> stands for in the file's paths.
    config: dict[str, Any]

    @property
    def name(self) -> str:
        return f"{self.file} as {self.alias}"


def modules(study: Study) -> Iterator[Module]:
    """A rule for a source or a specification has no wildcard, so that it can be run by its name."""

    def module(file: str, alias: str, paths: dict[str, str], **config: Any) -> Module:
        alias = "demo_" * study.simulated + alias
        prefix, suffix = alias.split("*")
        shared = {"data": study.data, "results": study.results, "prefix": prefix, "suffix": suffix}
        return Module(file, alias, shared | paths, {"study": study, **config})

    for name, source in study.sources.items():
        for file in ("download", "keep" if source.kept else "convert"):
            yield module(file, f"*_{name}", {"source": name}, source=source)

    # Specifications share these two files where they can, and the first lends the rule its name.
    lagged, panels = set(), set()
    for each in study.estimated:
        paths = {
            "specification": each.folder,
            "lagged": needs.lagged_name(each),
            "panel": needs.panel_name(study, each),
        }
        files = ["sectors"] if each.by_sector else ["estimate"]
        if paths["panel"] not in panels and not each.by_sector:
            files.insert(0, "panel")
        if paths["lagged"] not in lagged and each.settings["lag"] is not None:
            files.insert(0, "agreements")
        lagged.add(paths["lagged"])
        panels.add(paths["panel"])
        for file in (*files, "results", *["event_study"] * each.staggered):
            yield module(file, each.alias, paths, specification=each)

    for name in study.tables:
        yield module("tables", f"*_{name}", {"table": name}, table=name)
    paths = {"margins": exhibits.margins(study).folder, "other_margin": study.other_margin.folder}
    for file in ("outputs", *["truth"] * study.simulated, "report"):
        yield module(file, "*", paths)
