from pathlib import Path

from snakemake.exceptions import WorkflowError
from snakemake.utils import min_version

from trade_study.job import StudyError, make_python_safe_for_the_shell
from trade_study.outputs.closing import closing_message
from trade_study.plan import code_version, studies

min_version("9.0")
make_python_safe_for_the_shell()


configfile: str(Path(workflow.basedir, "config.yaml"))


report: "workflow/report/workflow.rst"


try:
    STUDIES = REAL, DEMO = studies(
        config, Path(workflow.basedir, "workflow", "schemas", "config.schema.yaml")
    )
except StudyError as error:
    raise WorkflowError(str(error)) from None

# For the provenance of the outputs. All rules run in the environment that Snakemake runs in.
ENVIRONMENT = str(Path(workflow.basedir, "environment.yml"))


include: "workflow/rules/sources.smk"
include: "workflow/rules/estimation.smk"
include: "workflow/rules/outputs.smk"
include: "workflow/rules/simulation.smk"
include: "workflow/rules/report.smk"


rule all:
    default_target: True
    input:
        REAL.each("table.txt", REAL.main),
        rules.compare_with_paper.output,


rule demo:
    input:
        DEMO.each("table.txt", DEMO.main),
        rules.demo_compare_with_paper.output,
        rules.demo_compare_with_truth.output,
        DEMO.result("simulation", "table1.tex"),


onsuccess:
    known = {rule.name: rule.output or rule.input for rule in workflow.rules}
    targets = workflow.dag_settings.targets or ["all"]
    print(closing_message(file for name in targets for file in known.get(name, [name])))
