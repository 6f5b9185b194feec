# Loaded for each entry of scenarios.

from trade_study.config.specification import SAVED_RESULT
from trade_study.files.needs import panel_file
from trade_study.files.results import folder_of
from trade_study.reruns.provenance import of_exhibit, of_panel, of_shown

STUDY = config["study"]
SCENARIO = config["exhibits"]["scenario"]
[SPECIFICATION], PAIRS = SCENARIO.shows, SCENARIO.options.pairs


rule scenario:
    input:
        results=SCENARIO.results,
        saved=f"{folder_of(STUDY, SPECIFICATION)}/{SAVED_RESULT}",
        panel=panel_file(STUDY, SPECIFICATION),
        pairs=panel_file(STUDY, PAIRS),
    output:
        effects="<results>/<folder>/effects.csv",
        flows="<results>/<folder>/flows.csv",
        notes="<results>/<folder>/scenario.json",
        table="<results>/<folder>/table.tex",
        plot="<results>/<folder>/plot.pdf",
        shown=report(
            ["<results>/<folder>/table.txt", "<results>/<folder>/plot.png"],
            caption="../report/scenario.rst",
            category=STUDY.category("scenarios"),
            subcategory=SCENARIO.options.name,
        ),
    log:
        "logs/<prefix>scenario<suffix>.log",
    conda:
        "../envs/study.yaml"
    params:
        exhibit=lambda _: of_exhibit(SCENARIO),
        provenance=lambda _: of_shown(SCENARIO) | of_panel(STUDY, PAIRS),
    script:
        "../scripts/scenario.py"
