# Loaded for each source of extra_data: convert_NAME.


rule convert:
    input:
        receipt="<data>/receipts/<source>.json",
    output:
        table=update("<data>/interim/extra/<source>.parquet"),
    log:
        "logs/<prefix>convert<suffix>.log",
    conda:
        "../envs/study.yaml"
    params:
        source=config["source"],
        unique=config["keys"],
        columns=config["columns"],
    script:
        "../scripts/convert_extra.py"
