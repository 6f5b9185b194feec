"""The time and memory of the conditional logit, beside the analytical correction in one run."""

import argparse
import sys
import time
import tracemalloc
import warnings
from pathlib import Path

import pandas as pd
import panels

import trilogit

FORMULA = f"y ~ {' + '.join(panels.AGREEMENTS)} | {panels.EFFECTS}"
METHODS = ("analytical", "conditional")


def seconds(data: pd.DataFrame, method: str) -> float:
    start = time.perf_counter()
    trilogit.fit(FORMULA, data).debias(method=method)
    return time.perf_counter() - start


def bytes_for_each_row(data: pd.DataFrame, method: str) -> float:
    tracemalloc.start()
    seconds(data, method)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak / len(data)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with cepii/ and trade/")
    stand_in = panels.stand_in(parser.parse_args().data)
    warnings.simplefilter("ignore", trilogit.TrilogitWarning)
    cases = {
        "Every fourth year": (stand_in[stand_in.t % 4 == 0].reset_index(drop=True), 4),
        "All years": (stand_in, 10),
    }
    print("| Stand-in panel | Conditional (s) | Times the analytical | Target | Bytes a row |")
    print("|:--|--:|--:|--:|--:|")
    missed = False
    for name, (data, target) in cases.items():
        rounds = pd.DataFrame([{m: seconds(data, m) for m in METHODS} for _ in range(8)][1:])
        ratio = (rounds.conditional / rounds.analytical).median()
        memory = bytes_for_each_row(data, "conditional")
        taken = rounds.conditional.median()
        print(f"| {name} | {taken:.2f} | {ratio:.1f} | {target} | {memory:.0f} |")
        missed |= ratio > target
    sys.exit("A target is missed." if missed else 0)


if __name__ == "__main__":
    main()
