# Whether and how much countries trade, side by side.

from trade_study.reruns.provenance import of_exhibit, of_shown

STUDY = config["study"]
MARGINS = config["exhibits"]["margins"]


rule margins:
    input:
        results=MARGINS.results,
    output:
        table="<results>/<folder>/table.tex",
        text=report(
            "<results>/<folder>/table.txt",
            caption="../report/margins.rst",
            category=STUDY.category("margins"),
        ),
        plot="<results>/<folder>/plot.pdf",
        picture=report(
            "<results>/<folder>/plot.png",
            caption="../report/margins.rst",
            category=STUDY.category("margins"),
        ),
    log:
        "logs/<prefix>margins<suffix>.log",
    conda:
        "../envs/study.yaml"
    params:
        exhibit=lambda _: of_exhibit(MARGINS),
        provenance=lambda _: of_shown(MARGINS),
    script:
        "../scripts/margins.py"
