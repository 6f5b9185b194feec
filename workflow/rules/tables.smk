# Loaded for each entry of tables.

from trade_study.files.exhibits import further_formats
from trade_study.reruns.provenance import of_exhibit, of_shown

STUDY = config["study"]
TABLE = config["exhibits"]["set_side_by_side"]


rule set_side_by_side:
    input:
        results=TABLE.results,
    output:
        table="<results>/tables/<stem>.tex",
        text=report(
            "<results>/tables/<stem>.txt",
            caption="../report/tables.rst",
            category=STUDY.category("tables"),
        ),
        further=expand("<results>/tables/{file}", file=further_formats(TABLE.options)),
        notes=["<results>/tables/<stem>.notes.tex"] if TABLE.options.bare else [],
    log:
        "logs/<prefix>set_side_by_side<suffix>.log",
    conda:
        "../envs/study.yaml"
    params:
        exhibit=lambda _: of_exhibit(TABLE),
        provenance=lambda _: of_shown(TABLE),
    script:
        "../scripts/set_side_by_side.py"
