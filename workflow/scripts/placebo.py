from trade_study.common.logs import logged
from trade_study.common.storage import write_csv, write_json
from trade_study.common.threads import use_threads
from trade_study.estimation.fitting import prepare
from trade_study.estimation.placebos import draw_placebos

with logged(snakemake.log[0]):
    use_threads(snakemake.threads)
    study, specification = snakemake.config["study"], snakemake.config["specification"]
    draws, notes = draw_placebos(
        prepare(specification, snakemake.input.panel),
        specification.placebos,
        snakemake.params.provenance,
        simulated=study.simulated,
    )
    write_csv(snakemake.output.draws, draws)
    write_json(snakemake.output.notes, notes)
