"""Runs the tests' comparison with a linear programme and a dummy-variable fit on many panels."""

import argparse
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import oracles

KINDS = {
    "rough": (oracles.check_rough_panel, 2000),
    "provisions": (oracles.check_provisions_panel, 200),
    "flows": (oracles.check_flow_panel, 1000),
    "trends": (oracles.check_trend_panel, 1000),
    "flow-trends": (oracles.check_flow_trend_panel, 1000),
}


def check(kind: str, many: bool, seed: int) -> str:
    try:
        with oracles.as_if_many_dummies() if many else nullcontext():
            return KINDS[kind][0](seed)
    except Exception as error:
        print(f"{kind}, seed {seed}: {error!r}", flush=True)
        return "MISMATCH"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=KINDS, default=KINDS, help="kinds of panel")
    parser.add_argument("--panels", type=int, help="how many of each kind")
    parser.add_argument("--many", action="store_true", help="take the path for many dummies")
    parser.add_argument("--processes", type=int)
    options = parser.parse_args()
    mismatches = 0
    # The processes fill the cores, so further threads of BLAS would only compete with them.
    with ProcessPoolExecutor(
        options.processes, initializer=threadpool_limits, initargs=[1]
    ) as pool:
        for kind in options.only:
            seeds = range(options.panels or KINDS[kind][1])
            counts = Counter(pool.map(partial(check, kind, options.many), seeds, chunksize=20))
            print(kind, dict(counts), flush=True)
            mismatches += counts["MISMATCH"]
    return bool(mismatches)


if __name__ == "__main__":
    sys.exit(main())
