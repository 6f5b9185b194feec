"""Time, peak memory and storage of each target of the pipeline, as docs/replication.md has them.

The targets run in turn in one new folder, so each row is what that target adds to those before it.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[1]
STEPS = {
    "none": ["all"],
    "none, with nothing to do": ["all"],
    "`robustness`": ["robustness"],
    "`margins`": ["margins"],
    "`report`": ["report"],
    "`demo`": ["demo"],
}


def stored_mb(folder: Path) -> float:
    files = (path for name in ("data", "results") for path in (folder / name).rglob("*"))
    return sum(path.stat().st_size for path in files if path.is_file()) / 1e6


def run(targets: list[str], folder: Path) -> tuple[float, float, float]:
    """Seconds on the clock and of the processors, and the MB of the largest process (on Linux)."""
    places = ["--directory", str(folder), "--configfile", str(folder / "sources.yaml")]
    with (folder / "output.txt").open("w+") as output:
        start = time.perf_counter()
        command = [sys.executable, "-m", "snakemake", *targets, *places]
        process = subprocess.Popen(command, cwd=ROOT, stdout=output, stderr=output)
        _, status, used = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - start, status
        if status:
            output.seek(0)
            sys.exit(output.read())
    return seconds, used.ru_utime + used.ru_stime, used.ru_maxrss * 1024 / 1e6


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("gravity", type=Path, help="the gravity source, as a local file")
    parser.add_argument("rta", type=Path, help="the agreements, as a local file")
    parser.add_argument("--simulation", action="store_true", help="run the full simulation too")
    options = parser.parse_args()
    steps = STEPS | ({"`simulation`": ["simulation"]} if options.simulation else {})
    sources = {
        name: {"url": str(getattr(options, name).resolve()), "sha256": None}
        for name in ("gravity", "rta")
    }
    with tempfile.TemporaryDirectory() as scratch:
        warm, folder = Path(scratch, "warm"), Path(scratch, "measured")
        for each in (warm, folder):
            each.mkdir()
            (each / "sources.yaml").write_text(yaml.safe_dump({"sources": sources}), "utf-8")
        run(["demo_estimate_probit", "demo_estimate_serial", "demo_margins"], warm)  # To compile.
        print("| Target | Time (s) | Processor time (s) | Largest job (MB) | Storage added (MB) |")
        print("|:--|--:|--:|--:|--:|")
        for name, targets in steps.items():
            before = stored_mb(folder)
            seconds, processor, memory = run(targets, folder)
            added = stored_mb(folder) - before
            print(f"| {name} | {seconds:.1f} | {processor:.1f} | {memory:.0f} | {added:.1f} |")
