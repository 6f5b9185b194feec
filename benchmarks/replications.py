"""Runs a simulated study many times, and prints a Markdown table of its bias and coverage."""

import argparse
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import TypeVar

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))  # For the designs.

T = TypeVar("T")
# By name: the estimate, its standard error, its target, and one more figure to average.
Found = dict[str, tuple[float, float, float, float]]


def replicate(study: Callable[[int], T], count: int) -> list[T]:
    with ProcessPoolExecutor(initializer=warnings.simplefilter, initargs=("ignore",)) as pool:
        return list(pool.map(study, range(count), chunksize=10))


def tabulate(title: str, studies: Sequence[Callable[[int], Found]], last: str, count: int) -> None:
    print(f"\n| {title} | Bias (%) | Coverage | Error / deviation | {last} | Failed |")
    print("|:--|--:|--:|--:|--:|--:|")
    for study in studies:
        for row in _rows(replicate(study, count)):
            print(f"| {' | '.join(row)} |".replace("-", "−"), flush=True)


def _rows(draws: list[Found]) -> Iterator[list[str]]:
    for name in dict.fromkeys(name for each in draws for name in each):
        values = np.array([each[name] for each in draws if name in each])
        estimate, error, target, extra = values[~np.isnan(values[:, :2]).any(axis=1)].T
        bias = 100 * (estimate - target) / target.mean()
        yield [
            name,
            f"{bias.mean():.2f} ± {bias.std(ddof=1) / np.sqrt(len(bias)):.2f}",
            f"{np.mean(abs(estimate - target) <= 1.96 * error):.3f}",
            f"{error.mean() / np.std(estimate - target, ddof=1):.2f}",
            f"{extra.mean():.2f}",
            str(len(draws) - len(bias)),
        ]


def main(description: str | None, tables: Mapping[str, Callable[[int], None]], count: int) -> None:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("tables", nargs="*", help=f"any of {', '.join(tables)}; all if none")
    parser.add_argument("--replications", type=int, default=count)
    options = parser.parse_args()
    if unknown := set(options.tables) - set(tables):
        parser.error(f"no such table: {', '.join(sorted(unknown))}")
    print(f"Simulated data, {options.replications:,} replications.")
    for name in options.tables or tables:
        tables[name](options.replications)
