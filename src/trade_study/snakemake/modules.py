"""Which file of rules is loaded how often: its rules' names, its paths and its settings."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from trade_study.config.study import Study
from trade_study.files import exhibits, needs
from trade_study.files.exhibit import Exhibit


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
    for name, source in study.sources.items():
        for file in ("download", "keep" if source.kept else "convert"):
            yield _module(study, file, f"*_{name}", {"source": name}, source=source)
    yield from _up_to_the_estimates(study)

    # Exhibits whose rules are in one file, and have one alias, are loaded together.
    together: dict[tuple[str, str], dict[str, Exhibit]] = {}
    for exhibit in exhibits.all_of(study):
        together.setdefault((exhibit.rules, exhibit.alias), {})[exhibit.rule] = exhibit
    for (file, alias), by_rule in together.items():
        *_, last = by_rule.values()
        paths = {"folder": last.folder, "specification": last.folder, "stem": last.stems[0]}
        yield _module(study, file, alias, paths, exhibits=by_rule)
    if not study.simulated:
        yield _module(study, "package", "*", {"folder": study.package_folder})


def _up_to_the_estimates(study: Study) -> Iterator[Module]:
    # Specifications share these two files where they can, and the first lends the rule its name.
    lagged, panels = set(), set()
    estimated = {each.folder for each in study.estimated}
    for each in study.with_panels:
        paths = {
            "specification": each.folder,
            "lagged": needs.lagged_name(each),
            "panel": needs.panel_name(study, each),
        }
        files = []
        if each.sample.joins_agreements and paths["lagged"] not in lagged:
            files.append("agreements")
        if not each.model.by_sector and paths["panel"] not in panels:
            files.append("panel")
        if each.folder in estimated:
            files.append("sectors" if each.model.by_sector else "estimate")
        if each.placebos:
            files.append("placebo")
        lagged.add(paths["lagged"])
        panels.add(paths["panel"])
        for file in files:
            yield _module(study, file, each.alias, paths, specification=each)


def _module(study: Study, file: str, alias: str, paths: dict[str, str], **config: Any) -> Module:
    if study.simulated:
        alias = f"demo_{alias}"
    prefix, suffix = alias.split("*")
    shared = {"data": study.data, "results": study.results, "prefix": prefix, "suffix": suffix}
    return Module(file, alias, shared | paths, {"study": study, **config})
