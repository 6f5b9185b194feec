"""Chapter 1 of the Advanced Guide (Yotov et al. 2016), and more on its data, against fixest."""

import pytest
from support import SHARED, close, dependent_rows, needs_shared, quietly, reference

import trilogit

pytestmark = [needs_shared, dependent_rows]
EXPECTED = reference("expected_guide.json")
COSTS = "cntg + lang + clny"
YEARLY = f"i(year, I(log(dist) * international)) + {COSTS}"
HOME = "I(log(dist) * domestic)"
SIZES = "log(output) + log(spending)"
LAGS = "rta + rta_lag4 + rta_lag8 + rta_lag12"
TWO = "exporter^year + importer^year"
SYM, PAIR = "sym(exporter, importer)", "exporter^importer"
BY_PAIR = {"cluster": PAIR}
# By column: the formula, whether domestic flows enter, and options other than the Guide's.
MODELS = {
    "1.1": (f"log(trade) ~ log(dist) + {COSTS} + {SIZES}", False, {}),
    "1.3": (f"log(trade) ~ log(dist) + {COSTS} | {TWO}", False, {}),
    "1.4": (f"trade ~ log(dist) + {COSTS} | {TWO}", False, {}),
    "2.1": (f"log(trade) ~ {YEARLY} | {TWO}", False, {}),
    "2.2": (f"trade ~ {YEARLY} | {TWO}", False, {}),
    "2.3": (f"trade ~ {YEARLY} + {HOME} | {TWO}", True, {}),
    "2.4": (f"trade ~ {YEARLY} + {HOME} + domestic | {TWO}", True, {}),
    "2.5": (f"trade ~ {YEARLY} | {TWO} + exporter^domestic", True, {}),
    "3.1": (f"log(trade) ~ log(dist) + {COSTS} + rta | {TWO}", False, {}),
    "3.2": (f"trade ~ log(dist) + {COSTS} + rta | {TWO}", False, {}),
    "3.3": (f"trade ~ log(dist) + {COSTS} + rta | {TWO} + exporter^domestic", True, {}),
    "3.4": (f"trade ~ rta | {TWO} + {SYM}", True, {"cluster": None}),
    "3.5": (f"trade ~ rta + rta_lead4 | {TWO} + {SYM}", True, {}),
    "3.6": (f"trade ~ {LAGS} | {TWO} + {SYM}", True, {}),
    "3.7": (f"trade ~ {LAGS} + i(year, international, ref=2006) | {TWO} + {SYM}", True, {}),
    "linear, pair clusters": (f"log(trade) ~ rta | {TWO} + {PAIR}", False, {"cluster": None}),
    "linear, robust": (
        f"log(trade) ~ rta | {TWO} + {PAIR}",
        False,
        {"cluster": None, "robust": True},
    ),
    "linear, weighted": (
        f"log(trade) ~ rta | {TWO} + {PAIR}",
        False,
        {**BY_PAIR, "weights": "root", "weights_type": "sampling"},
    ),
    "linear probability": (f"I(trade > 0) ~ rta | {TWO} + {PAIR}", False, BY_PAIR),
    "poisson, weighted": (
        f"trade ~ rta | {TWO} + {PAIR}",
        True,
        {**BY_PAIR, "weights": "inverse", "weights_type": "sampling"},
    ),
    "poisson, no effects": (f"trade ~ log(dist) + rta + {SIZES}", False, BY_PAIR),
}


@pytest.fixture(scope="module")
def guide():
    data = trilogit.read(SHARED / "data/trade/agtpa_applications.rda")
    data["international"] = 1 * (data.exporter != data.importer)
    data["output"] = data.groupby(["exporter", "year"]).trade.transform("sum")
    data["spending"] = data.groupby(["importer", "year"]).trade.transform("sum")
    return data.eval("domestic = 1 - international\nroot = output ** 0.5\ninverse = 1 / spending")


def pair_of(frame):
    return frame[["estimate", "std_error"]].to_numpy().ravel()


@pytest.mark.parametrize("name", [name for name in EXPECTED if name != "staggered"])
def test_a_column(guide, name):
    (formula, domestic, options), expected = MODELS[name], EXPECTED[name]
    rows = guide[(guide.year % 4 == 2) & (domestic | (guide.domestic == 0))]
    family = "poisson" if formula.startswith("trade") else "gaussian"
    fit = trilogit.fit(formula, rows, family=family, **{"cluster": SYM, **options})
    assert fit.nobs == expected["rows_used"]
    close(fit.coef(), expected["coef"], 1e-6)
    close(fit.se(), expected["se"], 1e-6)
    if "total" in expected:
        close(pair_of(fit.lincom({"Total": LAGS})), expected["total"], 1e-6)
    if "change_in_percent" in expected:
        first, last = fit.coef().index[[0, 5]]
        change = fit.nlcom(f"100 * ({last} - {first}) / {first}")
        close(pair_of(change), expected["change_in_percent"], 1e-6)


def test_staggered_adoption(guide):
    formula = f"trade ~ staggered(rta) + i(year, international, ref=1986) | {TWO} + {PAIR}"
    with quietly():
        fit = trilogit.fit(formula, guide, family="poisson", time="year")
    expected = EXPECTED["staggered"]
    assert fit.nobs == expected["rows_used"]
    close(pair_of(fit.aggregate()), expected["average"], 1e-6)
    for by, label in (("event", 0), ("event", 10), ("cohort", 1994)):
        close(pair_of(fit.aggregate(by).loc[[label]]), expected[f"{by} {label}"], 1e-6)


def test_errors_by_row_are_contradicted(guide):
    fit = trilogit.fit(MODELS["3.4"][0], guide[guide.year % 4 == 2], family="poisson", robust=True)
    assert f"cluster='{SYM}" in fit.tidy().attrs["dependence"]
