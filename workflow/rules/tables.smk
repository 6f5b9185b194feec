# Loaded for each entry of tables.

from trade_study import exhibits
from trade_study.provenance import of_shown

STUDY = config["study"]
TABLE = exhibits.side_by_side(STUDY, config["table"])


rule set_side_by_side:
    input:
        results=TABLE.results,
    output:
        table="<results>/tables/<table>.tex",
        text=report(
            "<results>/tables/<table>.txt",
            caption="../report/tables.rst",
            category=STUDY.category("tables"),
        ),
    log:
        "logs/<prefix>set_side_by_side<suffix>.log",
    conda:
        "../envs/study.yaml"
    params:
        exhibit=TABLE.settings,
        provenance=lambda _: of_shown(TABLE),
    script:
        "../scripts/set_side_by_side.py"
