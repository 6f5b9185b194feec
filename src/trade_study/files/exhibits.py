"""The kinds of exhibit. Each has one record, which says when it applies and where it stands."""

from collections.abc import Iterator

from trade_study.config.sources import CEPII_SHA256
from trade_study.config.specification import CEPII, Specification
from trade_study.config.study import Study, TableSettings
from trade_study.files.exhibit import Exhibit, ReportPlan
from trade_study.files.results import placebo_files, result_files
from trade_study.files.scenarios import scenarios

PAPER_SIZES = range(50, 251, 25)  # Of its simulation.


def main_tables(study: Study) -> Iterator[Exhibit]:
    for each in study.estimated:
        yield Exhibit(
            study,
            rule="render_table",
            rules="results",
            alias=each.alias,
            folder=each.folder,
            stems=["table", "partial_effects", "description"],
            shows=[each],
            by_default=["table.txt", "description.tex", "description.csv"]
            if each.name in study.main
            else [],
        )


def coefficient_plots(study: Study) -> Iterator[Exhibit]:
    for each in study.estimated:
        # Without the plot, a table by sector says too little.
        needed = each.model.by_sector and each.name in study.main
        in_report = needed or each is study.baseline
        yield Exhibit(
            study,
            rule="plot_coefficients",
            rules="results",
            alias=each.alias,
            folder=each.folder,
            stems=["coefficients"],
            shows=[each],
            by_default=["coefficients.pdf"] if needed else [],
            in_report={"coefficients.pdf": "The coefficients"} if in_report else {},
        )


def event_studies(study: Study) -> Iterator[Exhibit]:
    for each in study.estimated:
        if each.model.staggered:
            is_main = each.name in study.main
            yield Exhibit(
                study,
                rule="plot_event_study",
                rules="event_study",
                alias=each.alias,
                folder=each.folder,
                stems=["event_study"],
                shows=[each],
                by_default=["event_study.pdf"] if is_main else [],
                in_report={"event_study.pdf": "The event study"} if is_main else {},
            )


def placebos(study: Study) -> Iterator[Exhibit]:
    for each in study.estimated:
        if each.placebos:
            files = ["placebo.txt", *(f"{stem}.pdf" for stem in placebo_plots(each))]
            yield Exhibit(
                study,
                rule="plot_placebos",
                rules="plot_placebos",
                alias=each.alias,
                folder=each.folder,
                stems=["placebo"],
                shows=[each],
                reads=placebo_files(study, each),
                by_default=files if each.name in study.main else [],
                in_report=dict.fromkeys(files, ""),
            )


def placebo_plots(specification: Specification) -> list[str]:
    """One for each term, without its suffix."""
    terms = specification.placebos.terms if specification.placebos else ()
    return ["placebo", *(f"placebo.{number}" for number in range(2, len(terms) + 1))]


def further_formats(table: TableSettings) -> list[str]:
    return [f"{table.name}.{suffix}" for suffix in table.formats if suffix not in ("tex", "txt")]


def named_tables(study: Study) -> Iterator[Exhibit]:
    for name, table in study.tables.items():
        yield Exhibit(
            study,
            rule="set_side_by_side",
            rules="tables",
            alias=f"*_{name}",
            folder="tables",
            stems=[name],
            shows=[study.specifications[each] for each in table.columns],
            options=table,
            by_default=[f"{name}.txt", *further_formats(table)],
        )


def comparison(study: Study) -> Iterator[Exhibit]:
    applies = study.baseline.sample.on_cepii_flows and not study.simulated
    files = ["comparison.tex", "verdict.txt"] if applies else []
    yield Exhibit(
        study,
        rule="compare_with_paper",
        rules="outputs",
        folder="baseline",
        stems=["comparison", "verdict"],
        shows=[study.baseline],
        by_default=files,
        in_report=dict.fromkeys(files, ""),
    )


def robustness(study: Study) -> Iterator[Exhibit]:
    # A staggered specification of the default target has a section of its own.
    checks = [e for e in study.compared[1:] if not (e.model.staggered and e.name in study.main)]
    yield Exhibit(
        study,
        rule="robustness",
        rules="outputs",
        folder="robustness",
        stems=["table", "partial_effects", "plot"],
        shows=study.compared,
        options=study.skipped,
        in_report={"plot.pdf": "The coefficients of these specifications"} if checks else {},
    )


def margins(study: Study) -> Iterator[Exhibit]:
    yield Exhibit(
        study,
        rule="margins",
        rules="margins",
        folder=study.other_margin.folder.partition("/")[0],
        stems=["table", "plot"],
        shows=[study.baseline, study.other_margin],
        in_report={"plot.pdf": "Both margins of trade"},
    )


def truths(study: Study) -> Iterator[Exhibit]:
    if study.simulated:
        rules = {"compare_with_truth": study.baseline}
        rules["compare_margin_with_truth"] = study.other_margin
        for rule, each in rules.items():
            yield Exhibit(
                study,
                rule=rule,
                rules="truth",
                scripts=["compare_with_truth"],
                folder=each.folder.partition("/")[0],
                stems=["truth"],
                shows=[each],
                in_report={"truth.tex": ""},
            )


def simulation(study: Study) -> Iterator[Exhibit]:
    """The report includes it only if that starts no replication; see `simulation_in_report`."""
    yield Exhibit(
        study,
        rule="simulation",
        rules="report",
        folder="simulation",
        stems=["table1", "comparison", "draws", "figure1", "figure2", "figure3"],
        shows=[],
        options=study.simulation,
        scripts=["simulation", "simulate_chunk"],
    )


def report(study: Study) -> Iterator[Exhibit]:
    """It lays out the library's tables itself, for its own page."""
    others = [exhibit for kind in KINDS[: KINDS.index(report)] for exhibit in kind(study)]
    plan = ReportPlan(
        settings=study.report,
        main=study.main,
        compared=tuple(each.name for each in study.compared),
        skipped=study.skipped,
        tables=tuple(study.tables.values()),
        citations={name: source.cite for name, source in study.sources.items() if source.cite},
        included={e.path(name): caption for e in others for name, caption in e.in_report.items()},
    )
    yield Exhibit(
        study,
        rule="report",
        rules="report",
        folder="report",
        stems=["report"],
        shows=[*study.specifications.values(), study.other_margin],
        options=plan,
    )


# Each comes after those that it includes.
KINDS = (
    main_tables,
    coefficient_plots,
    event_studies,
    placebos,
    named_tables,
    comparison,
    robustness,
    margins,
    scenarios,
    truths,
    simulation,
    report,
)


def all_of(study: Study) -> list[Exhibit]:
    return [exhibit for kind in KINDS for exhibit in kind(study)]


def default_targets(study: Study) -> list[str]:
    return [exhibit.path(name) for exhibit in all_of(study) for name in exhibit.by_default]


def other_coding(study: Study) -> list[str]:
    """The estimates that a verdict against the paper needs. Only CEPII's own file can have one."""
    other, gravity = study.other_coding, study.sources[CEPII]
    if other is None or (gravity.sha256 or gravity.content()) != CEPII_SHA256:
        return []
    return result_files(study, other)


def simulation_in_report(study: Study) -> list[str]:
    """The comparison is left out for the demo, and for sizes that the paper lacks."""
    names = ["table1.tex"]
    if not study.simulated and set(study.simulation.sizes) & set(PAPER_SIZES):
        names.append("comparison.tex")
    names += [f"figure{number}.pdf" for number in (1, 2, 3)]
    return [f"{study.results}/simulation/{name}" for name in names]
