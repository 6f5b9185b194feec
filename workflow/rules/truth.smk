# The demo's estimates beside the values that its data are drawn from.

CATEGORY = config["categories"]


rule compare_with_truth:
    input:
        estimates="<results>/baseline/estimates.csv",
        sample="<results>/baseline/sample.json",
    output:
        table="<results>/baseline/truth.tex",
        text=report(
            "<results>/baseline/truth.txt",
            caption="../report/truth.rst",
            category=CATEGORY["baseline"],
        ),
    log:
        "logs/<prefix>compare_with_truth<suffix>.log",
    conda:
        "../envs/study.yaml"
    script:
        "../scripts/compare_with_truth.py"


rule compare_margin_with_truth:
    input:
        estimates="<results>/<other_margin>/estimates.csv",
        sample="<results>/<other_margin>/sample.json",
    output:
        table="<results>/<margins>/truth.tex",
        text=report(
            "<results>/<margins>/truth.txt",
            caption="../report/truth.rst",
            category=CATEGORY["margins"],
        ),
    log:
        "logs/<prefix>compare_margin_with_truth<suffix>.log",
    conda:
        "../envs/study.yaml"
    script:
        "../scripts/compare_with_truth.py"
