from pathlib import Path

from trade_study.common.logs import logged
from trade_study.files.package import contents
from trade_study.outputs.package.folder import write_package
from trade_study.reruns.provenance import chunks
from trade_study.reruns.stale import out_of_date, require_current

with logged(snakemake.log[0]):
    study, folder = snakemake.config["study"], Path(snakemake.output.readme).parent
    require_current(study, snakemake.input)
    held = contents(study, out_of_date(study))
    write_package(held, Path(snakemake.params.clone), folder, chunks(study))
