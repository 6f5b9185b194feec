"""Staggered adoption in a logit model, on simulated panels whose effects differ and grow."""

import warnings
from functools import partial

import numpy as np
from replications import main, replicate

import designs  # isort: skip
import trilogit

EFFECTS = "i^t + j^t + i^j"
ESTIMATORS = ("single dummy, debiased", "uncorrected", "debiased", "conditional")
PANELS = {
    "Half of the pairs adopt": {"share": 0.5},
    "10% adopt": {"share": 0.1},
    "5% adopt": {"share": 0.05},
    "2.5% adopt": {"share": 0.025},
    "1.5% adopt": {"share": 0.015},
}


def study(design: dict[str, float], seed: int) -> dict[str, tuple[float, ...]]:
    """For each estimator: its estimate, its error and the truth. Then some facts of the cells."""
    data = designs.adoption(40, 8, seed, **design)
    single = trilogit.fit(f"y ~ x + d | {EFFECTS}", data, time="t")
    fit = trilogit.fit(f"y ~ x + staggered(d) | {EFFECTS}", data, time="t")
    # The target is the mean effect in the treated rows of all pairs whose outcome varies.
    varies = ~data.index.isin(fit.dropped.index[fit.dropped == "constant group"])
    truth = data.effect[varies & (data.d == 1)].mean()
    cells = fit.coef().filter(like="staggered")
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always", trilogit.ThinPanelWarning)
        debiased = fit.debias()
    warned = any("cells" in str(warning.message) for warning in seen)
    rows = [
        single.debias().tidy().loc["d"],
        *(r.aggregate().iloc[0] for r in (fit, debiased, fit.debias(method="conditional"))),
    ]
    found = {
        name: (r.estimate, r.std_error, truth) for name, r in zip(ESTIMATORS, rows, strict=True)
    }
    found["cells"] = (np.mean(fit._record.cells.weights), cells.isna().mean(), warned)
    return found


def logit(count: int) -> None:
    header = ["Panel", "Rows in a cell", "Cells lost (%)", "Warned (%)"]
    header += [name.capitalize() for name in ESTIMATORS]
    print(f"\n| {' | '.join(header)} |\n|:--{'|--:' * (len(header) - 1)}|")
    for title, design in PANELS.items():
        draws = replicate(partial(study, design), count)
        size, lost, warned = np.mean([each["cells"] for each in draws], axis=0)
        cells = [title, f"{size:.0f}", f"{100 * lost:.1f}", f"{100 * warned:.0f}"]
        for name in ESTIMATORS:
            estimate, error, truth = np.array([each[name] for each in draws]).T
            bias = 100 * np.mean(estimate - truth) / truth.mean()
            cells.append(f"{bias:.1f}, {np.mean(abs(estimate - truth) <= 1.96 * error):.3f}")
        print(f"| {' | '.join(cells)} |".replace("-", "−"), flush=True)


if __name__ == "__main__":
    main(__doc__, {"logit": logit}, 500)
