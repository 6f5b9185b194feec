from copy import deepcopy
from pathlib import Path

from snakemake.exceptions import WorkflowError
from snakemake.utils import min_version, update_config

from trade_study import exhibits, validation
from trade_study.job import StudyError
from trade_study.orchestration import code, folder
from trade_study.orchestration.modules import modules
from trade_study.orchestration.run import Run
from trade_study.orchestration.terminal import Terminal, prepare_the_shell
from trade_study.outputs.closing import OutOfDate
from trade_study.plan import studies

min_version("9.27")

CLONE, RUN = Path(workflow.basedir), Run(workflow)


configfile: str(CLONE / "config.yaml")


report: "workflow/report/workflow.rst"


try:
    validation.refuse_repeated_keys([CLONE / "config.yaml", *RUN.config_files])
    stated = deepcopy(RUN.overrides)
    for settings in (config, stated):
        update_config(settings, validation.typed(RUN.command_line))
    REAL, DEMO = studies(config, stated, CLONE / "workflow/schemas/config.schema.yaml")
except StudyError as error:
    raise WorkflowError(str(error)) from None

code.find_scripts_in(CLONE / "workflow/scripts")
if RUN.is_main:
    folder.prepare([REAL, DEMO], CLONE / "workflow/scripts/simulate_chunk.py", fetch=not RUN.is_dry)
REAL = folder.with_kept_sources(REAL, RUN.forced)
TERMINAL = Terminal(RUN, [REAL, DEMO])
config["out_of_date"] = OutOfDate([REAL, DEMO])  # For the first page of --report.
prepare_the_shell(CLONE)


include: "workflow/rules/simulate.smk"


# Each other file of rules is loaded for the real study and for the demo, and there for each source
# or specification. The alias gives its rules their names: estimate, estimate_probit, demo_estimate.
for each in (*modules(REAL), *modules(DEMO)):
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
        rules.compare_with_paper.output if REAL.baseline.on_cepii_flows else [],


rule demo:
    input:
        "results/demo/baseline/table.txt",
        "results/demo/baseline/comparison.tex",
        "results/demo/baseline/truth.txt",
        rules.demo_margins.output.table,
        rules.demo_compare_margin_with_truth.output.table,
        "results/demo/simulation/table1.tex",


onsuccess:
    TERMINAL.close()
