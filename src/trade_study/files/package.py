"""What the replication package holds: the code, and every result that is current."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path

from trade_study.common.hashes import checksum, digest, files
from trade_study.config.specification import Specification
from trade_study.config.study import Study
from trade_study.files import exhibits
from trade_study.files.exhibit import Exhibit
from trade_study.files.results import placebo_files, result_files

_CODE = ("Snakefile", "run", "src", "workflow", "profiles", "LICENSE", "CITATION.cff")
_ENVIRONMENT = ("pyproject.toml", "constraints.txt", "environment.yml")


@dataclass(frozen=True)
class Contents:
    study: Study
    estimated: list[Specification]
    with_placebos: list[Specification]
    exhibits: list[Exhibit]

    @property
    def results(self) -> list[Path]:
        found = [file for each in self.estimated for file in result_files(self.study, each)]
        found += [file for each in self.with_placebos for file in placebo_files(self.study, each)]
        found += [str(file) for each in self.exhibits for file in self.files_of(each)]
        return sorted(set(map(Path, found)))

    def files_of(self, exhibit: Exhibit) -> list[Path]:
        """A scenario's old and new flows would pass their source on."""
        flows = (self.study.sources[each.sample.flows] for each in exhibit.shows)
        if exhibit.rule == "scenario" and not all(source.shareable for source in flows):
            return [file for file in exhibit.files() if file.name != "flows.csv"]
        return exhibit.files()

    @property
    def with_panels(self) -> list[Specification]:
        pairs = [each.options.pairs for each in self.exhibits if each.rule == "scenario"]
        return [*self.estimated, *pairs]


def contents(study: Study, stale: Collection[Path]) -> Contents:
    def are_current(names: Iterable[str | Path]) -> bool:
        return all(file.is_file() and file not in stale for file in map(Path, names))

    return Contents(
        study,
        estimated=[each for each in study.estimated if are_current(result_files(study, each))],
        with_placebos=[
            each
            for each in study.estimated
            if each.placebos and are_current(placebo_files(study, each))
        ],
        exhibits=[
            each
            for each in exhibits.all_of(study)
            if each.files() and are_current([*each.files(), *each.results])
        ],
    )


def code_files(clone: Path) -> list[Path]:
    """From the clone's folder, without caches and hidden files."""
    found = (file for name in (*_CODE, *_ENVIRONMENT) for file in files(clone / name))
    inside = (file.relative_to(clone) for file in found if file.is_file())
    return [file for file in inside if not any(map(_is_left_out, file.parts))]


def _is_left_out(name: str) -> bool:
    return name.startswith(".") or name == "__pycache__" or name.endswith((".egg-info", "~"))


def state_of(held: Contents, clone: Path) -> str:
    """Changes whenever the package would. The settings may hold secrets, so it is a digest."""
    code = (clone / file for file in (*code_files(clone), Path("config.yaml")))
    at_hand = [source.path.exists() for source in held.study.sources.values() if source.shareable]
    results = {file.as_posix(): checksum(file) for file in held.results}
    return digest(repr(held.study.stated), results, list(map(checksum, code)), at_hand)
