"""The simulations behind docs/simulated-evidence.md, serial.md, ppml.md and trends.md."""

import contextlib
import io
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from panels import EFFECTS
from replications import Found, main, tabulate
from scipy.special import expit

import designs  # isort: skip
import trilogit

Options = Mapping[str, Mapping[str, Any] | None]  # Those of debias(), by name; None for no call.
PLAIN: Options = {"uncorrected": None, "analytical": {}}
JACKKNIFE: Options = {"jackknife": {"method": "jackknife"}}
BOOTSTRAP: Options = {"bootstrap, 20 draws": {"method": "bootstrap", "draws": 20}}
SERIAL: Options = {"serial": {"serial": True}}
SYM, SECTORS = "i^t + j^t + sym(i, j)", "i^k^t + j^k^t + i^j"


def corrected(fit: trilogit.Result, options: Options, seed: int) -> dict[str, trilogit.Result]:
    """Those of the corrections that can be made."""
    results = {}
    for name, chosen in options.items():
        drawn = {"seed": seed} if chosen and "draws" in chosen else {}
        with contextlib.suppress(trilogit.TrilogitError), contextlib.redirect_stderr(io.StringIO()):
            results[name] = fit if chosen is None else fit.debias(**chosen, **drawn)
    return results


def found(frame: pd.DataFrame, term: str, target: float, extra: float) -> tuple:
    return frame.loc[term, "estimate"], frame.loc[term, "std_error"], target, extra


def used(fit: trilogit.Result) -> float:
    return fit.nobs / (fit.nobs + len(fit.dropped))


def static(seed: int) -> Found:
    fit = trilogit.fit(f"y ~ x | {EFFECTS}", trilogit.simulate(50, 10, seed=seed), time="t")
    results = corrected(fit, {**PLAIN, **JACKKNIFE, **BOOTSTRAP}, seed)
    return {name: found(result.tidy(), "x", 1, used(fit)) for name, result in results.items()}


def clusters(seed: int) -> Found:
    fit = trilogit.fit(f"y ~ x | {EFFECTS}", trilogit.simulate(50, 10, seed=seed)).debias()
    ways = ("i^j", "sym(i, j)", "i", "t", "i + j", "dyadic(i, j)")
    return {f"`{w}`": found(fit.with_variance(cluster=w).tidy(), "x", 1, used(fit)) for w in ways}


def draw(n: int, periods: int, pair_spread: float, lag: float, seed: int) -> pd.DataFrame:
    """Normal effects, x with a coefficient of 1, and the lagged outcome after a burn-in of 20."""
    rng = np.random.default_rng(seed)
    shape = (n, n, periods + 20)
    changing = rng.normal(0, 0.2, (n, 1, shape[2])) + rng.normal(0, 0.2, (1, n, shape[2]))
    x = changing + rng.normal(size=shape)
    index = x + changing + rng.normal(0, pair_spread, (n, n, 1))
    y = np.zeros(shape, int)
    for t in range(1, shape[2]):
        index[..., t] += lag * y[..., t - 1]
        y[..., t] = index[..., t] > rng.logistic(size=(n, n))
    columns = dict(zip("ijt", np.indices(shape), strict=True))
    columns |= {"y": y, "x": x, "lagged": np.roll(y, 1, axis=2), "p": expit(index)}
    return pd.DataFrame({name: values[..., 20:].ravel() for name, values in columns.items()})


def dynamic(seed: int) -> Found:
    fit = trilogit.fit(f"y ~ x + lagged | {EFFECTS}", draw(50, 10, 0.2, 0.5, seed), time="t")
    bandwidths = {f"bandwidth {lags}": {"bandwidth": lags} for lags in (0, 1, 2)}
    results = corrected(fit, {"uncorrected": None, **JACKKNIFE, **bandwidths}, seed)
    return {
        f"{term}, {name}": found(result.tidy(), term, target, used(fit))
        for term, target in (("lagged", 0.5), ("x", 1))
        for name, result in results.items()
    }


def partial_effects(seed: int) -> Found:
    data = draw(50, 20, 5.5, 0, seed)
    fit = trilogit.fit(f"y ~ x | {EFFECTS}", data)
    target = (data["p"] * (1 - data["p"])).mean()
    results = corrected(fit, {**PLAIN, **BOOTSTRAP}, seed)
    return {name: found(r.partial_effects(), "x", target, used(fit)) for name, r in results.items()}


def thin(size: tuple[int, int], seed: int) -> Found:
    fit = trilogit.fit(f"y ~ x | {EFFECTS}", trilogit.simulate(*size, seed=seed))
    results = corrected(fit, {str(size): {}}, seed).items()
    return {name: found(r.tidy(), "x", 1, fit._record.rows_per_effect) for name, r in results}


def serial(
    size: tuple[int, int], rho: float, seed: int, *, effects: bool = False, **design: Any
) -> Found:
    """All errors are clustered by pair."""
    data = designs.persistent(*size, rho, seed, **design)
    link, formula = design.get("link", "logit"), f"y ~ x1 + x2 | {EFFECTS}"
    fit = trilogit.fit(formula, data, link=link, time="t", cluster="i^j")
    title = f"{size}, ρ = {rho}" + f", {link}" * ("link" in design)
    title += f", {design['missing']:.0%} missing" if "missing" in design else ""
    targets = {"x1": data["slope"].mean(), "x2": data["jump"].mean()}
    rows: Found = {}
    for name, result in corrected(fit, {**PLAIN, **SERIAL}, seed).items():
        frame = result.partial_effects() if effects else result.tidy()
        phi = (frame.attrs["serial"] or {"mean_phi": 1})["mean_phi"]
        for term, target in (targets if effects else {"x1": 1, "x2": 0.5}).items():
            rows[f"{title}: {term}, {name}"] = found(frame, term, target, phi)
    return dict(sorted(rows.items(), key=lambda row: "x2" in row[0]))


def structure(
    effects: str, size: tuple[int, int], options: Options, seed: int, **design: Any
) -> Found:
    """With rho, errors are clustered by pair. With lag, the lagged outcome is shown, else x1."""
    rho, lag = design.pop("rho", 0), design.get("lag")
    sectors = 3 * ("k" in effects)
    true = effects.removesuffix(" + r^t")
    data = designs.persistent(*size, rho, seed, effects=true, sectors=sectors, **design)
    formula = f"y ~ x1 + x2{' + lagged' if lag else ''} | {effects}"
    data["r"] = data["j"] // 4
    try:
        fit = trilogit.fit(formula, data, time="t", cluster="i^j" if rho else None)
    except trilogit.TrilogitError:
        return {}
    title = f"`{effects}` {size}" + f", ρ = {rho}" * bool(rho) + ", lagged outcome" * bool(lag)
    term, target = ("lagged", lag) if lag else ("x1", 1)
    return {
        f"{title}: {name}": found(result.tidy(), term, target, fit._record.rows_per_effect)
        for name, result in corrected(fit, options, seed).items()
    }


def ppml(seed: int) -> Found:
    fit = trilogit.fit(f"y ~ x | {EFFECTS}", designs.flows(50, 5, seed), family="poisson")
    results = {"uncorrected": fit, "corrected": fit.debias()}
    return {name: found(result.tidy(), "x", 1, used(fit)) for name, result in results.items()}


def trends(size: tuple[int, int], options: Options, seed: int, link: str = "logit") -> Found:
    data = designs.trending(*size, seed, link=link)
    fit = trilogit.fit(f"y ~ x | {EFFECTS}[t]", data, link=link)
    ratio, rows = fit._record.rows_per_effect, {}
    for name, result in corrected(fit, options, seed).items():
        rows[f"{link} {size}: {name}"] = found(result.tidy(), "x", 1, ratio)
        if name == "analytical":
            effect = found(result.partial_effects(), "x", data["slope"].mean(), ratio)
            rows[f"{link} {size}: partial effect"] = effect
    return rows


def _structures() -> list[partial]:
    static, lags = {**PLAIN, **BOOTSTRAP}, {"analytical": {}, "bandwidth 1": {"bandwidth": 1}}
    persisting, lasting = {"analytical": {}, **SERIAL}, ("i^j + i^t", "i^j + i^t + r^t")
    return [
        partial(structure, SYM, (24, 10), static),
        partial(structure, SECTORS, (20, 6), {**static, **JACKKNIFE}),
        partial(structure, lasting[0], (24, 12), {**static, **JACKKNIFE}),
        partial(structure, lasting[1], (24, 12), static),
        partial(structure, "i + j + t", (10, 6), static),
        *(
            partial(structure, e, (24, 16), persisting, rho=0.5)
            for e in ("i^j", "i^j + t", *lasting)
        ),
        *(partial(structure, e, (24, 12), lags, lag=0.5) for e in lasting),
    ]


def _thin_structures() -> list[partial]:
    sizes = {
        SYM: [(12, 6), (14, 8), (30, 4)],
        SECTORS: [(10, 6), (12, 6), (30, 3)],
        "i^j + i^t": [(10, 8), (12, 10), (30, 6)],
        "i + j + t": [(5, 3), (6, 3)],
    }
    return [partial(structure, e, size, {"analytical": {}}) for e in sizes for size in sizes[e]]


THIN = [(12, 6), (15, 8), (30, 6), (20, 8), (20, 10), (50, 6), (30, 10), (100, 5), (100, 8)]
PERSISTENT = [
    partial(serial, (60, 16), 0.5),
    partial(serial, (60, 16), 0),
    partial(serial, (60, 16), 0.8),
    partial(serial, (40, 24), 0.6, missing=0.2),
    partial(serial, (50, 16), 0.6, link="probit"),
    partial(serial, (50, 16), 0.6, link="cloglog"),
]
PERSISTENT_EFFECTS = [
    partial(serial, (50, 16), 0.6, effects=True),
    partial(serial, (50, 16), 0.6, effects=True, link="probit"),
]
TRENDS = [partial(trends, size, PLAIN) for size in [(30, 12), (24, 24), (30, 36)]]
MORE_TRENDS = [
    *(
        partial(trends, size, {"analytical": {}})
        for size in [(30, 16), (50, 12), (50, 16), (50, 20)]
    ),
    *(partial(trends, (24, 24), PLAIN, link=link) for link in ("probit", "cloglog")),
]
LONG_TRENDS = [partial(trends, (24, 60), {"analytical": {}}, link="probit")]
DRAWN_TRENDS = [partial(trends, (30, 12), BOOTSTRAP)]
TABLES = {
    "trends": partial(tabulate, "(N, T)", TRENDS, "Rows per effect"),
    "more-trends": partial(tabulate, "(N, T)", MORE_TRENDS, "Rows per effect"),
    "long-trends": partial(tabulate, "(N, T)", LONG_TRENDS, "Rows per effect"),
    "drawn-trends": partial(tabulate, "(N, T)", DRAWN_TRENDS, "Rows per effect"),
    "serial": partial(tabulate, "Coefficients", PERSISTENT, "Mean φ"),
    "serial-effects": partial(tabulate, "Partial effects", PERSISTENT_EFFECTS, "Mean φ"),
    "clusters": partial(tabulate, "Clusters", [clusters], "Share used"),
    "structures": partial(tabulate, "Effects (N, T)", _structures(), "Rows per effect"),
    "thin-structures": partial(tabulate, "Effects (N, T)", _thin_structures(), "Rows per effect"),
    "ppml": partial(tabulate, "PPML", [ppml], "Share used"),
    "partial-effects": partial(tabulate, "Partial effects", [partial_effects], "Share used"),
    "static": partial(tabulate, "Static", [static], "Share used"),
    "dynamic": partial(tabulate, "Dynamic", [dynamic], "Share used"),
    "thin": partial(tabulate, "(N, T)", [partial(thin, size) for size in THIN], "Rows per effect"),
}

if __name__ == "__main__":
    main(__doc__, TABLES, 1000)
