from pathlib import Path

from snakemake.exceptions import WorkflowError
from snakemake.utils import min_version

from trade_study.job import StudyError
from trade_study.orchestration import terminal
from trade_study.orchestration.freshness import freshness_of
from trade_study.orchestration.modules import modules
from trade_study.plan import studies

min_version("9.27")


configfile: str(Path(workflow.basedir, "config.yaml"))


report: "workflow/report/workflow.rst"


try:
    SCHEMA = Path(workflow.basedir, "workflow", "schemas", "config.schema.yaml")
    STUDIES = REAL, DEMO = studies(config, workflow.config_settings.overwrite_config, SCHEMA)
except StudyError as error:
    raise WorkflowError(str(error)) from None

freshness_of(workflow).govern(when_idle=lambda: terminal.close(workflow, STUDIES, idle=True))
terminal.prepare(workflow)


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
        expand("results/{name}/table.txt", name=REAL.main),
        rules.compare_with_paper.output,


rule demo:
    input:
        "results/demo/baseline/table.txt",
        "results/demo/baseline/comparison.tex",
        "results/demo/baseline/truth.txt",
        rules.demo_margins.output.table,
        rules.demo_compare_margin_with_truth.output.table,
        "results/demo/simulation/table1.tex",


onsuccess:
    terminal.close(workflow, STUDIES)
