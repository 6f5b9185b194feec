# Loaded for each distinct panel.


rule build_panel:
    input:
        gravity="<data>/interim/gravity.parquet",
        agreements="<data>/interim/agreements_<lagged>.parquet",
        rta="<data>/interim/rta.parquet" if config["any_agreement"] else [],
        extra_data=[source["file"] for source in config["extra_data"].values()],
    output:
        panel="<data>/interim/<panel>.parquet",
    log:
        "logs/<prefix>build_panel<suffix>.log",
    conda:
        "../envs/study.yaml"
    params:
        wanted=config["wanted"],
        extra_data=config["extra_data"],
        reads=config["reads"],
    script:
        "../scripts/build_panel.py"
