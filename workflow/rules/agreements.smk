# Loaded for each lag and coding in use.


rule lag_agreements:
    input:
        agreements="<data>/interim/rta.parquet",
    output:
        agreements="<data>/interim/agreements_<lagged>.parquet",
    log:
        "logs/<prefix>lag_agreements<suffix>.log",
    conda:
        "../envs/study.yaml"
    params:
        lag=config["lag"],
        coding=config["coding"],
    script:
        "../scripts/lag_agreements.py"
