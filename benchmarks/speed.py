"""Times trilogit beside fereg, and what follows a fit beside the fit. Linux only.

Every ratio comes from this run, and mostly from calls that take turns. The table goes to standard
output, in Markdown. The exit status is 1 if estimates disagree or a target is missed.

With --against, each row that release 0.3.0 can fit is timed beside a checkout of it instead. The
target is then to be at most a twentieth slower.
"""

import argparse
import platform
import sys
import warnings
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from pathlib import Path

import numba
from speed_against import MOST_SLOWDOWN, compared, worker_for
from speed_cases import UnexpectedResultError
from speed_rows import ROWS, Row
from timing import options


def machine() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    about = {key.strip(): value.strip() for key, _, value in (s.partition(":") for s in lines)}
    vectors = [f for f in ("avx512f", "avx2") if f in about.get("flags", "").split()][:1]
    processor = ", ".join([about.get("model name", platform.machine()), *vectors])
    return f"{processor}, {numba.config.NUMBA_NUM_THREADS} threads; fereg {version('fereg')}."


def report(rows: dict[str, Row]) -> list[str]:
    """Print the table, and return its faults."""
    print(machine(), "", "| Case | Seconds | Beside | Its seconds | Result |", sep="\n")
    print("|:--|--:|:--|--:|:--|")
    faults = []
    for name, row in rows.items():
        try:
            figure = row.measure()
        except FileNotFoundError as error:
            faults.append(f"{name}: not measured, as {error.filename} is missing; see --data")
            continue
        except UnexpectedResultError as error:
            faults.append(f"{name}: {error}")
            continue
        other = f"{figure.other_seconds:.3g}" if figure.beside else ""
        cells = (row.title, f"{figure.seconds:.3g}", figure.beside, other, figure.shown)
        print(f"| {' | '.join(cells)} |", flush=True)
        if not row.least <= figure.value <= row.most:
            faults.append(f"{name}: {figure.value:.3g} misses its target, {row.least or row.most}")
    return faults


def report_against(rows: dict[str, Row], checkout: Path) -> list[str]:
    with worker_for(Path(__file__).parents[1]) as ours, worker_for(checkout) as theirs:
        beside = {
            name: replace(
                row, measure=partial(compared, name, ours, theirs), least=0, most=MOST_SLOWDOWN
            )
            for name, row in rows.items()
        }
        return report(beside)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", help=f"some of {', '.join(ROWS)}; by default all")
    default = Path("../shared/data")
    parser.add_argument("--data", type=Path, default=default, help=f"default: {default}")
    parser.add_argument("--seconds", type=float, default=5, help="to spend on timing each row")
    parser.add_argument("--against", type=Path, metavar="CHECKOUT", help="of release 0.3.0")
    parser.parse_args(namespace=options)
    offered = ROWS
    if options.against:
        offered = {name: row for name, row in ROWS.items() if row.timer}
    if unknown := set(options.rows) - set(offered):
        parser.error(f"no such rows in this mode: {', '.join(sorted(unknown))}")
    warnings.simplefilter("ignore")
    rows = {name: offered[name] for name in options.rows or offered}
    faults = report_against(rows, options.against) if options.against else report(rows)
    print(*faults or ["Every target is met."], sep="\n", file=sys.stderr)
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
