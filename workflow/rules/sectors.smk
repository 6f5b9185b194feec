# Loaded in place of panel.smk and estimate.smk for a specification with "by: sector". Only the
# data tell which sectors there are, so the panels are a checkpoint.

from dataclasses import asdict

from trade_study.files import needs
from trade_study.files.results import further_results
from trade_study.reruns.folder import MARK
from trade_study.reruns.provenance import of_estimates, of_panel

STUDY, SPECIFICATION = config["study"], config["specification"]


checkpoint build_panel:
    input:
        converted=lambda _: needs.panel_inputs(STUDY, SPECIFICATION),
        lagged=needs.lagged_file(STUDY, SPECIFICATION),
        mark=MARK,
    output:
        panels=directory("<data>/interim/<panel>.parquet"),
    log:
        "logs/<prefix>build_panel<suffix>.log",
    conda:
        "../envs/study.yaml"
    params:
        files=lambda _: needs.converted_files(STUDY, SPECIFICATION),
        settings=asdict(SPECIFICATION.panel),
        provenance=lambda _: of_panel(STUDY, SPECIFICATION),
    script:
        "../scripts/build_sector_panels.py"


rule fit_sector:
    """One large sector, or a batch of small ones under the name of the first."""
    input:
        panels="<data>/interim/<panel>.parquet",
    output:
        folder=directory("<data>/interim/sectors/<specification>/{sector}"),
    log:
        "logs/<prefix>fit_sector<suffix>/{sector}.log",
    wildcard_constraints:
        sector=r"\d+-\w*",
    conda:
        "../envs/study.yaml"
    threads: 1
    params:
        settings=SPECIFICATION.settings,
        provenance=lambda _: of_estimates(STUDY, SPECIFICATION),
    script:
        "../scripts/fit_sector.py"


rule estimate:
    input:
        panels="<data>/interim/<panel>.parquet",
        sectors=lambda _: expand(
            f"{STUDY.data}/interim/sectors/{SPECIFICATION.folder}/{{sector}}",
            sector=needs.batch_names(checkpoints.build_panel.get().output.panels),
        ),
    output:
        estimates=report(
            "<results>/<specification>/estimates.csv",
            caption="../report/estimates.rst",
            category=STUDY.category(SPECIFICATION.name),
        ),
        partial_effects="<results>/<specification>/partial_effects.csv",
        further=expand("<results>/<specification>/{file}", file=further_results(SPECIFICATION)),
        sample=report(
            "<results>/<specification>/sample.json",
            caption="../report/sample.rst",
            category=STUDY.category(SPECIFICATION.name),
        ),
    log:
        "logs/<prefix>estimate<suffix>.log",
    conda:
        "../envs/study.yaml"
    params:
        provenance=lambda _: of_estimates(STUDY, SPECIFICATION),
    script:
        "../scripts/gather_sectors.py"
