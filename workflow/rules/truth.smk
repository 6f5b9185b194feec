# The demo's estimates beside the values that its data are drawn from.

from trade_study.reruns.provenance import of_exhibit, of_shown

STUDY = config["study"]
BASELINE = config["exhibits"]["compare_with_truth"]
MARGIN = config["exhibits"]["compare_margin_with_truth"]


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
        exhibit=lambda _: of_exhibit(BASELINE),
        provenance=lambda _: of_shown(BASELINE),
    script:
        "../scripts/compare_with_truth.py"


rule compare_margin_with_truth:
    input:
        results=MARGIN.results,
    output:
        table="<results>/<folder>/truth.tex",
        text=report(
            "<results>/<folder>/truth.txt",
            caption="../report/truth.rst",
            category=STUDY.category("margins"),
        ),
    log:
        "logs/<prefix>compare_margin_with_truth<suffix>.log",
    conda:
        "../envs/study.yaml"
    params:
        exhibit=lambda _: of_exhibit(MARGIN),
        provenance=lambda _: of_shown(MARGIN),
    script:
        "../scripts/compare_with_truth.py"
