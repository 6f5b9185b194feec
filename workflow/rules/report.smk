# The simulation's tables and figures, and the PDF report.

from trade_study.files import exhibits
from trade_study.reruns.folder import MARK
from trade_study.snakemake.run import Run
from trade_study.reruns.provenance import chunks, of_exhibit, of_shown
from trade_study.reruns.stale import current_simulation, simulation_joins

STUDY = config["study"]
SIMULATION, REPORT = config["exhibits"]["simulation"], config["exhibits"]["report"]
# The report must not start an hour of simulation unasked.
WITH_SIMULATION = simulation_joins(STUDY, Run(workflow).targets)


rule simulation:
    input:
        chunks=chunks(STUDY),
        mark=MARK,
    output:
        draws="<results>/simulation/draws.csv",
        cells="<results>/simulation/table1.csv",
        table="<results>/simulation/table1.tex",
        distances="<results>/simulation/comparison.csv",
        comparison="<results>/simulation/comparison.tex",
        figures=expand("<results>/simulation/figure{n}.pdf", n=(1, 2, 3)),
        shown=report(
            [
                "<results>/simulation/table1.txt",
                "<results>/simulation/comparison.txt",
                *expand("<results>/simulation/figure{n}.png", n=(1, 2, 3)),
            ],
            caption="../report/simulation.rst",
            category=STUDY.category("simulation"),
        ),
    log:
        "logs/<prefix>simulation<suffix>.log",
    conda:
        "../envs/study.yaml"
    params:
        exhibit=lambda _: of_exhibit(SIMULATION),
    script:
        "../scripts/simulation.py"


rule report:
    input:
        results=REPORT.results,
        included=list(REPORT.options.included),
        simulation=exhibits.simulation_in_report(STUDY) if WITH_SIMULATION else [],
    output:
        source="<results>/report/report.tex",
        pdf=report(
            "<results>/report/report.pdf",
            caption="../report/report.rst",
            category=STUDY.category("report"),
        ),
    log:
        "logs/<prefix>report<suffix>.log",
    localrule: True
    conda:
        "../envs/study.yaml"
    params:
        exhibit=lambda _: of_exhibit(REPORT),
        provenance=lambda _: of_shown(REPORT),
        finished_simulation=[] if WITH_SIMULATION else current_simulation(STUDY),
    script:
        "../scripts/report.py"
