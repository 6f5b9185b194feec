# The simulation's tables and figures, and the PDF report.

from trade_study.orchestration.inputs import simulation_in_report
from trade_study.simulation.chunks import chunk_files

STUDY, CATEGORY = config["study"], config["categories"]


rule simulation:
    input:
        chunks=chunk_files(STUDY.simulation),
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
            category=CATEGORY["simulation"],
        ),
    log:
        "logs/<prefix>simulation<suffix>.log",
    conda:
        "../envs/study.yaml"
    script:
        "../scripts/simulation.py"


rule report:
    input:
        samples=expand("<results>/{name}/sample.json", name=STUDY.specifications),
        other_margin="<results>/<other_margin>/sample.json",
        verdict="<results>/baseline/verdict.txt",
        main=[
            "<results>/baseline/coefficients.pdf",
            f"<results>/baseline/{'truth' if STUDY.simulated else 'comparison'}.tex",
        ],
        robustness=["<results>/robustness/plot.pdf"],
        margins=[
            *["<results>/<margins>/truth.tex"] * STUDY.simulated,
            "<results>/<margins>/plot.pdf",
        ],
        simulation=lambda _: simulation_in_report(STUDY, workflow, rules.simulation.output),
    output:
        source="<results>/report/report.tex",
        pdf=report(
            "<results>/report/report.pdf",
            caption="../report/report.rst",
            category=CATEGORY["report"],
        ),
    log:
        "logs/<prefix>report<suffix>.log",
    localrule: True
    conda:
        "../envs/study.yaml"
    params:
        labels=STUDY.baseline.labels,
        all_labels=STUDY.labels,
        skipped=STUDY.skipped,
    script:
        "../scripts/report.py"
