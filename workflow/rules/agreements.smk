# Loaded for each lag and coding in use.

from trade_study.reruns.folder import MARK
from trade_study.reruns.provenance import of_lagging

STUDY, SPECIFICATION = config["study"], config["specification"]


rule lag_agreements:
    input:
        agreements="<data>/interim/rta.parquet",
        mark=MARK,
    output:
        agreements="<data>/interim/agreements_<lagged>.parquet",
    log:
        "logs/<prefix>lag_agreements<suffix>.log",
    conda:
        "../envs/study.yaml"
    params:
        lag=SPECIFICATION.sample.lag,
        coding=SPECIFICATION.sample.coding,
        provenance=lambda _: of_lagging(STUDY, SPECIFICATION),
    script:
        "../scripts/lag_agreements.py"
