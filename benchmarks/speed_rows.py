"""The rows of the table of speed: what each is set beside, and its target."""

import argparse
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import cache, partial
from multiprocessing import get_context

import numba
import numpy as np
import pandas as pd
import panels
import speed_cases as cases
from speed_cases import STAND_IN, Case, UnexpectedResultError, panel
from timing import Timer, forget_the_peak, options, resident, seconds, timer_of

_FIT = "`fit(...).debias()`"


@dataclass(frozen=True)
class Figure:
    seconds: float
    value: float  # What the target is for.
    shown: str = ""
    beside: str = ""
    other_seconds: float = np.nan


@dataclass(frozen=True)
class Row:
    title: str
    measure: Callable[[], Figure]
    # Makes our own timer, to set beside release 0.3.0. A row of memory or of trends has none.
    timer: Callable[[], Timer] | None = None
    least: float = 0.0
    most: float = np.inf


def _faster(ours: Timer, beside: str, other: Timer) -> Figure:
    own, its = seconds(ours, other)
    return Figure(own, its / own, f"{its / own:.1f} times as fast", beside, its)


def _require_agreement(case: Case, theirs: pd.Series) -> None:
    """To a thousandth of a standard error, as the peers stop early where rows are separated."""
    ours = case.fit()
    gaps = ((ours.coef() - theirs) / ours.se())[ours.coef().notna()]
    if not gaps.abs().max(skipna=False) < 1e-3:
        raise UnexpectedResultError("the estimates disagree with the peer's")


def race(title: str, case: Case, least: float) -> Row:
    """fereg gets ready-made integer identifiers and the same threads, and only fits."""

    def measure() -> Figure:
        import fereg

        data, threads = panel(case.panel), numba.config.NUMBA_NUM_THREADS
        ready = data.assign(**{a + b: data.groupby([a, b]).ngroup() for a, b in ("it", "jt", "ij")})
        estimators = {
            "binomial": partial(fereg.feglm, family="logit"),
            "poisson": partial(fereg.feglm, family="poisson"),
            "gaussian": partial(fereg.feols, vcov={"CRV1": "ij"}),
        }
        peer = partial(
            estimators[case.family], case.formula.replace("^", ""), ready, nthreads=threads
        )
        start = time.perf_counter()
        _require_agreement(case, peer().coef())
        first = time.perf_counter() - start
        is_slow = first > 4 * options.seconds  # Then that call's time serves.
        return _faster(case.timer(), "fereg", (lambda: first) if is_slow else timer_of(peer))

    return Row(title, measure, case.timer, least=least)


def race_with_glm(title: str, case: Case, least: float) -> Row:
    def measure() -> Figure:
        import statsmodels.api as sm

        fit = case.fit()
        used = panel(case.panel).drop(fit.dropped.index)
        cells = [used.groupby([a, b]).ngroup() for a, b in ("it", "jt", "ij")]
        design = pd.concat([used.x, *map(pd.get_dummies, [used.g, *cells])], axis=1).to_numpy(float)
        peer = sm.GLM(used.y, design[:, panels.independent(design)], sm.families.Binomial()).fit

        def checked_peer() -> None:
            if not abs(fit.coef()["x"] - peer().params.iloc[0]) < 1e-6:
                raise UnexpectedResultError("the estimates disagree with the peer's")

        return _faster(case.timer(), "statsmodels' GLM", timer_of(checked_peer))

    return Row(title, measure, case.timer, least=least)


def multiple(
    title: str,
    timer: Callable[[], Timer],
    most: float,
    *,
    of: Case = STAND_IN,
    called: str = _FIT,
) -> Row:
    def measure() -> Figure:
        own, its = seconds(timer(), of.timer())
        return Figure(own, own / its, f"{own / its:.2f} times as long", called, its)

    return Row(title, measure, timer, most=most)


def once(title: str, timer: Callable[[], Timer], most: float) -> Row:
    def measure() -> Figure:
        own = timer()()
        return Figure(own, own)

    return Row(title, measure, timer, most=most)


@dataclass(frozen=True)
class Cost:
    seconds: float
    rows: int
    peak: int  # Bytes.
    peak_beyond_input: int


def _cost(given: argparse.Namespace, case: Case) -> Cost:
    vars(options).update(vars(given))
    warnings.simplefilter("ignore")
    Case("small", "x").run()  # Loads the kernels.
    timer = case.timer()
    forget_the_peak()
    before = resident("VmRSS")
    first = timer()
    peak = resident("VmHWM")
    own = first if first > options.seconds else seconds(timer)[0]
    return Cost(own, len(panel(case.panel)), peak, peak - before)


@cache
def cost(case: Case) -> Cost:
    """In a new process."""
    with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
        return fresh.submit(_cost, options, case).result()


def scaling(title: str, case: Case, most: float, of: Case, called: str) -> Row:
    def measure() -> Figure:
        own, its = cost(case), cost(of)
        ratio = own.seconds / own.rows / (its.seconds / its.rows)
        shown = f"{ratio:.2f} times as long for each row"
        return Figure(own.seconds, ratio, shown, called, its.seconds)

    return Row(title, measure, case.timer, most=most)


def duration(title: str, case: Case, most: float) -> Row:
    return Row(title, lambda: Figure(cost(case).seconds, cost(case).seconds), case.timer, most=most)


def peak_memory(case: Case, most: float) -> Row:
    def measure() -> Figure:
        gigabytes = cost(case).peak / 1e9
        return Figure(cost(case).seconds, gigabytes, f"{gigabytes:.2f} GB")

    return Row("The same, peak memory of the process", measure, most=most)


def memory_multiple(case: Case, most: float, of: Case, called: str) -> Row:
    def measure() -> Figure:
        own, its = cost(case), cost(of)
        ratio = own.peak_beyond_input / its.peak_beyond_input
        return Figure(own.seconds, ratio, f"{ratio:.2f} times as much", called, its.seconds)

    return Row("The same, peak memory beyond the input", measure, most=most)


def memory_by_row(case: Case, most: float, beyond: Case | None = None) -> Row:
    def measure() -> Figure:
        own = cost(case)
        other = Cost(0, 0, 0, 0) if beyond is None else cost(beyond)
        size = (own.peak_beyond_input - other.peak_beyond_input) / (own.rows - other.rows)
        return Figure(own.seconds, size, f"{size:.0f} bytes a row")

    what = "the input" if beyond is None else f"that of {beyond.panel}"
    return Row(f"The same, peak memory beyond {what}", measure, most=most)


_LARGE, _HUGE, _FIRMS = (Case(name, "x") for name in ("large", "huge", "firms"))
_PPML = Case("stand-in", family="poisson", debiased=False)
_PPML_CORRECTED = replace(_PPML, debiased=True)
_TRENDS = replace(_PPML, effects=f"{panels.EFFECTS}[t]")
_STAGGERED = replace(_PPML, panel="treated", terms="staggered(d)", time="t")
_FEW_SECTORS, _MANY_SECTORS = (
    Case(name, "x", "poisson", "i^k^t + j^k^t + i^j^k", time="t")
    for name in ("2 sectors", "16 sectors")
)
_EVENTS = " + ".join(f"e{k}" for k in range(20))

ROWS = {
    "provisions": race("Provisions panel, all 16", Case("provisions", 16), 3),
    "provision": race("Provisions panel, one", Case("provisions", "ad_prov_14"), 3),
    "late": race("The same, from 1996 on", Case("from 1996", "ad_prov_14"), 3),
    "long": race("Provisions from 1976, two terms, y = trade > 10,000", Case("from 1976", 2), 3),
    "yotov": race("Yotov panel", Case("yotov", "rta"), 3),
    "stand-in": race("Stand-in", STAND_IN, 4.5),
    "shuffled": race("Stand-in, rows shuffled", Case("shuffled"), 4),
    "events": race("Stand-in, 20 event-study dummies", Case("events", _EVENTS), 5),
    "short": race("Stand-in, every third year", Case("every third year"), 3),
    "two-way": race("Stand-in, effects `i^t + j^t`", Case("stand-in", effects="i^t + j^t"), 3),
    "additive": race("Stand-in, effects `i + j + t`", Case("stand-in", effects="i + j + t"), 3),
    "small": race("Simulated (50, 10)", Case("small", "x"), 3),
    "large": race("Simulated (250, 50)", _LARGE, 8),
    "poisson": race("Stand-in, PPML fit with clustered errors", _PPML, 3),
    "linear": race(
        "Stand-in's positive flows, linear fit with clustered errors",
        Case("positive", family="gaussian", debiased=False),
        1,
    ),
    "staggered": multiple(
        "Stand-in, PPML fit with the 276 cells of `staggered`",
        _STAGGERED.timer,
        40,
        of=_PPML,
        called="the PPML fit of four terms",
    ),
    "staggered-memory": peak_memory(_STAGGERED, 3),
    "trends": replace(
        multiple(
            "Stand-in, PPML fit with a trend for each pair",
            _TRENDS.timer,
            5,
            of=_PPML,
            called="the fit without trends",
        ),
        timer=None,
    ),
    "trends-memory": memory_multiple(_TRENDS, 1.5, _PPML, "the fit without trends"),
    "trends-peer": replace(race("The same fit, beside the peer", _TRENDS, 10), timer=None),
    "effects": multiple(
        "Stand-in, `partial_effects()`", lambda: cases.after("partial_effects"), 0.8
    ),
    "fixef": multiple("Stand-in, `fixef()`", lambda: cases.after("fixef"), 1),
    "predict": multiple(
        "Stand-in, `predict(newdata)`", lambda: cases.after("predict", "stand-in"), 2
    ),
    "new-cells": multiple("The same, with a tenth of the rows not in the fit", cases.new_cells, 2),
    "bootstrap": multiple("Stand-in, one bootstrap draw", cases.bootstrap_draw, 1.5),
    "probit": multiple("Stand-in, probit", Case("stand-in", link="probit").timer, 1.4),
    "cloglog": multiple("Stand-in, cloglog", Case("stand-in", link="cloglog").timer, 1.4),
    "serial": multiple(
        "Stand-in, `serial=True`", Case("stand-in", time="t", serial=True).timer, 1.5
    ),
    "serial-large": multiple(
        "Simulated (250, 50), `serial=True`",
        replace(_LARGE, time="t", serial=True).timer,
        1.5,
        of=_LARGE,
    ),
    "poisson-time": duration("Stand-in, PPML corrected", _PPML_CORRECTED, 20),
    "poisson-memory": peak_memory(_PPML_CORRECTED, 1.5),
    "sectors": scaling(
        "Simulated, PPML corrected in 16 sectors", _MANY_SECTORS, 1.2, _FEW_SECTORS, "2 sectors"
    ),
    "sectors-memory": memory_by_row(_MANY_SECTORS, 150, beyond=_FEW_SECTORS),
    "dummies": race_with_glm(
        "Simulated, a fit of 400 dummies on 4,000 rows",
        Case("dummies", "x + C(g)", debiased=False),
        1,
    ),
    "refusal": multiple(
        "Simulated, refusal of complete separation",
        cases.refusal,
        3,
        of=Case("separated", "x + z", debiased=False),
        called="a sound fit of its size",
    ),
    "huge": scaling("Simulated (540, 108)", _HUGE, 1.5, _LARGE, "(250, 50)"),
    "huge-memory": memory_by_row(_HUGE, 100),
    "firms": scaling("Simulated firm panel, 1% filled", _FIRMS, 5, _LARGE, "(250, 50)"),
    "firms-memory": memory_by_row(_FIRMS, 100),
    "first": once(
        "Import and a first small fit, which compiles", lambda: cases.start_up(compiles=True), 20
    ),
    "later": once("The same in a later process", lambda: cases.start_up(compiles=False), 2.5),
}
