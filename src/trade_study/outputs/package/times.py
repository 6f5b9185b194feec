"""How long the jobs behind a package took, from their logs."""

from collections.abc import Collection, Iterable
from datetime import datetime
from pathlib import Path

from trade_study.config.specification import Specification
from trade_study.files import needs
from trade_study.files.exhibit import Exhibit
from trade_study.files.package import Contents

_LOGS = Path("logs")
_STARTED, _FINISHED = " INFO: Started.", " INFO: Finished."


def rule_of(owner: Exhibit | Specification, rule: str) -> str:
    """The name under which Snakemake knows it."""
    return owner.alias.replace("*", rule)


def logs_of(rules: Iterable[str]) -> list[Path]:
    """A rule with wildcards has a folder of them."""
    return [
        log
        for rule in dict.fromkeys(rules)
        for log in (_LOGS / f"{rule}.log", *sorted((_LOGS / rule).rglob("*.log")))
        if log.is_file()
    ]


def seconds_in(log: Path) -> float | None:
    """None for a job that did not finish."""
    lines = log.read_text("utf-8", errors="replace").splitlines()
    if not lines or not (lines[0].endswith(_STARTED) and lines[-1].endswith(_FINISHED)):
        return None
    start = datetime.fromisoformat(lines[0].removesuffix(_STARTED))
    end = datetime.fromisoformat(lines[-1].removesuffix(_FINISHED))
    return max((end - start).total_seconds(), 0)


def measured(logs: Iterable[Path]) -> list[float]:
    return [seconds for seconds in map(seconds_in, logs) if seconds is not None]


def in_words(times: Collection[float]) -> str:
    """Their sum."""
    if not times:
        return "not recorded"
    total = sum(times)
    if total < 120:
        return f"{total:.1f} s"
    return f"{total / 60:.0f} min" if total < 7200 else f"{total / 3600:.1f} h"


def stages(held: Contents, sources: Iterable[str], chunks: Iterable[str]) -> dict[str, list[float]]:
    """The time of each job, by stage. `chunks` are the simulation's files of replications."""
    owners: dict[str, Specification] = {}  # The first to have a panel lends the rule its name.
    for each in held.study.with_panels:
        owners.setdefault(needs.panel_name(held.study, each), each)
    panels = [owners[needs.panel_name(held.study, each)] for each in held.with_panels]
    rules = {
        "Sources": [
            f"{r}_{name}" for name in sources for r in ("download", "convert", "add_columns")
        ],
        "Panels": [rule_of(each, r) for each in panels for r in ("lag_agreements", "build_panel")],
        "Estimates": [rule_of(e, r) for e in held.estimated for r in ("estimate", "fit_sector")],
        "Placebos": [rule_of(each, "placebo") for each in held.with_placebos],
        "Tables, figures and other exhibits": [rule_of(each, each.rule) for each in held.exhibits],
    }
    found = {stage: measured(logs_of(names)) for stage, names in rules.items() if names}
    if any(each.rule == "simulation" for each in held.exhibits):
        inside = (Path(chunk).relative_to("data/simulation") for chunk in chunks)
        logs = (_LOGS / "simulate_chunk" / chunk.with_suffix(".log") for chunk in inside)
        found["Simulated replications"] = measured(filter(Path.is_file, logs))
    return found
