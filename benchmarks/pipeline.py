"""Time, peak memory and storage of each target of the pipeline, as docs/replication.md has them.

The targets run in turn in one new folder, so each row is what that target adds to those before it.
With --against, the paper's run is timed in turn with that of another checkout, and so are twelve
PPML specifications on the Advanced Guide's panel, if --guide names that file.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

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
MOST_RATIO, MOST_RATIO_OF_SMALL_FITS, MOST_IDLE_SECONDS = 1.0, 0.6, 3.0
TWO_WAY = "exporter^year + importer^year"
COSTS = "log(dist) + cntg + lang + clny"
TWELVE = {
    "baseline": {"flows": "guide", "family": "poisson", "regressors": "rta"},
    "uncorrected": {"correction": "none"},
    "symmetric": {"correction": "none", "effects": f"{TWO_WAY} + sym(exporter, importer)"},
    "by_country": {"correction": "none", "cluster": "exporter + importer"},
    "international": {"sample": {"domestic": False}},
    "without_usa": {"sample": {"exclude": ["USA"]}},
    "lead": {"regressors": "rta + rta_lead4"},
    "phasing": {"regressors": "rta + rta_lag4 + rta_lag8 + rta_lag12"},
    "borders": {"regressors": "rta + i(year, international, ref=2006)"},
    "costs": {"regressors": COSTS, "effects": TWO_WAY, "sample": {"domestic": False}},
    "costs_rta": {"regressors": f"{COSTS} + rta", "effects": TWO_WAY},
    "home_bias": {"regressors": f"{COSTS} + domestic", "effects": TWO_WAY},
}


class Cost(NamedTuple):
    seconds: float
    processor_seconds: float
    largest_job_mb: float  # On Linux.


def new_folder(parent: str, settings: dict[str, Any]) -> Path:
    folder = Path(tempfile.mkdtemp(dir=parent))
    (folder / "settings.yaml").write_text(yaml.safe_dump(settings), "utf-8")
    return folder


def run(targets: list[str], folder: Path, checkout: Path = ROOT) -> Cost:
    """Another checkout runs its own code, on the packages of this environment."""
    environment = {**os.environ, "PYTHONPATH": str(checkout / "src")}
    places = ["--directory", str(folder), "--configfile", str(folder / "settings.yaml")]
    with (folder / "output.txt").open("w+") as output:
        start = time.perf_counter()
        command = [sys.executable, "-m", "snakemake", *targets, *places]
        process = subprocess.Popen(
            command, cwd=checkout, env=environment, stdout=output, stderr=output
        )
        _, status, used = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - start, status
        if status:
            output.seek(0)
            sys.exit(output.read())
    return Cost(seconds, used.ru_utime + used.ru_stime, used.ru_maxrss * 1024 / 1e6)


def stored_mb(folder: Path) -> float:
    files = (path for name in ("data", "results") for path in (folder / name).rglob("*"))
    return sum(path.stat().st_size for path in files if path.is_file()) / 1e6


def each_target(settings: dict[str, Any], steps: dict[str, list[str]], scratch: str) -> None:
    checks = ("probit", "serial", "conditional", "linear")
    compiling = ["demo_margins", *(f"demo_estimate_{name}" for name in checks)]
    run(compiling, new_folder(scratch, settings))
    folder = new_folder(scratch, settings)
    print("| Target | Time (s) | Processor time (s) | Largest job (MB) | Storage added (MB) |")
    print("|:--|--:|--:|--:|--:|")
    for name, targets in steps.items():
        before = stored_mb(folder)
        seconds, processor, memory = run(targets, folder)
        added = stored_mb(folder) - before
        print(f"| {name} | {seconds:.1f} | {processor:.1f} | {memory:.0f} | {added:.1f} |")


def against(settings: dict[str, Any], other: Path, repeats: int, scratch: str, most: float) -> bool:
    """Whether the run takes at most that share of the other's, and an idle one under 3 s."""
    costs: dict[Path, list[Cost]] = {other: [], ROOT: []}
    for checkout in costs:
        run(["estimate"], new_folder(scratch, settings), checkout)  # To compile.
    for _ in range(repeats):
        for checkout, found in costs.items():
            folder = new_folder(scratch, settings)
            found.append(run(["all"], folder, checkout))
    idle = statistics.median(run(["all"], folder).seconds for _ in range(3))
    theirs, ours = (Cost(*map(statistics.median, zip(*c, strict=True))) for c in costs.values())
    for name, cost in (("The other checkout", theirs), ("This one", ours)):
        print(f"{name}: {cost.seconds:.1f} s, {cost.processor_seconds:.1f} s of the processors")
    ratio = ours.seconds / theirs.seconds
    print(f"Ratio: {ratio:.2f} (at most {most})")
    print(f"With nothing to do: {idle:.1f} s (under {MOST_IDLE_SECONDS:.0f})")
    return ratio <= most and idle < MOST_IDLE_SECONDS


def on_the_guide(file: Path) -> dict[str, Any]:
    return {
        "flows": {"guide": {"url": str(file.resolve()), "columns": {"flow": "trade"}}},
        "sample": {"first_year": 1986, "last_year": 2006, "year_step": 4},
        "specifications": TWELVE,
        "robustness": None,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("gravity", type=Path, help="the gravity source, as a local file")
    parser.add_argument("rta", type=Path, help="the agreements, as a local file")
    parser.add_argument("--simulation", action="store_true", help="run the full simulation too")
    parser.add_argument("--against", type=Path, help="another checkout")
    parser.add_argument("--guide", type=Path, help="agtpa_applications.rda, for --against")
    parser.add_argument("--repeats", type=int, default=3, help="of each run with --against")
    options = parser.parse_args()
    sources = {
        name: {"url": str(getattr(options, name).resolve()), "sha256": None}
        for name in ("gravity", "rta")
    }
    with tempfile.TemporaryDirectory() as scratch:
        if options.against:
            how = (options.against.resolve(), options.repeats, scratch)
            print("The paper's run")
            met = against({"sources": sources}, *how, most=MOST_RATIO)
            if options.guide:
                print("Twelve PPML specifications on the Guide's every fourth year")
                settings = {"sources": sources, **on_the_guide(options.guide)}
                met &= against(settings, *how, most=MOST_RATIO_OF_SMALL_FITS)
            sys.exit(not met)
        steps = STEPS | ({"`simulation`": ["simulation"]} if options.simulation else {})
        each_target({"sources": sources}, steps, scratch)
