"""The inputs of rules that depend on the state of the working directory."""

from pathlib import Path
from typing import Any

from trade_study.orchestration.freshness import freshness_of
from trade_study.plan import Study
from trade_study.simulation.chunks import chunk_files


def other_coding(study: Study) -> list[str]:
    """The estimates that a verdict against the paper needs. Only CEPII's own file can have one."""
    other = study.other_coding
    if other is None or not study.has_cepii_file():
        return []
    return [f"results/{other.folder}/{file}" for file in ("sample.json", "estimates.csv")]


def simulation_in_report(study: Study, workflow: Any, outputs: Any) -> list[str]:
    """The full study takes long, so it joins if it is asked for or needs no new replication."""
    freshness, targets = freshness_of(workflow), workflow.dag_settings.targets
    asked = study.simulated or any(
        name == "simulation" or str(Path(name)) in outputs for name in targets
    )
    chunks = chunk_files(study.simulation)
    joins = (
        asked
        or all(map(freshness.is_current, chunks))
        or (all(map(freshness.is_current, outputs)) and not any(map(freshness.is_outdated, chunks)))
    )
    return [outputs.table, outputs.comparison, *outputs.figures] if joins else []
