"""Times trilogit beside fereg, and what follows a fit beside the fit. Linux only.

Every ratio is of medians within this run, from calls that take turns. The table goes to standard
output, in Markdown. The exit status is 1 if estimates disagree or a target is missed.
"""

import argparse
import os
import platform
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cache, partial
from importlib.metadata import version
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numba
import numpy as np
import pandas as pd
import panels
from panels import EFFECTS

import trilogit

AGREEMENTS = " + ".join(panels.AGREEMENTS)
EVENTS = " + ".join(f"e{k}" for k in range(20))
SMALL_FIT = f"import trilogit as t; t.fit('y ~ x | {EFFECTS}', t.simulate(50, 10)).debias()"
DRAWS = 6
options = argparse.Namespace()


@dataclass(frozen=True)
class Figure:
    ours: float  # Seconds.
    beside: str
    other: float
    value: float  # What the target is for.
    shown: str
    agrees: bool = True


@dataclass(frozen=True)
class Row:
    title: str
    measure: Callable[[], Figure]
    least: float = 0.0
    most: float = np.inf


def seconds(*calls: Callable[[], object]) -> list[float]:
    """The median time of each call, over at least three turns. The first turn warms up."""
    times: list[list[float]] = [[] for _ in calls]
    while len(times[0]) < 4 or (len(times[0]) < 100 and np.sum(times) < options.seconds):
        for call, own in zip(calls, times, strict=True):
            start = time.perf_counter()
            call()
            own.append(time.perf_counter() - start)
    return [statistics.median(own[1:]) for own in times]


@cache
def panel(name: str) -> pd.DataFrame:
    makers: dict[str, Callable[[], pd.DataFrame]] = {
        "stand-in": lambda: panels.stand_in(options.data),
        "shuffled": lambda: panel("stand-in").sample(frac=1, random_state=1, ignore_index=True),
        "events": lambda: panels.with_events(panel("stand-in")),
        "every third year": lambda: panel("stand-in").query("t % 3 == 0").reset_index(drop=True),
        "provisions": lambda: panels.real_panel(options.data, "provisions_1964_2016"),
        "late": lambda: panel("provisions").query("t >= 1996").reset_index(drop=True),
        "yotov": lambda: panels.real_panel(options.data, "yotov_1986_2006"),
        "small": lambda: trilogit.simulate(50, 10, seed=1),
        "large": lambda: trilogit.simulate(250, 50, seed=1),
        "huge": lambda: trilogit.simulate(540, 108, seed=1),
        "firms": panels.firm_panel,
    }
    return makers[name]()


def fit(
    name: str, terms: str, family: str = "binomial", effects: str = EFFECTS, **settings: Any
) -> trilogit.Result:
    outcome = "trade" if family == "poisson" else "y"
    return trilogit.fit(f"{outcome} ~ {terms} | {effects}", panel(name), family=family, **settings)


def faster(ours: float, beside: str, other: float, agrees: bool) -> Figure:
    return Figure(ours, beside, other, other / ours, f"{other / ours:.1f} times as fast", agrees)


def multiple(ours: float, beside: str, other: float, agrees: bool = True) -> Figure:
    return Figure(ours, beside, other, ours / other, f"{ours / other:.2f} times as long", agrees)


def agree(ours: trilogit.Result, theirs: pd.Series) -> bool:
    """To a thousandth of a standard error, as the peers stop early where rows are separated."""
    gaps = ((ours.coef() - theirs) / ours.se())[ours.coef().notna()]
    return bool(len(gaps) and gaps.abs().max(skipna=False) < 1e-3)


def race(
    name: str, terms: str | None = None, family: str = "binomial", effects: str = EFFECTS
) -> Figure:
    """fereg gets ready-made integer identifiers and the same threads, and only fits."""
    import fereg

    data, threads = panel(name), numba.get_num_threads()
    terms = terms or " + ".join(data.filter(like="_prov_"))
    ready = data.assign(**{a + b: data.groupby([a, b]).ngroup() for a, b in ("it", "jt", "ij")})
    plain = partial(fit, name, terms, family, effects)
    outcome, law = ("trade", "poisson") if family == "poisson" else ("y", "logit")
    formula = f"{outcome} ~ {terms} | {effects.replace('^', '')}"
    peer = partial(fereg.feglm, formula, ready, family=law, nthreads=threads)
    ours, other = seconds(plain if family == "poisson" else lambda: plain().debias(), peer)
    return faster(ours, "fereg", other, agree(plain(), peer().coef()))


def beside_the_fit(call: Callable[[], object], name: str = "stand-in", times: int = 1) -> Figure:
    terms = AGREEMENTS if name == "stand-in" else "x"
    ours, other = seconds(call, lambda: fit(name, terms).debias())
    return multiple(ours / times, "`fit(...).debias()`", other)


def after(method: str, *names: str) -> Figure:
    """A result may keep what it has computed, so each call gets a new one."""
    results: list[trilogit.Result] = []
    other, ours = seconds(
        lambda: results.append(fit("stand-in", AGREEMENTS).debias()),
        lambda: getattr(results.pop(), method)(*map(panel, names)),
    )
    return multiple(ours, "`fit(...).debias()`", other)


def new_cells() -> Figure:
    """Fits without a random tenth of the rows, and predicts them all."""
    data = panel("stand-in")
    most = data[np.random.default_rng(1).random(len(data)) < 0.9]
    result = trilogit.fit(f"y ~ {AGREEMENTS} | {EFFECTS}", most).debias()
    return beside_the_fit(lambda: result.predict(data))


def bootstrap_draw() -> Figure:
    """The work before and after the draws is charged to them too."""
    result = fit("stand-in", AGREEMENTS)
    return beside_the_fit(lambda: result.debias(method="bootstrap", draws=DRAWS), times=DRAWS)


def other_link(link: str) -> Figure:
    return beside_the_fit(lambda: fit("stand-in", AGREEMENTS, link=link).debias())


def serial(name: str, terms: str) -> Figure:
    return beside_the_fit(lambda: fit(name, terms, time="t").debias(serial=True), name)


def many_dummies() -> Figure:
    import statsmodels.api as sm

    data = panels.many_dummies()
    ours = partial(trilogit.fit, f"y ~ x + C(g) | {EFFECTS}", data)
    used = data.drop(ours().dropped.index)
    cells = [used.groupby([a, b]).ngroup() for a, b in ("it", "jt", "ij")]
    design = pd.concat([used.x, *map(pd.get_dummies, [used.g, *cells])], axis=1).to_numpy(float)
    design = design[:, panels.independent(design)]
    peer = sm.GLM(used.y, design, sm.families.Binomial()).fit
    agrees = abs(ours().coef()["x"] - peer().params.iloc[0]) < 1e-6
    mine, other = seconds(ours, peer)
    return faster(mine, "statsmodels' GLM", other, agrees)


def refusal() -> Figure:
    """Two regressors and the effects determine the outcome together, and no one of them alone."""
    data, formula, refused = panels.separated_panel(), f"~ x + z | {EFFECTS}", []

    def separated() -> None:
        try:
            trilogit.fit(f"certain {formula}", data)
        except trilogit.TrilogitError as error:
            refused.append("Complete separation" in str(error))

    ours, other = seconds(separated, lambda: trilogit.fit(f"y {formula}", data))
    return multiple(ours, "a sound fit of its size", other, bool(refused) and all(refused))


def _resident(field: str) -> int:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) * 1024 for line in lines if line.startswith(field))


def _cost(given: argparse.Namespace, name: str, *model: str) -> tuple[float, int, int, int]:
    vars(options).update(vars(given))
    warnings.simplefilter("ignore")
    fit("small", "x").debias()
    rows = len(panel(name))
    Path("/proc/self/clear_refs").write_text("5")  # Forget the peak of making the data.
    before = _resident("VmRSS")
    fit(name, *model).debias()
    peak = _resident("VmHWM")
    return seconds(lambda: fit(name, *model).debias())[0], rows, peak - before, peak


@cache
def cost(name: str, *model: str) -> tuple[float, int, int, int]:
    """In a new process: seconds, rows, and peak bytes beyond the input and in all."""
    with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
        return fresh.submit(_cost, options, name, *model).result()


def scaling(name: str) -> Figure:
    (ours, rows, _, _), (other, fewer, _, _) = cost(name, "x"), cost("large", "x")
    ratio = ours / rows / (other / fewer)
    return Figure(ours, "(250, 50)", other, ratio, f"{ratio:.2f} times as long for each row")


def memory(name: str) -> Figure:
    ours, rows, extra, _ = cost(name, "x")
    return Figure(ours, "", np.nan, extra / rows, f"{extra / rows:.0f} bytes a row")


def poisson_correction(what: str) -> Figure:
    ours, _, _, peak = cost("stand-in", AGREEMENTS, "poisson")
    value, shown = (ours, "") if what == "time" else (peak / 1e9, f"{peak / 1e9:.2f} GB")
    return Figure(ours, "", np.nan, value, shown)


@cache
def _start_up() -> list[Figure]:
    """From a copy of the package that has no cache, and no way to write one inside itself."""
    figures = []
    with tempfile.TemporaryDirectory() as folder:
        package = Path(folder, "trilogit")
        ignore = shutil.ignore_patterns("__pycache__")
        shutil.copytree(Path(trilogit.__file__).parent, package, ignore=ignore)
        (package / "_kernels/__pycache__").touch()
        env = {**os.environ, "PYTHONPATH": folder, "XDG_CACHE_HOME": f"{folder}/cache"}
        for compiles in (True, False):
            start = time.perf_counter()
            done = subprocess.run([sys.executable, "-c", SMALL_FIT], env=env, capture_output=True)
            elapsed = time.perf_counter() - start
            sound = done.returncode == 0 and (b"compiling" in done.stderr) == compiles
            figures.append(Figure(elapsed, "", np.nan, elapsed, "", sound))
    return figures


ROWS = {
    "provisions": Row("Provisions panel, all 16", lambda: race("provisions"), 3),
    "provision": Row("Provisions panel, one", lambda: race("provisions", "ad_prov_14"), 3),
    "late": Row("The same, from 1996 on", lambda: race("late", "ad_prov_14"), 3),
    "yotov": Row("Yotov panel", lambda: race("yotov", "rta"), 3),
    "stand-in": Row("Stand-in", lambda: race("stand-in", AGREEMENTS), 4.5),
    "shuffled": Row("Stand-in, rows shuffled", lambda: race("shuffled", AGREEMENTS), 4),
    "events": Row("Stand-in, 20 event-study dummies", lambda: race("events", EVENTS), 5),
    "short": Row("Stand-in, every third year", lambda: race("every third year", AGREEMENTS), 3),
    "two-way": Row(
        "Stand-in, effects `i^t + j^t`",
        lambda: race("stand-in", AGREEMENTS, effects="i^t + j^t"),
        3,
    ),
    "additive": Row(
        "Stand-in, effects `i + j + t`", lambda: race("stand-in", AGREEMENTS, effects="i + j + t")
    ),
    "small": Row("Simulated (50, 10)", lambda: race("small", "x"), 3),
    "large": Row("Simulated (250, 50)", lambda: race("large", "x"), 8),
    "poisson": Row(
        "Stand-in, PPML fit with clustered errors",
        lambda: race("stand-in", AGREEMENTS, "poisson"),
        3,
    ),
    "effects": Row("Stand-in, `partial_effects()`", lambda: after("partial_effects"), most=0.8),
    "fixef": Row("Stand-in, `fixef()`", lambda: after("fixef"), most=1),
    "predict": Row("Stand-in, `predict(newdata)`", lambda: after("predict", "stand-in"), most=2),
    "new-cells": Row("The same, with a tenth of the rows not in the fit", new_cells, most=2),
    "bootstrap": Row("Stand-in, one bootstrap draw", bootstrap_draw, most=1.5),
    "probit": Row("Stand-in, probit", lambda: other_link("probit"), most=1.4),
    "cloglog": Row("Stand-in, cloglog", lambda: other_link("cloglog"), most=1.4),
    "serial": Row("Stand-in, `serial=True`", lambda: serial("stand-in", AGREEMENTS), most=1.5),
    "serial-large": Row(
        "Simulated (250, 50), `serial=True`", lambda: serial("large", "x"), most=1.5
    ),
    "poisson-time": Row("Stand-in, PPML corrected", lambda: poisson_correction("time"), most=20),
    "poisson-memory": Row(
        "The same, peak memory of the process", lambda: poisson_correction("memory"), most=1.5
    ),
    "dummies": Row("Simulated, a fit of 400 dummies on 4,000 rows", many_dummies, 1),
    "refusal": Row("Simulated, refusal of complete separation", refusal, most=3),
    "huge": Row("Simulated (540, 108)", lambda: scaling("huge"), most=1.5),
    "huge-memory": Row("The same, peak memory beyond the input", lambda: memory("huge"), most=100),
    "firms": Row("Simulated firm panel, 1% filled", lambda: scaling("firms"), most=5),
    "firms-memory": Row(
        "The same, peak memory beyond the input", lambda: memory("firms"), most=100
    ),
    "first": Row("Import and a first small fit, which compiles", lambda: _start_up()[0], most=20),
    "later": Row("The same in a later process", lambda: _start_up()[1], most=2.5),
}


def machine() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    about = {key.strip(): value.strip() for key, _, value in (s.partition(":") for s in lines)}
    vectors = [f for f in ("avx512f", "avx2") if f in about.get("flags", "").split()][:1]
    processor = ", ".join([about.get("model name", platform.machine()), *vectors])
    return f"{processor}, {numba.get_num_threads()} threads; fereg {version('fereg')}."


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", help=f"some of {', '.join(ROWS)}; by default all")
    default = Path("../shared/data")
    parser.add_argument("--data", type=Path, default=default, help=f"default: {default}")
    parser.add_argument("--seconds", type=float, default=12, help="to spend on timing each row")
    parser.parse_args(namespace=options)
    if unknown := set(options.rows) - set(ROWS):
        parser.error(f"unknown rows: {', '.join(sorted(unknown))}")
    warnings.simplefilter("ignore")
    print(machine(), "", "| Case | Seconds | Beside | Its seconds | Result |", sep="\n")
    print("|:--|--:|:--|--:|:--|")
    faults = []
    for name in options.rows or ROWS:
        row = ROWS[name]
        try:
            figure = row.measure()
        except FileNotFoundError as error:
            faults.append(f"{name}: not measured, as {error.filename} is missing; see --data")
            continue
        other = f"{figure.other:.3g}" if figure.beside else ""
        cells = (row.title, f"{figure.ours:.3g}", figure.beside, other, figure.shown)
        print(f"| {' | '.join(cells)} |", flush=True)
        if not figure.agrees:
            faults.append(f"{name}: the result is not the expected one")
        if not row.least <= figure.value <= row.most:
            faults.append(f"{name}: {figure.value:.3g} misses its target, {row.least or row.most}")
    print(*faults or ["Every estimate agrees, and every target is met."], sep="\n", file=sys.stderr)
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
