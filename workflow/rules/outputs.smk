# From estimates to the tables and plots that join several of them.

from trade_study.orchestration.inputs import other_coding

STUDY, CATEGORY = config["study"], config["categories"]


rule compare_with_paper:
    input:
        estimates="<results>/baseline/estimates.csv",
        sample="<results>/baseline/sample.json",
        other_coding=lambda _: other_coding(STUDY),
    output:
        cells="<results>/baseline/comparison.csv",
        table="<results>/baseline/comparison.tex",
        text=report(
            "<results>/baseline/comparison.txt",
            caption="../report/comparison.rst",
            category=CATEGORY["baseline"],
        ),
        verdict="<results>/baseline/verdict.txt",
    log:
        "logs/<prefix>compare_with_paper<suffix>.log",
    conda:
        "../envs/study.yaml"
    script:
        "../scripts/compare_with_paper.py"


rule plot_coefficients:
    input:
        estimates="<results>/baseline/estimates.csv",
        sample="<results>/baseline/sample.json",
    output:
        plot="<results>/baseline/coefficients.pdf",
        picture=report(
            "<results>/baseline/coefficients.png",
            caption="../report/coefficients.rst",
            category=CATEGORY["baseline"],
        ),
    log:
        "logs/<prefix>plot_coefficients<suffix>.log",
    conda:
        "../envs/study.yaml"
    params:
        labels=STUDY.baseline.labels,
    script:
        "../scripts/plot_coefficients.py"


rule robustness:
    input:
        estimates=expand("<results>/{name}/estimates.csv", name=STUDY.specifications),
        samples=expand("<results>/{name}/sample.json", name=STUDY.specifications),
        tables=expand("<results>/{name}/table.tex", name=STUDY.specifications),
    output:
        table="<results>/robustness/table.tex",
        text=report(
            "<results>/robustness/table.txt",
            caption="../report/robustness.rst",
            category=CATEGORY["robustness"],
        ),
        plot="<results>/robustness/plot.pdf",
        picture=report(
            "<results>/robustness/plot.png",
            caption="../report/robustness.rst",
            category=CATEGORY["robustness"],
        ),
    log:
        "logs/<prefix>robustness<suffix>.log",
    conda:
        "../envs/study.yaml"
    params:
        labels=STUDY.labels,
        skipped=STUDY.skipped,
    script:
        "../scripts/robustness.py"


rule margins:
    input:
        estimates=["<results>/baseline/estimates.csv", "<results>/<other_margin>/estimates.csv"],
        samples=["<results>/baseline/sample.json", "<results>/<other_margin>/sample.json"],
    output:
        table="<results>/<margins>/table.tex",
        text=report(
            "<results>/<margins>/table.txt",
            caption="../report/margins.rst",
            category=CATEGORY["margins"],
        ),
        plot="<results>/<margins>/plot.pdf",
        picture=report(
            "<results>/<margins>/plot.png",
            caption="../report/margins.rst",
            category=CATEGORY["margins"],
        ),
    log:
        "logs/<prefix>margins<suffix>.log",
    conda:
        "../envs/study.yaml"
    params:
        labels=STUDY.baseline.labels,
    script:
        "../scripts/margins.py"
