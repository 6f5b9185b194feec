# Loaded for each distinct panel.

from dataclasses import asdict

from trade_study.files import needs
from trade_study.reruns.folder import MARK
from trade_study.reruns.provenance import of_panel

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
        settings=asdict(SPECIFICATION.panel),
        provenance=lambda _: of_panel(STUDY, SPECIFICATION),
    script:
        "../scripts/build_panel.py"
