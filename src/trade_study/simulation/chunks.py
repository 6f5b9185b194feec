"""How the simulation is cut into jobs."""

from collections.abc import Sequence
from typing import Any

from trade_study.config.study import SimulationSettings

TABLE_DESIGN = "three_way_logit"
FIGURE_DESIGNS = ("two_way_logit", "three_way_poisson")


def figure_sizes(sizes: Sequence[int]) -> list[int]:
    """The smallest, middle and largest size: more densities than that cannot be told apart."""
    ordered = sorted(sizes)
    return sorted({ordered[0], ordered[len(ordered) // 2], ordered[-1]})


def chunk_files(settings: SimulationSettings, code: str) -> list[str]:
    """A name holds all that its results depend on, so that any later run can reuse the chunk."""
    count, chunk = settings.replications, settings.chunk
    cases = [(TABLE_DESIGN, n) for n in sorted(settings.sizes)]
    cases += [(design, n) for design in FIGURE_DESIGNS for n in figure_sizes(settings.sizes)]
    folder = f"data/simulation/seed{settings.seed}/{code}"
    return [
        f"{folder}/{design}-n{n}-{first}-{min(first + chunk - 1, count)}.csv"
        for design, n in cases
        for first in range(1, count + 1, chunk)
    ]


def chunk_memory_mb(wildcards: Any) -> int:
    """The interpreter and libraries, and 120 bytes a row."""
    return 600 + 120 * _rows(wildcards) // 10**6


def chunk_minutes(wildcards: Any) -> int:
    """A microsecond a row is several times what one core needs."""
    replications = int(wildcards.last) - int(wildcards.first) + 1
    return 10 + replications * _rows(wildcards) // (60 * 10**6)


def _rows(wildcards: Any) -> int:
    n = int(wildcards.n)
    return n * n * max(n // 5, 5)
