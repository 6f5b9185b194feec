"""Runs the tests' comparison with a linear programme and a dummy-variable fit on many panels."""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from oracles import check_rough_panel

PANELS = 2000


def check(seed: int) -> str:
    try:
        return check_rough_panel(seed)
    except Exception as error:
        print(f"Seed {seed}: {error!r}", flush=True)
        return "MISMATCH"


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        kinds = Counter(pool.map(check, range(PANELS), chunksize=20))
    print(dict(kinds))
    sys.exit("MISMATCH" in kinds)
