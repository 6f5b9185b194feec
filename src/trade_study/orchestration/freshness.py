"""Decides which outputs are current, from content alone.

A job's *recipe* is a digest of its params, its code, and the recipes of its inputs; that of a
download also covers the raw file. When a job ends, each output gets a *stamp* in the `.stamps` file
of its folder: the recipe that made it, and its own checksum. An output is current if both still
hold. File dates and `.snakemake` play no part, so a folder can be copied, zipped or cloned.

Three params have a meaning here:

- `source` marks a rule that reads a raw file.
- `columns` marks a conversion, and is no part of its recipe: a file with more columns serves as
  well, so a new regressor does not outdate the other specifications.
- `reads` gives the columns that a job takes from converted files. A file that lacks one of them
  is converted again, and one that offers none of them does not count.
"""

import hashlib
import json
import os
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from snakemake.dag import DAG
from snakemake.exceptions import WorkflowError
from snakemake.io import ancient
from snakemake.jobs import Job

from trade_study.job import StudyError, read_json_if_sound, write_json
from trade_study.orchestration.code import code_version
from trade_study.sources.contents import Contents, provenance
from trade_study.sources.locations import at_hand, checksum, content, location, standing_receipt

STAMPS = ".stamps"


def _digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=repr).encode()).hexdigest()[:32]


class Freshness:
    """The stamps of a working directory, held against the rules of a workflow."""

    def __init__(self, workflow: Any) -> None:
        self.workflow = workflow
        self._folders: dict[Path, dict[str, Any]] = {}
        self._jobs: dict[str, Any] = {}
        self._recipes: dict[Any, str] = {}
        self._rules: dict[str, Any] = {}

    def govern(self, when_idle: Callable[[], None]) -> None:
        """Replace Snakemake's own reasons to rerun a job. It has no public hook for that."""
        if not self.workflow.is_main_process:
            return
        update_needrun, finish, reviewed = DAG.update_needrun, DAG.finish, set[Any]()

        async def decide(dag: Any, *arguments: Any, **options: Any) -> None:
            if dag.workflow is not self.workflow:
                return await update_needrun(dag, *arguments, **options)
            first, new = not reviewed, [job for job in dag.jobs if job not in reviewed]
            reviewed.update(new)
            self.workflow.dag_settings.rerun_triggers = frozenset()
            self._review(dag, new)
            # Recipes already reach downstream, where Snakemake would rerun current jobs too.
            depending, dag.depending = dag.depending, defaultdict(dict)
            try:
                await update_needrun(dag, *arguments, **options)
            finally:
                dag.depending = depending
            if first and not len(dag) and self.workflow.executor_plugin is not None:
                when_idle()
            return None

        async def record(dag: Any, job: Any, *arguments: Any, **options: Any) -> Any:
            if dag.workflow is self.workflow and self._executing:
                for each in job if job.is_group() else [job]:
                    self._record(each)
            return await finish(dag, job, *arguments, **options)

        DAG.update_needrun, DAG.finish = decide, record

    def is_current(self, file: str) -> bool:
        job = self._producer(file)
        if job is None or not Path(file).exists():
            return False
        return self._recipe(job) == self._made_by(file)

    def is_outdated(self, file: str) -> bool:
        """Whether this is a file that the workflow made, and would not make like that again."""
        known = self._stamp(file) or self._producer(file)
        return bool(known) and Path(file).exists() and not self.is_current(file)

    def sources_not_at_hand(self) -> list[Any]:
        sources = [job.params.source for job in self.workflow.dag.jobs if _is_download(job)]
        return [source for source in sources if not at_hand(source) and standing_receipt(source)]

    @property
    def _executing(self) -> bool:
        return self.workflow.executor_plugin is not None and not self.workflow.dryrun

    def _review(self, dag: Any, jobs: list[Any]) -> None:
        """Force the jobs that are not current, and what follows a job that the user forced."""
        forced = [j for j in jobs if j.rule in dag.forcerules or dag.forcefiles & set(j.output)]
        if jobs and self._executing:
            self._fetch_missing_sources(forced)
        stale = {*dag.bfs(dag.depending, *forced), *filter(self._is_stale, jobs)}
        for job in jobs:
            for file, names in job.params.get("reads", {}).items():
                producer = self._producer(file)
                short = self.is_current(file) and any(map(self._contents(file).lacks, names))
                if short and at_hand(producer.params.source) and self._will_read(job, stale):
                    stale.add(producer)
            for file in job.input:
                file._file = ancient(file._file)
                # Snakemake refuses an output older than its input, as from another time zone.
                if self._executing and Path(file).exists() and _is_future(file):
                    os.utime(file)
        dag.forcefiles.update(file for job in stale for file in job.output)

    def _will_read(self, job: Any, stale: set[Any]) -> bool:
        return job in stale or not all(Path(file).exists() for file in job.output)

    def _is_stale(self, job: Any) -> bool:
        """A missing result is made again; a missing intermediate file only when it is needed."""
        if _is_download(job) or any(Path(file).parts[0] == "results" for file in job.output):
            return not all(map(self.is_current, job.output))
        return any(map(self.is_outdated, job.output))

    def _fetch_missing_sources(self, forced: list[Any]) -> None:
        """Whether anything must run depends on what such a source holds today, so try it first."""
        left_to_jobs = [job.params.source for job in forced if _is_download(job)]
        for source in self.sources_not_at_hand():
            if source["url"] and source not in left_to_jobs:
                from trade_study.sources.download import UnavailableError, acquire

                try:
                    acquire(source, patient=False)
                except UnavailableError:
                    continue
                except StudyError as error:
                    raise WorkflowError(str(error)) from None
                self._recipes.clear()

    def _producer(self, file: str) -> Any:
        """The job that makes the file, also if this run does not ask for it."""
        file = str(file)
        if not self._rules:
            self._rules = {str(f): rule for rule in self.workflow.rules for f in rule.output}
        if file not in self._jobs:
            patterns = (r for r in self.workflow.rules if r.has_wildcards() and r.is_producer(file))
            rule = self._rules.get(file) or next(patterns, None)
            job = rule and Job(rule, self.workflow.dag, rule.get_wildcards(file))
            self._jobs |= dict.fromkeys(map(str, job.output) if job else [file], job)
        return self._jobs[file]

    def _recipe(self, job: Any) -> str:
        """That of a run from scratch."""
        key = str(job.output[0])
        if key not in self._recipes:
            self._recipes[key] = self._recipe_from(job, lambda _, maker: self._recipe(maker))
        return self._recipes[key]

    def _recipe_from(self, job: Any, of_input: Callable[[str, Any], str | None]) -> str:
        rule, params = job.rule, dict(job.params.items())
        reads, converts = params.pop("reads", {}), params.pop("columns", None) is not None
        inputs = {
            str(file): of_input(file, maker) if (maker := self._producer(file)) else _content(file)
            for file in job.input
            if file not in reads or any(map(self._contents(file).may_offer, reads[file]))
        }
        if "source" in params:
            source = params["source"]
            raw = content(source) if _is_download(job) else None
            params["source"] = (location(source), source["path"], source["sha256"], raw)
        script = rule.script and Path(str(rule.basedir), rule.script).resolve()
        code = code_version(script) if script else (rule.shellcmd, rule.run_func_src)
        recipe = _digest(params or list(job.params), list(job.wildcards), code, inputs)
        if converts:
            self._adopt(job, recipe)
            # Without its source a converted file is only kept. It is made anew once that is back.
            if not at_hand(source) and self._stamp(job.output[0]).get("recipe") != recipe:
                return _digest(recipe, "kept")
        return recipe

    def _contents(self, file: str) -> Contents:
        """What a converted file holds; if it is not current, what its source offers."""
        if self.is_current(file):
            return Contents(**self._stamp(file)["contents"])
        params = self._producer(file).params
        if params.get("unique") and at_hand(params.source):
            import trilogit

            try:
                return Contents(trilogit.read_header(params.source["path"], params.unique), [])
            except trilogit.TrilogitError:  # The conversion will report it.
                pass
        return Contents(None, [])

    def _adopt(self, job: Any, recipe: str) -> None:
        """A converted file of format 1 has no stamp, but it names the content that it came from."""
        (file,), source = job.output, job.params.source
        if self._stamp(file) or not Path(file).exists():
            return
        notes = provenance(file)
        origin = [notes.get("source", {}).get(key) for key in ("location", "sha256")]
        if notes.get("format") == 1 and origin == [location(source), content(source)]:
            self._write(job, recipe)

    def _record(self, job: Any) -> None:
        """From the inputs as they are, which options such as --allowed-rules may leave outdated."""
        if job.output:
            self._write(job, self._recipe_from(job, lambda file, _: self._made_by(file)))
            self._recipes.clear()

    def _write(self, job: Any, recipe: str) -> None:
        paths = [Path(file) for file in job.output if Path(file).exists()]
        for path in paths:
            stamp: dict[str, Any] = {"recipe": recipe, "sha256": checksum(path)}
            if job.params.get("columns") is not None:
                stamp["contents"] = asdict(Contents.of(path))
            self._stamps(path.parent)[path.name] = stamp
        for folder in {path.parent for path in paths} if self._executing else ():
            write_json(folder / STAMPS, {"files": dict(sorted(self._stamps(folder).items()))})

    def _stamps(self, folder: Path) -> dict[str, Any]:
        if folder not in self._folders:
            self._folders[folder] = read_json_if_sound(folder / STAMPS).get("files", {})
        return self._folders[folder]

    def _stamp(self, file: str) -> dict[str, Any]:
        return dict(self._stamps(Path(file).parent).get(Path(file).name, {}))

    def _made_by(self, file: str) -> str | None:
        """The recipe of the file as it is now."""
        stamp = self._stamp(file)
        return stamp["recipe"] if stamp and stamp["sha256"] == _content(file) else None

    def outdated_results(self, folder: str, apart_from: Iterable[str] = ()) -> list[Path]:
        files = (path for path in sorted(Path(folder).rglob("[!.]*")) if path.is_file())
        return [
            path
            for path in files
            if not any(map(path.is_relative_to, apart_from)) and self.is_outdated(path.as_posix())
        ]


def freshness_of(workflow: Any) -> Freshness:
    """One for each workflow. A module's config cannot carry it, as that is pickled for scripts."""
    return vars(workflow).setdefault("freshness", Freshness(workflow))


def _is_download(job: Any) -> bool:
    """The demo's archives are outputs, and so come with a recipe of their own."""
    return job.params.get("source") is not None and not job.input


def _is_future(file: str) -> bool:
    return Path(file).stat().st_mtime > time.time()


def _content(file: str) -> str | None:
    return checksum(Path(file)) if Path(file).exists() else None
