# From estimates to the tables and plots that join several of them.

from trade_study.files import exhibits
from trade_study.reruns.provenance import of_exhibit, of_shown

STUDY = config["study"]
COMPARISON = config["exhibits"]["compare_with_paper"]
ROBUSTNESS = config["exhibits"]["robustness"]


rule compare_with_paper:
    input:
        results=COMPARISON.results,
        other_coding=lambda _: exhibits.other_coding(STUDY),
    output:
        cells="<results>/baseline/comparison.csv",
        table="<results>/baseline/comparison.tex",
        text=report(
            "<results>/baseline/comparison.txt",
            caption="../report/comparison.rst",
            category=STUDY.category("baseline"),
        ),
        verdict="<results>/baseline/verdict.txt",
    log:
        "logs/<prefix>compare_with_paper<suffix>.log",
    conda:
        "../envs/study.yaml"
    params:
        exhibit=lambda _: of_exhibit(COMPARISON),
        provenance=lambda _: of_shown(COMPARISON),
    script:
        "../scripts/compare_with_paper.py"


rule robustness:
    input:
        results=ROBUSTNESS.results,
        tables=expand("<results>/{name}/table.tex", name=STUDY.specifications),
    output:
        table="<results>/robustness/table.tex",
        text=report(
            "<results>/robustness/table.txt",
            caption="../report/robustness.rst",
            category=STUDY.category("robustness"),
        ),
        partial_effects="<results>/robustness/partial_effects.tex",
        partial_effects_text="<results>/robustness/partial_effects.txt",
        plot="<results>/robustness/plot.pdf",
        picture=report(
            "<results>/robustness/plot.png",
            caption="../report/robustness.rst",
            category=STUDY.category("robustness"),
        ),
    log:
        "logs/<prefix>robustness<suffix>.log",
    conda:
        "../envs/study.yaml"
    params:
        exhibit=lambda _: of_exhibit(ROBUSTNESS),
        provenance=lambda _: of_shown(ROBUSTNESS),
    script:
        "../scripts/robustness.py"
