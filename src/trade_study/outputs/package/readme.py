"""The package's README, in the order of the Social Science Data Editors' template."""

import os
import platform
import shlex
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from trade_study.common.phrases import joined
from trade_study.config.handover import Handover, is_included, is_public
from trade_study.config.sources import Source
from trade_study.files.exhibit import Exhibit
from trade_study.files.package import Contents
from trade_study.files.results import folder_of
from trade_study.outputs import wording
from trade_study.outputs.package import times
from trade_study.outputs.plain import distinct
from trade_study.outputs.stored import Stored

_CITATIONS = {
    "gravity": "Conte, M., P. Cotterlaz and T. Mayer (2022). The CEPII Gravity Database. CEPII "
    "Working Paper 2022-05.",
    "rta": "Mario Larch's Regional Trade Agreements Database, from Egger, P. and M. Larch (2008). "
    "Interdependent Preferential Trade Agreement Memberships: An Empirical Analysis. Journal of "
    "International Economics 76(2), 384-399.",
}
_PROGRAMS = """\
- `Snakefile` and `workflow/` hold the rules. They convert each source, build each panel, fit each
  specification, and make the tables and figures.
- `src/trilogit/` is the estimator, and `src/trade_study/` has the functions that the rules call.
- `settings.yaml` has this study's settings, on top of the defaults in `config.yaml`. Beside each
  specification's estimates, `sample.json` has its complete settings and the account of its rows.
- `data/receipts/` says which files the results were made from.

The licence of the code is in `LICENSE`."""


@dataclass(frozen=True)
class Readme:
    held: Contents
    shown: Mapping[str, Stored]  # By the specification's name.
    handover: Handover
    receipts: Mapping[str, Mapping[str, Any]]  # Of the sources in use.
    chunks: Sequence[str]

    def text(self) -> str:
        report, baseline = self.held.study.report, self.shown["baseline"]
        sections = {
            "Overview": self._overview(),
            "Data availability and provenance statements": self._provenance(),
            "Dataset list": [self._datasets()],
            "Computational requirements": self._requirements(),
            "Description of programs": [_PROGRAMS],
            "Instructions to replicators": self._instructions(),
            "List of tables, figures and programs": self._outputs(),
            "References": self._references(),
        }
        parts = [f"# {_text(report.title or wording.title(baseline))}"]
        parts.append(_text(joined(report.authors)))
        for title, paragraphs in sections.items():
            parts += [f"## {title}", *paragraphs]
        return "\n\n".join(filter(None, parts)) + "\n"

    @property
    def _sources(self) -> list[Source]:
        return [self.held.study.sources[name] for name in self.receipts]

    def _place(self, source: Source) -> str:
        return self.handover.sources[source.name].path.as_posix()

    def _overview(self) -> Iterator[str]:
        yield from (f"**{text}**" for text in distinct(s.caveat for s in self.shown.values()))
        yield (
            "This package makes the study's estimates, tables and figures from its sources, with "
            "one command. `results/` holds them as they came out of the run that made the package."
        )

    def _provenance(self) -> Iterator[str]:
        lacking = [source.name for source in self._sources if not is_included(source)]
        yield (
            "A source is included only if the study's settings say that it may be passed on. "
            + (f"Not included: {joined(lacking)}." if lacking else "All sources are included.")
        )
        for source in self._sources:
            yield f"### The source {source.name}"
            facts = [
                f"Citation: {_text(_citation(source) or 'the settings give none.')}",
                f"Origin: {_origin(source)}",
                f"SHA-256: `{self.receipts[source.name]['sha256']}`",
                self._how_to_get(source),
            ]
            yield _listed(facts)

    def _how_to_get(self, source: Source) -> str:
        place = f"`{self._place(source)}`"
        if is_included(source):
            return f"It is included, as {place}."
        if is_public(source):
            return f"It is not included. The run downloads it, unless you put it at {place}."
        return f"It is not included. Get it, and put it at {place}."

    def _datasets(self) -> str:
        rows = [
            [
                f"`{self._place(source)}`",
                source.name,
                _size(self.receipts[source.name]["bytes"]),
                "yes" if is_included(source) else "no",
            ]
            for source in self._sources
        ]
        return _table(["File", "Source", "Size", "Included"], rows)

    def _requirements(self) -> Iterator[str]:
        yield "### Software"
        versions = distinct(
            f"{name} {number}"
            for stored in self.shown.values()
            for name, number in stored.facts["versions"].items()
        )
        yield (
            f"The estimates were made with {joined(versions)}. `constraints.txt` pins the version "
            "of each package that the command below installs."
        )
        if self._has("report"):
            yield "The report needs LaTeX, with latexmk."
        yield "### Controlled randomness"
        yield _listed(self._seeds()) or "No result rests on random draws."
        yield "### Memory, run time and storage"
        yield (
            f"The package was made on {platform.system()} ({platform.machine()}), with "
            f"{os.cpu_count()} cores and {_size(psutil.virtual_memory().total)} of memory. The "
            "times are added up from the jobs' logs, and leave out the second or two that each "
            "job takes to start."
        )
        stages = times.stages(self.held, self.receipts, self.chunks)
        stages["All"] = [seconds for stage in stages.values() for seconds in stage]
        rows = [[stage, str(len(own)), times.in_words(own)] for stage, own in stages.items()]
        yield _table(["Stage", "Jobs with a log", "Time"], rows)
        sources = sum(receipt["bytes"] for receipt in self.receipts.values())
        between = Path(self.held.study.data, "interim").rglob("*")
        yield (
            f"The sources take {_size(sources)}, the files that a run makes of them "
            f"{_size_of(between)}, and the results {_size_of(self.held.results)}."
        )

    def _has(self, rule: str) -> bool:
        return any(each.rule == rule for each in self.held.exhibits)

    def _seeds(self) -> Iterator[str]:
        for name, stored in self.shown.items():
            correction = (
                stored.facts.get("estimators", {}).get("debiased", {}).get("correction", "")
            )
            if "seed" in correction:
                yield f"The correction of {name}: {correction}."
        for each in self.held.with_placebos:
            if each.placebos:
                yield f"The placebos of {each.name}: seed {each.placebos.seed}."
        if self._has("simulation"):
            yield f"The simulation study: seed {self.held.study.simulation.seed}."

    def _is_implied(self, exhibit: Exhibit) -> bool:
        if exhibit.by_default or (exhibit.in_report and self._has("report")):
            return True
        is_of_a_check = exhibit.folder in self.held.study.specifications
        return exhibit.rule == "render_table" and is_of_a_check and self._has("robustness")

    def _targets(self) -> list[str]:
        """The default one, and the rules of what neither it nor another of them makes."""
        held = self.held
        targets = [times.rule_of(e, e.rule) for e in held.exhibits if not self._is_implied(e)]
        shown = {each.name for exhibit in held.exhibits for each in exhibit.shows}
        targets += [times.rule_of(e, "estimate") for e in held.estimated if e.name not in shown]
        read = {file for exhibit in held.exhibits for file in exhibit.results}
        for each in held.with_placebos:
            if f"{folder_of(held.study, each)}/placebo.csv" not in read:
                targets.append(times.rule_of(each, "placebo"))
        return ["all", *targets]

    def _instructions(self) -> Iterator[str]:
        by_hand = [s for s in self._sources if not is_included(s) and not is_public(s)]
        steps = [f"Put the source {s.name} at `{self._place(s)}`." for s in by_hand]
        steps.append("Copy `results/` elsewhere, as the run writes over it.")
        steps.append(
            "Run the command below in this folder. It needs Python 3.11 to 3.13, and first "
            "installs the pinned packages into `.venv`. In an environment that has them, as "
            "`environment.yml` makes one, leave out `sh run`."
        )
        yield "\n".join(f"{number}. {step}" for number, step in enumerate(steps, 1))
        command = shlex.join(["snakemake", *self._targets(), "--configfile", "settings.yaml"])
        yield f"```sh\nsh run {command}\n```"
        yield (
            "The run refuses a source whose checksum is another. To make one file of the list "
            "below, put its rule in place of the words before `--configfile`."
        )

    def _outputs(self) -> Iterator[str]:
        named_first = sorted(self.held.exhibits, key=lambda each: each.folder != "tables")
        rows = [row for e in named_first for row in _rows_of(e, self.held.files_of(e))]
        yield _table(["Exhibit", "Files", "Rule", "Its time"], rows)
        yield "They show the following estimates."
        rows = []
        for each in self.held.estimated:
            rule = times.rule_of(each, "estimate")
            taken = _time_of(rule, times.rule_of(each, "fit_sector"))
            file = f"{folder_of(self.held.study, each)}/estimates.csv"
            rows.append([each.name, f"`{file}`", f"`{rule}`", taken])
        yield _table(["Specification", "File", "Rule", "Its time"], rows)

    def _references(self) -> Iterator[str]:
        yield from map(_text, sorted(distinct(map(_citation, self._sources))))
        yield "To cite the software, see `CITATION.cff`."


def _rows_of(exhibit: Exhibit, files: Sequence[Path]) -> Iterator[list[str]]:
    rule = times.rule_of(exhibit, exhibit.rule)
    for stem in exhibit.stems:
        names = sorted(file.name for file in files if file.name.startswith(f"{stem}."))
        only_a_note = stem == "partial_effects" and not exhibit.shows[0].model.has_partial_effects
        if not names or only_a_note:
            continue
        title = f"{stem.replace('_', ' ').capitalize()} ({Path(exhibit.folder).name})"
        if {f"{stem}.tex", f"{stem}.txt"} <= set(names):  # The text starts with the caption.
            title = Path(exhibit.path(f"{stem}.txt")).read_text("utf-8").partition("\n")[0]
        first, *others = sorted(names, key=lambda name: not name.endswith((".tex", ".pdf")))
        also = f", and as {joined([name.removeprefix(stem) for name in others])}" if others else ""
        yield [_text(title), f"`{exhibit.path(first)}`{also}", f"`{rule}`", _time_of(rule)]


def _time_of(*rules: str) -> str:
    return times.in_words(times.measured(times.logs_of(rules)))


def _citation(source: Source) -> str:
    return source.cite or _CITATIONS.get(source.name, "")


def _origin(source: Source) -> str:
    if source.url is None:
        return f"a local copy, `{wording.place(source.location)}`."
    withheld = "" if is_public(source) else ", with a query or a login that is not passed on"
    return f"<{wording.place(source.location)}>{withheld}."


def _text(words: str) -> str:
    """A user's words stay text, and on their line."""
    return " ".join(words.split()).translate({ord(symbol): f"\\{symbol}" for symbol in "\\<|*`["})


def _listed(items: Iterable[str]) -> str:
    return "\n".join(f"- {item}" for item in items)


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, [":--"] * len(header), *rows))


def _size(count: float) -> str:
    if count >= 1e9:
        return f"{count / 1e9:.1f} GB"
    return f"{count / 1e6:.1f} MB" if count >= 1e6 else f"{count / 1e3:.0f} kB"


def _size_of(files: Iterable[Path]) -> str:
    return _size(sum(file.stat().st_size for file in files if file.is_file()))
