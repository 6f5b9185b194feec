# From estimates to the tables and plots that join several of them.

from trade_study import exhibits
from trade_study.provenance import of_shown

STUDY = config["study"]
COMPARISON = exhibits.comparison(STUDY)
ROBUSTNESS = exhibits.robustness(STUDY)
MARGINS = exhibits.margins(STUDY)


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
        exhibit=COMPARISON.settings,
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
        exhibit=ROBUSTNESS.settings,
        provenance=lambda _: of_shown(ROBUSTNESS),
    script:
        "../scripts/robustness.py"


rule margins:
    input:
        results=MARGINS.results,
    output:
        table="<results>/<margins>/table.tex",
        text=report(
            "<results>/<margins>/table.txt",
            caption="../report/margins.rst",
            category=STUDY.category("margins"),
        ),
        plot="<results>/<margins>/plot.pdf",
        picture=report(
            "<results>/<margins>/plot.png",
            caption="../report/margins.rst",
            category=STUDY.category("margins"),
        ),
    log:
        "logs/<prefix>margins<suffix>.log",
    conda:
        "../envs/study.yaml"
    params:
        exhibit=MARGINS.settings,
        provenance=lambda _: of_shown(MARGINS),
    script:
        "../scripts/margins.py"
