from copy import deepcopy
from pathlib import Path

from snakemake.exceptions import WorkflowError
from snakemake.utils import min_version, update_config

from trade_study.common.errors import StudyError
from trade_study.config import validation
from trade_study.config.plan import studies
from trade_study.files import exhibits
from trade_study.reruns import code, folder
from trade_study.snakemake.closing import OutOfDate
from trade_study.snakemake.modules import modules
from trade_study.snakemake.run import Run
from trade_study.snakemake.terminal import Terminal, prepare_the_shell

min_version("9.27")

CLONE, RUN = Path(workflow.basedir), Run(workflow)


configfile: str(CLONE / "config.yaml")


report: "workflow/report/workflow.rst"


try:
    validation.refuse_misreadings([CLONE / "config.yaml", *RUN.config_files])
    stated = deepcopy(RUN.overrides)
    for settings in (config, stated):
        update_config(settings, validation.typed(RUN.command_line))
    REAL, DEMO = studies(config, stated, CLONE / "workflow/schemas/config.schema.yaml")
except StudyError as error:
    raise WorkflowError(str(error)) from None

code.find_scripts_in(CLONE / "workflow/scripts")
if RUN.is_main:
    folder.prepare([REAL, DEMO], CLONE / "workflow/scripts/simulate_chunk.py", is_dry=RUN.is_dry)
REAL = folder.with_kept_sources(REAL, RUN.forced)
TERMINAL = Terminal(RUN, [REAL, DEMO])
config["out_of_date"] = OutOfDate([REAL, DEMO])  # For the first page of --report.
prepare_the_shell(CLONE)


include: "workflow/rules/simulate.smk"


# Each other file of rules is loaded for the real study and for the demo, and there for each source
# or specification. The alias gives its rules their names: estimate, estimate_probit, demo_estimate.
# The demo's rules take a fifth of the start, and are left out where no target can need them.
for each in (*modules(REAL), *(modules(DEMO) if RUN.may_need("demo") else ())):
    module_name, alias = each.name, each.alias

    module:
        name: module_name
        pathvars:
            **each.paths,
        snakefile:
            f"workflow/rules/{each.file}.smk"
        config:
            each.config

    use rule * from module_name as alias


rule all:
    default_target: True
    input:
        exhibits.default_targets(REAL),


DEMO_MARGINS = DEMO.other_margin.folder.partition("/")[0]


rule demo:
    input:
        "results/demo/baseline/table.txt",
        "results/demo/baseline/comparison.tex",
        "results/demo/baseline/truth.txt",
        f"results/demo/{DEMO_MARGINS}/table.tex",
        f"results/demo/{DEMO_MARGINS}/truth.tex",
        "results/demo/simulation/table1.tex",


onsuccess:
    TERMINAL.close()
