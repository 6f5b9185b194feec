# The demo's estimates beside the values that its data are drawn from.

from trade_study import exhibits
from trade_study.provenance import of_shown

STUDY = config["study"]
BASELINE = exhibits.truth(STUDY, STUDY.baseline)
MARGIN = exhibits.truth(STUDY, STUDY.other_margin)


rule compare_with_truth:
    input:
        results=BASELINE.results,
    output:
        table="<results>/baseline/truth.tex",
        text=report(
            "<results>/baseline/truth.txt",
            caption="../report/truth.rst",
            category=STUDY.category("baseline"),
        ),
    log:
        "logs/<prefix>compare_with_truth<suffix>.log",
    conda:
        "../envs/study.yaml"
    params:
        exhibit=BASELINE.settings,
        provenance=lambda _: of_shown(BASELINE),
    script:
        "../scripts/compare_with_truth.py"


rule compare_margin_with_truth:
    input:
        results=MARGIN.results,
    output:
        table="<results>/<margins>/truth.tex",
        text=report(
            "<results>/<margins>/truth.txt",
            caption="../report/truth.rst",
            category=STUDY.category("margins"),
        ),
    log:
        "logs/<prefix>compare_margin_with_truth<suffix>.log",
    conda:
        "../envs/study.yaml"
    params:
        exhibit=MARGIN.settings,
        provenance=lambda _: of_shown(MARGIN),
    script:
        "../scripts/compare_with_truth.py"
