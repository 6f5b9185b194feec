"""When a run prints what: a line for each step, and the closing lines at its end."""

import atexit
import logging
import os
import re
import shlex
import sys
import time
from collections.abc import Sequence
from contextlib import chdir
from pathlib import Path

from snakemake_interface_logger_plugins.common import LogEvent

from trade_study.common.logs import refusal_in
from trade_study.config.study import Study
from trade_study.reruns import folder
from trade_study.reruns.stale import naming, out_of_date
from trade_study.snakemake import closing
from trade_study.snakemake.run import Run

_CHATTER = (
    "Building DAG",
    "Using shell",
    "Conda env",
    "Activating conda",
    "Select jobs",
    "Execute ",
    "Cannot restore",
    "Assuming unrestricted",
    "Touching output",
    "Updating checkpoint",
)
_SCRIPT_FAILED = re.compile(r"CalledProcessError.*\.snakemake.scripts", re.DOTALL)
_AFTER_A_FAILURE = ("Exiting because", "WorkflowError:\nAt least one job", "Shutting down")
_SECONDS_BETWEEN_REPEATS = 10


def prepare_the_shell(clone: Path) -> None:
    os.environ["TRILOGIT_CLONE"] = str(clone)  # For workflow/envs/study.post-deploy.sh.
    # Snakemake puts the interpreter's path into commands unquoted, which fails on a space.
    if os.name == "posix" and shlex.quote(sys.executable) != sys.executable:
        directory, sys.executable = os.path.split(sys.executable)
        os.environ["PATH"] = os.pathsep.join([directory, os.environ.get("PATH", os.defpath)])


class Terminal(logging.Filter):
    """It filters the log, as Snakemake's own --quiet would hide the errors of jobs too."""

    def __init__(self, run: Run, studies: Sequence[Study]) -> None:
        super().__init__()
        self._run, self._studies, self._started = run, studies, 0
        self._shown: dict[str, float] = {}
        self._refusals: dict[str, str] = {}  # By the job's log.
        if not run.is_main or run.is_dry:
            return
        atexit.register(self._print_refusals)  # The first to be registered is the last to run.
        # Snakemake has no hook for a run with nothing to do, or for --report.
        atexit.register(self._at_exit, Path.cwd())
        logger = logging.getLogger("snakemake.logging")
        logger.addFilter(self._note_refusal)
        if not (run.verbose or run.prints_commands or run.debugs or run.quiet):
            for handler in logger.handlers:
                if handler.name == "DefaultStreamHandler":  # The log file keeps everything.
                    handler.addFilter(self)

    def _note_refusal(self, record: logging.LogRecord) -> bool:
        if getattr(record, "event", None) == LogEvent.JOB_ERROR:
            for file in record.__dict__["log"][:1]:
                if message := refusal_in(file):
                    rule = record.__dict__["rule_name"]
                    self._refusals[file] = f"Error in rule {rule} (see {file}):\n{message}"
        return True

    def _print_refusals(self) -> None:
        """Last of all, so that the message is not lost among Snakemake's own lines."""
        for message in self._refusals.values():
            print(f"\n{message}", file=sys.stderr)

    def filter(self, record: logging.LogRecord) -> bool:
        event = getattr(record, "event", None)
        if event == LogEvent.WORKFLOW_STARTED or str(record.msg).startswith(_CHATTER):
            return False
        if _SCRIPT_FAILED.search(str(record.msg)):
            return False  # The script has said why.
        if self._refusals and str(record.msg).startswith(_AFTER_A_FAILURE):
            return False
        if event == LogEvent.JOB_ERROR:
            return self._refusals.keys().isdisjoint(record.__dict__["log"])
        if record.levelno >= logging.WARNING or self._run.executor is None:
            return True
        if event == LogEvent.JOB_INFO:
            self._started += 1
            rule, now = str(record.__dict__["rule_name"]), time.monotonic()
            if rule not in self._shown or now - self._shown[rule] > _SECONDS_BETWEEN_REPEATS:
                self._shown[rule] = now
                print(f"[{self._started}/{len(self._run.dag)}] {rule}", file=sys.stderr)
        return event is None

    def close(self, *, with_tables: bool = True) -> None:
        """After a run that Snakemake takes to have brought its targets up to date."""
        atexit.unregister(self._at_exit)
        involved = self._run.involved()
        for study, stale in self._stale(involved):
            if missed := bool(stale if self._run.touches() else stale & involved):
                folder.distrust()
            asked = self._run.asked() if with_tables else set()
            for line in closing.lines(study, asked, involved, stale, missed=missed):
                print(line, flush=True)

    def _at_exit(self, directory: Path) -> None:
        dag = self._run.dag
        if dag is None or not dag.targetjobs:
            return
        with chdir(directory):
            if self._run.executor is not None and not len(dag):
                self.close(with_tables=False)
                return
            for _, stale in self._stale(self._run.involved()):
                for line in naming(stale):
                    print(line, file=sys.stderr)

    def _stale(self, involved: set[Path]) -> list[tuple[Study, set[Path]]]:
        """For the real study, the demo or both, whichever the run is about."""
        in_demo = {file.parts[1:2] == ("demo",) for file in involved if file.parts[0] == "results"}
        studies = [study for study in self._studies if study.simulated in (in_demo or {False})]
        return [(study, out_of_date(study)) for study in studies]
