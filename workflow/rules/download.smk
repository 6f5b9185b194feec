# Loaded for each source: download_gravity, download_rta, and one for each of extra_data.


rule download:
    """Fetch a source unless its file is at hand, and write a receipt for it."""
    input:
        [config["source"]["path"]] if config["simulated"] else [],
    output:
        receipt=update("<data>/receipts/<source>.json"),
    log:
        "logs/<prefix>download<suffix>.log",
    # A cluster's compute nodes often have no network.
    localrule: True
    conda:
        "../envs/study.yaml"
    params:
        source=config["source"],
    script:
        "../scripts/download.py"
