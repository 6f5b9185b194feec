"""Times trilogit beside fereg and pyfixest, and measures its scaling and start-up. Linux only.

Every figure is a ratio within this run, or a time with its target. The exit status is 1 if the
estimates disagree or a target is missed.
"""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numba
import pandas as pd
from panels import EFFECTS, firm_panel, trade_panel

import trilogit

SMALL_FIT = f"import trilogit as t; t.fit('y ~ x | {EFFECTS}', t.simulate(50, 10)).debias()"
missed: list[str] = []


def report(what: str, figure: str, met: bool) -> None:
    print(f"{'ok    ' if met else 'MISSED'} {what}: {figure}", flush=True)
    if not met:
        missed.append(what)


def seconds(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def race(name: str, data: pd.DataFrame, terms: str, target: float, rounds: int) -> None:
    """Peers get ready-made integer identifiers and only fit. Turns alternate against drift."""
    import fereg
    import pyfixest

    ready = data.assign(**{a + b: data.groupby([a, b]).ngroup() for a, b in ("it", "jt", "ij")})
    formula, threads = f"y ~ {terms} | it + jt + ij", numba.get_num_threads()
    calls = {
        "trilogit": lambda: trilogit.fit(f"y ~ {terms} | {EFFECTS}", data).debias(),
        "fereg": lambda: fereg.feglm(formula, ready, family="logit", nthreads=threads),
        "pyfixest": lambda: pyfixest.feglm(formula, ready, family="logit"),
    }
    ours = trilogit.fit(f"y ~ {terms} | {EFFECTS}", data).coef()
    times: dict[str, list[float]] = {peer: [] for peer in calls}
    calls["trilogit"]()
    for peer in ("fereg", "pyfixest"):
        start = time.perf_counter()
        gap = (calls[peer]().coef() - ours).abs().max(skipna=False)
        elapsed = time.perf_counter() - start
        report(f"{name}, agreement with {peer}", f"{gap:.0e}", gap < 1e-5)
    # pyfixest has compiled on the first, small panel. On large ones it is timed once.
    times["pyfixest"] = [elapsed if len(data) > 10**6 else seconds(calls["pyfixest"])]
    for _ in range(rounds):
        for peer in ("trilogit", "fereg"):
            times[peer].append(seconds(calls[peer]))
    median = {peer: statistics.median(values) for peer, values in times.items()}
    shown = ", ".join(f"{peer} {value:.3g} s" for peer, value in median.items())
    ratio = median["fereg"] / median["trilogit"]
    report(name, f"{shown}; {ratio:.1f} times fereg's speed (target {target})", ratio >= target)


def _resident(field: str) -> int:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) * 1024 for line in lines if line.startswith(field))


def cost_per_row(size: tuple[int, int] | None) -> tuple[float, float]:
    """Nanoseconds, and peak bytes beyond the input, for a dense size or else the firm panel."""
    formula = f"y ~ x | {EFFECTS}"
    trilogit.fit(formula, trilogit.simulate(50, 10, seed=1)).debias()
    data = trilogit.simulate(*size, seed=1) if size else firm_panel()
    Path("/proc/self/clear_refs").write_text("5")  # Forget the peak of making the data.
    before = _resident("VmRSS")
    used = trilogit.fit(formula, data).debias().nobs
    peak = _resident("VmHWM") - before
    assert used >= len(data) / 2
    times = [seconds(lambda: trilogit.fit(formula, data).debias()) for _ in range(5)]
    return 1e9 * statistics.median(times) / len(data), peak / len(data)


def scaling() -> None:
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh:
        dense, large, sparse = fresh.map(cost_per_row, [(250, 50), (540, 108), None])
    ratio = large[0] / dense[0]
    figure = f"{large[0]:.0f} ns a row, {ratio:.2f} times that at 3.1M (target 1.5)"
    report("(540, 108), time", figure, ratio <= 1.5)
    report("(540, 108), memory", f"{large[1]:.0f} bytes a row (target 100)", large[1] <= 100)
    for name, ours, other in zip(("ns", "bytes"), sparse, dense, strict=True):
        figure = f"{ours:.0f} {name} a row, {ours / other:.1f} times the dense panel's (target 5)"
        report("Sparse firm panel", figure, ours <= 5 * other)


def separation_check(data: pd.DataFrame, terms: str) -> None:
    """The share of a fit that goes into proving that no row is separated."""
    from trilogit._solver import estimate, newton

    spent: list[float] = []

    def timed(function: Callable[..., object]) -> Callable[..., object]:
        def call(*arguments: object) -> object:
            start = time.perf_counter()
            result = function(*arguments)
            spent.append(time.perf_counter() - start)
            return result

        return call

    estimate.separated_rows = timed(estimate.separated_rows)
    newton.Newton.rows_scoring_below = timed(newton.Newton.rows_scoring_below)
    whole = sum(seconds(lambda: trilogit.fit(f"y ~ {terms} | {EFFECTS}", data)) for _ in range(9))
    share = sum(spent) / (whole - sum(spent))
    report("Check for separation", f"adds {share:.1%} to the fit (target 10%)", share <= 0.1)


def start_up() -> None:
    """From a copy of the package that has no cache, and no way to write one inside itself."""
    with tempfile.TemporaryDirectory() as folder:
        package = Path(folder, "trilogit")
        ignore = shutil.ignore_patterns("__pycache__")
        shutil.copytree(Path(trilogit.__file__).parent, package, ignore=ignore)
        (package / "_solver/kernels/__pycache__").touch()
        env = {**os.environ, "PYTHONPATH": folder, "XDG_CACHE_HOME": f"{folder}/cache"}
        for name, target, compiles in (("First fit", 20, True), ("Later process", 2.5, False)):
            start = time.perf_counter()
            done = subprocess.run([sys.executable, "-c", SMALL_FIT], env=env, capture_output=True)
            elapsed = time.perf_counter() - start
            sound = done.returncode == 0 and (b"compiling" in done.stderr) == compiles
            report(name, f"{elapsed:.1f} s (target {target})", sound and elapsed <= target)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    default = Path("data/interim/panel_lag1_inclusive.parquet")
    parser.add_argument("--panel", type=Path, default=default, help=f"default: {default}")
    panel = parser.parse_args().panel
    warnings.simplefilter("ignore")
    print(f"{numba.get_num_threads()} threads. All panels but the trade panel are simulated.")
    race("(50, 10)", trilogit.simulate(50, 10, seed=1), "x", 3, 41)
    race("(250, 50)", trilogit.simulate(250, 50, seed=1), "x", 8, 9)
    if panel.exists():
        data = trade_panel(panel)
        race("Trade panel", data, "cu + fta + psa + eia", 4, 9)
        separation_check(data, "cu + fta + psa + eia")
    else:
        print(f"Skipped the trade panel: the workflow has not made {panel}.")
    scaling()
    start_up()
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
