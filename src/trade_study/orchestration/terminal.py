"""What a run prints: a line for each step, and at its end the tables and what to know of them."""

import logging
import os
import shlex
import sys
import time
from collections.abc import Iterable
from itertools import groupby
from pathlib import Path
from typing import Any

from snakemake.logging import logger
from snakemake_interface_logger_plugins.common import LogEvent

from trade_study.job import listed, read_json_if_sound
from trade_study.orchestration.freshness import freshness_of
from trade_study.outputs.wording import DEPENDENCE, skipped_note
from trade_study.plan import Study
from trade_study.sources.locations import location

# The long comparisons stay in their files.
_SHOWN = ("table.txt", "truth.txt", "table1.txt")
_CHATTER = (
    "Building DAG",
    "Using shell",
    "Conda env",
    "Activating conda",
    "Select jobs",
    "Execute ",
    "Cannot restore",
    "Assuming unrestricted",
)
_SECONDS_BETWEEN_REPEATS = 10


def prepare(workflow: Any) -> None:
    """Set up the process in which Snakemake runs."""
    _make_python_safe_for_the_shell()
    _be_brief(workflow)
    os.environ["TRILOGIT_CLONE"] = str(workflow.basedir)  # For workflow/envs/study.post-deploy.sh.


def _make_python_safe_for_the_shell() -> None:
    """Snakemake puts the interpreter's path into commands unquoted, which fails on a space."""
    if os.name == "posix" and shlex.quote(sys.executable) != sys.executable:
        folder, sys.executable = os.path.split(sys.executable)
        os.environ["PATH"] = os.pathsep.join([folder, os.environ.get("PATH", os.defpath)])


class _Brief(logging.Filter):
    """Snakemake's own --quiet would hide the errors of jobs too."""

    def __init__(self, workflow: Any) -> None:
        super().__init__()
        self.workflow, self.started = workflow, 0
        self.shown: dict[str, float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        event = getattr(record, "event", None)
        if event == LogEvent.WORKFLOW_STARTED or str(record.msg).startswith(_CHATTER):
            return False
        if record.levelno >= logging.WARNING or self.workflow.executor_plugin is None:
            return True
        if event == LogEvent.JOB_INFO:
            self.started += 1
            rule, now = str(record.__dict__["rule_name"]), time.monotonic()
            if rule not in self.shown or now - self.shown[rule] > _SECONDS_BETWEEN_REPEATS:
                self.shown[rule] = now
                print(f"[{self.started}/{len(self.workflow.dag)}] {rule}", file=sys.stderr)
        return event is None


def _be_brief(workflow: Any) -> None:
    """Unless a flag says how much to print. Snakemake's log file always has everything."""
    asked = workflow.output_settings
    flags = (asked.verbose, asked.dryrun, asked.printshellcmds, asked.debug_dag, asked.quiet)
    if workflow.is_main_process and not any(flags):
        for handler in logger.handlers:
            if handler.name == "DefaultStreamHandler":
                handler.addFilter(_Brief(workflow))


def close(workflow: Any, studies: Iterable[Study], *, idle: bool = False) -> None:
    """Print the tables that were asked for, where they are, and what the user must know of them."""
    freshness = freshness_of(workflow)
    asked = [file for job in workflow.dag.targetjobs for file in job.output or job.input]
    paths = sorted({Path(file) for file in asked if Path(file).exists()})
    involved = {Path(file) for job in workflow.dag.jobs for file in job.output}
    lines = [] if idle else [_text(path) for path in paths if path.name in _SHOWN]
    outdated: list[Path] = []
    for study in studies:
        if any("demo" in path.parts[1:2] for path in involved) == study.simulated:
            apart = [] if study.simulated else ["results/demo"]
            outdated = freshness.outdated_results("results" + "/demo" * study.simulated, apart)
    for folder in dict.fromkeys(path.parent for path in paths if path.parts[0] == "results"):
        names = sorted(path.name for path in folder.glob("[!.]*") if path not in outdated)
        lines += [] if idle else [f"In {folder.resolve()}{os.sep}: {', '.join(names)}"]
    for folder, files in groupby(sorted(outdated, key=lambda p: p.parent), lambda p: p.parent):
        lines.append(
            f"These are out of date, in {folder}{os.sep}: {listed(path.name for path in files)}"
        )
    lines += [
        f"Note: the {source['name']} source is not at hand, and {location(source)} could not be "
        "reached. The run goes on from the converted files, under the receipt of that source."
        for source in freshness.sources_not_at_hand()
    ]
    lines += _findings(studies, involved - set(outdated))
    baseline = Path("results", "baseline")
    if baseline / "verdict.txt" in involved:
        real = read_json_if_sound(baseline / "sample.json").get("data") == "CEPII"
        lines += [_text(baseline / "verdict.txt")] * real
    for line in filter(None, lines):
        print(line, flush=True)


def _text(path: Path) -> str:
    text = path.read_text(encoding="utf-8").strip("\n")
    return text and f"\n{text}"


def _findings(studies: Iterable[Study], involved: set[Path]) -> list[str]:
    """The warnings of this run's estimates, and the checks that it skipped."""
    files = sorted(path for path in involved if path.name == "sample.json")
    samples = {path.parent.name: read_json_if_sound(path) for path in files}
    common = samples.get("baseline", {}).get("warnings", [])
    lines = [
        f"Warning: {text}" if text in common else f"Warning ({name}): {text}"
        for name, sample in samples.items()
        for text in sample.get("warnings", [])
    ]
    skipped = {name: sample["skipped"] for name, sample in samples.items() if "skipped" in sample}
    for study in studies:
        if Path("results", "demo" * study.simulated, "robustness", "table.txt") in involved:
            skipped |= study.skipped
    lines += [f"Note: {skipped_note(name, reason)}" for name, reason in skipped.items()]
    if samples.get("baseline", {}).get("dependence"):
        lines.append(DEPENDENCE)
    return list(dict.fromkeys(lines))
