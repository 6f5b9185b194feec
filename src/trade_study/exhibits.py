"""The tables, plots and reports of a study: what each shows, and in which files."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from trade_study.orchestration.code import code_of
from trade_study.plan import Specification, Study
from trade_study.simulation.chunks import PAPER_SIZES, chunk_files
from trade_study.sources.locations import CEPII_SHA256


@dataclass(frozen=True)
class Exhibit:
    """The files that one job makes of some specifications' results."""

    study: Study
    script: str
    folder: str  # Within the study's results.
    stems: Sequence[str]  # The files' names, without their suffixes.
    shows: Sequence[Specification]
    options: dict[str, Any] = field(default_factory=dict)

    @property
    def record(self) -> Path:
        """Where the job notes what it has shown."""
        return Path(self.study.results, self.folder, f".{self.stems[0]}.json")

    @property
    def settings(self) -> dict[str, Any]:
        """All that the job is told."""
        shown = [
            {"folder": folder_of(self.study, each), "title": each.title, "labels": each.labels}
            for each in self.shows
        ]
        return {
            "record": self.record.as_posix(),
            "shown": shown,
            "code": code_of(self.script),
            **self.options,
        }

    @property
    def results(self) -> list[str]:
        """The files of estimates that it reads."""
        return [file for each in self.shows for file in result_files(self.study, each)]

    def files(self) -> list[Path]:
        """Those of its own that exist."""
        found = (file for stem in self.stems for file in self.record.parent.glob(f"{stem}.*"))
        return [file for file in found if file.as_posix() not in self.results]


def folder_of(study: Study, specification: Specification) -> str:
    return f"{study.results}/{specification.folder}"


def further_results(specification: Specification) -> list[str]:
    """The files of estimates that only some specifications have."""
    has = {
        "combinations.csv": specification.settings["combinations"],
        "event_study.csv": specification.staggered,
    }
    return [name for name in has if has[name]]


def result_files(study: Study, specification: Specification) -> list[str]:
    names = ["sample.json", "estimates.csv", "partial_effects.csv", *further_results(specification)]
    return [f"{folder_of(study, specification)}/{name}" for name in names]


def own_plots(study: Study, specification: Specification) -> list[str]:
    """The plots without which a specification's table says too little."""
    stems = ["coefficients"] * specification.by_sector + ["event_study"] * specification.staggered
    return [f"{folder_of(study, specification)}/{stem}.pdf" for stem in stems]


def default_targets(study: Study) -> list[str]:
    main = [study.specifications[name] for name in study.main]
    return [
        *(f"{folder_of(study, each)}/table.txt" for each in main),
        *(plot for each in main for plot in own_plots(study, each)),
        *(f"{study.results}/tables/{name}.txt" for name in study.tables),
    ]


def main_table(study: Study, each: Specification) -> Exhibit:
    return Exhibit(study, "render_table", each.folder, ["table", "partial_effects"], [each])


def coefficients(study: Study, each: Specification) -> Exhibit:
    return Exhibit(study, "plot_coefficients", each.folder, ["coefficients"], [each])


def event_study(study: Study, each: Specification) -> Exhibit:
    return Exhibit(study, "plot_event_study", each.folder, ["event_study"], [each])


def side_by_side(study: Study, name: str) -> Exhibit:
    shows = [study.specifications[each] for each in study.tables[name]]
    return Exhibit(study, "set_side_by_side", "tables", [name], shows, {"name": name})


def comparison(study: Study) -> Exhibit:
    stems = ["comparison", "verdict"]
    return Exhibit(study, "compare_with_paper", "baseline", stems, [study.baseline])


def other_coding(study: Study) -> list[str]:
    """The estimates that a verdict against the paper needs. Only CEPII's own file can have one."""
    other, gravity = study.other_coding, study.sources["gravity"]
    if other is None or (gravity.sha256 or gravity.content()) != CEPII_SHA256:
        return []
    return result_files(study, other)


def robustness(study: Study) -> Exhibit:
    stems, options = ["table", "partial_effects", "plot"], {"skipped": study.skipped}
    return Exhibit(study, "robustness", "robustness", stems, study.compared, options)


def margins(study: Study) -> Exhibit:
    folder = study.other_margin.folder.partition("/")[0]
    return Exhibit(
        study, "margins", folder, ["table", "plot"], [study.baseline, study.other_margin]
    )


def truth(study: Study, each: Specification) -> Exhibit:
    return Exhibit(study, "compare_with_truth", each.folder.partition("/")[0], ["truth"], [each])


def simulation(study: Study) -> Exhibit:
    stems = ["table1", "comparison", "draws", "figure1", "figure2", "figure3"]
    options = {"simulation": study.simulation, "replications": code_of("simulate_chunk")}
    return Exhibit(study, "simulation", "simulation", stems, [], options)


def chunks(study: Study) -> list[str]:
    return chunk_files(study.simulation, code_of("simulate_chunk"))


def report(study: Study) -> Exhibit:
    shows = [*study.specifications.values(), study.other_margin]
    options = {
        "main": study.main,
        "compared": [each.name for each in study.compared],
        "skipped": study.skipped,
        "tables": study.tables,
        "citations": {name: source.cite for name, source in study.sources.items() if source.cite},
    }
    return Exhibit(study, "report", "report", ["report"], shows, options)


def included_in_report(study: Study) -> list[str]:
    """The files of other exhibits. It lays out the library's tables itself, for its own page."""
    other = margins(study).folder
    names = ["baseline/coefficients.pdf", f"{other}/plot.pdf"]
    # A staggered specification of the default target has a section of its own.
    checks = [e for e in study.compared[1:] if not (e.staggered and e.name in study.main)]
    names += ["robustness/plot.pdf"] * bool(checks)
    if study.simulated:
        names += ["baseline/truth.tex", f"{other}/truth.tex"]
    elif study.baseline.on_cepii_flows:
        names += ["baseline/comparison.tex", "baseline/verdict.txt"]
    plots = [plot for name in study.main for plot in own_plots(study, study.specifications[name])]
    tables = [f"{study.results}/tables/{name}.tex" for name in study.tables]
    return list(dict.fromkeys([*(f"{study.results}/{name}" for name in names), *plots, *tables]))


def simulation_in_report(study: Study) -> list[str]:
    """The comparison is left out for the demo, and for sizes that the paper lacks."""
    comparable = not study.simulated and set(study.simulation["sizes"]) & set(PAPER_SIZES)
    names = ["table1.tex", *["comparison.tex"] * bool(comparable)]
    names += [f"figure{number}.pdf" for number in (1, 2, 3)]
    return [f"{study.results}/simulation/{name}" for name in names]


def all_of(study: Study) -> Iterator[Exhibit]:
    """Each comes after those that it includes."""
    for each in study.estimated:
        yield from (main_table(study, each), coefficients(study, each), event_study(study, each))
    yield from (side_by_side(study, name) for name in study.tables)
    yield from (comparison(study), robustness(study), margins(study), simulation(study))
    yield from (truth(study, each) for each in (study.baseline, study.other_margin))
    yield report(study)
