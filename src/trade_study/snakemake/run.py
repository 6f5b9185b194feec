"""All that the project reads of Snakemake beyond its documented interface. It changes nothing."""

from operator import attrgetter
from pathlib import Path
from typing import Any

# By our name, the attribute of Snakemake's `workflow`. Each is looked up when the Snakefile loads.
_ATTRIBUTES = {
    "is_main": "is_main_process",  # Not the process of one job on a cluster.
    "overrides": "config_settings.overwrite_config",
    "command_line": "config_settings.config",
    "config_files": "config_settings.configfiles",
    "for_jobs": "dag_settings",  # None for --list-rules, --lint and the like.
    "targets": "dag_settings.targets",
    "forced": "dag_settings.forcerun",
    "is_dry": "output_settings.dryrun",
    "verbose": "output_settings.verbose",
    "prints_commands": "output_settings.printshellcmds",
    "debugs": "output_settings.debug_dag",
    "quiet": "output_settings.quiet",
    "rules": "rules",  # The `name` and the `output` of each are read.
    "executor": "executor_plugin",  # None for --report, --summary and the like.
    "dag": "dag",  # None until it is built. Its length and its `jobs` and `targetjobs` are read.
}


class Run:
    """The present call of Snakemake."""

    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow
        for name in _ATTRIBUTES:
            getattr(self, name)

    def __getattr__(self, name: str) -> Any:
        owner, _, attribute = _ATTRIBUTES[name].rpartition(".")
        try:
            holder = attrgetter(owner)(self._workflow) if owner else self._workflow
            # A call such as --lint has no settings for a DAG.
            return () if holder is None else getattr(holder, attribute)
        except AttributeError as error:
            raise RuntimeError(
                f"This version of Snakemake has no workflow.{_ATTRIBUTES[name]}, which "
                f"{__file__} reads. Install the version that constraints.txt names."
            ) from error

    def may_need(self, word: str) -> bool:
        """False only for a run whose targets are known, none of which has the word in its name."""
        if not self.is_main or self.for_jobs is None:
            return True
        return any(word in str(target) for target in (*self.targets, *self.forced))

    def touches(self) -> bool:
        return bool(self.executor.common_settings.touch_exec)

    def named_results(self) -> list[str]:
        """The files in results/ that the call names, by themselves or by their rules."""
        outputs = {rule.name: rule.output for rule in self.rules}
        named = (str(file) for target in self.targets for file in outputs.get(target, [target]))
        return sorted({file for file in named if Path(file).parts[:1] == ("results",)})

    def asked(self) -> set[Path]:
        """The files that the targets stand for."""
        return {Path(file) for job in self.dag.targetjobs for file in job.output or job.input}

    def involved(self) -> set[Path]:
        """The files of all jobs behind the targets, whether they had to run or not."""
        return {Path(file) for job in self.dag.jobs for file in (*job.input, *job.output)}
