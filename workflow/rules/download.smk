# Loaded for each source: download_gravity, download_rta, and one for each of flows and extra_data.

from trade_study.reruns.folder import MARK

STUDY, SOURCE = config["study"], config["source"]


rule download:
    """Fetch a source unless its file is at hand, and write a receipt for it."""
    input:
        mark=MARK,
        simulated=[str(SOURCE.path)] if STUDY.simulated else [],
    output:
        # The last receipt outlives a job that fails. The confirmation does not, so it is run again.
        receipt=update("<data>/receipts/<source>.json"),
        confirmation=touch(str(SOURCE.confirmation)),
    log:
        "logs/<prefix>download<suffix>.log",
    # A cluster's compute nodes often have no network.
    localrule: True
    conda:
        "../envs/study.yaml"
    params:
        source={"location": SOURCE.location, "file": str(SOURCE.path), "sha256": SOURCE.sha256},
        content=lambda _: {"placed by hand": SOURCE.placed_by_hand()},
    script:
        "../scripts/download.py"
