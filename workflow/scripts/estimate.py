from pathlib import Path

from trade_study.common.logs import logged
from trade_study.common.threads import use_threads
from trade_study.estimation.estimates import estimate
from trade_study.estimation.fitting import prepare
from trade_study.estimation.scenario_needs import require_baselines

with logged(snakemake.log[0]):
    use_threads(snakemake.threads)
    study, specification = snakemake.config["study"], snakemake.config["specification"]
    prepared = prepare(specification, snakemake.input.panel)
    require_baselines(prepared, study.scenarios.values())
    found = estimate(prepared, snakemake.params.provenance, simulated=study.simulated)
    found.save(Path(snakemake.output.sample).parent)
