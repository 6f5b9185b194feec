# Loaded for each distinct panel.

from trade_study import needs
from trade_study.orchestration.folder import MARK
from trade_study.provenance import of_panel

STUDY, SPECIFICATION = config["study"], config["specification"]


rule build_panel:
    input:
        converted=lambda _: needs.panel_inputs(STUDY, SPECIFICATION),
        lagged=needs.lagged_file(STUDY, SPECIFICATION),
        mark=MARK,
    output:
        panel="<data>/interim/<panel>.parquet",
    log:
        "logs/<prefix>build_panel<suffix>.log",
    conda:
        "../envs/study.yaml"
    params:
        files=lambda _: needs.converted_files(STUDY, SPECIFICATION),
        wanted=needs.wanted(SPECIFICATION),
        provenance=lambda _: of_panel(STUDY, SPECIFICATION),
    script:
        "../scripts/build_panel.py"
