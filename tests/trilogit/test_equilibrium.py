"""`equilibrium`: published figures, properties on seeded economies, and refusals."""

import pickle
from dataclasses import FrozenInstanceError

import numpy as np
import pandas as pd
import pytest
from economies import estimates, matrix, world
from support import SHARED, close, needs_shared, refused

import trilogit

SEEDS = range(6)
MODELS = [
    {},
    {"deficits": "proportional"},
    {"supply_elasticity": 1.3},
    {"deficits": "proportional", "supply_elasticity": 0.7},
    {"conditional": True},
]


def solve(data, **options):
    usual = {"flow": "flow", "effect": "b", "unit": "i^j", "theta": 4}
    return trilogit.equilibrium(data, **(usual | options))


def abroad(data, effect):
    return data.assign(b=np.where(data.i != data.j, effect, 0))


@needs_shared
def test_the_published_example_of_ge_gravity2():
    data = pd.read_stata(SHARED / "data/trade/ge_gravity2_example_data.dta").query("year == 1990")
    members = ["CAN", "MEX", "USA"]
    inside = data.iso_o.isin(members) & data.iso_d.isin(members) & (data.iso_o != data.iso_d)
    options = {"unit": "iso_o^iso_d", "theta": 5.03, "supply_elasticity": 1.24}
    found = estimates(solve(data.assign(b=0.5 * inside), **options))
    close(found.welfare[[*members, "ARG"]], [4.662, 3.182, 0.516, -0.021], 5e-4)
    close(
        found.loc["CAN", ["exports", "imports", "domestic_sales"]], [38.065, 42.002, -5.476], 5e-4
    )


@pytest.mark.parametrize("model", MODELS)
def test_no_shock_changes_nothing(model):
    for seed in SEEDS:
        found = solve(world(seed).assign(b=0), **model)
        close(estimates(found), 0, 1e-11)
        np.testing.assert_allclose(found.flows().new, found.flows().old, rtol=1e-12)


@pytest.mark.parametrize("model", MODELS)
def test_the_new_flows_obey_the_model_and_the_markets_clear(model):
    for seed in SEEDS:
        data = world(seed)
        found = solve(data, **model)
        old, new = (matrix(found.flows()[name]) for name in ("old", "new"))
        output, purchases = old.sum(1), old.sum(0)
        if model.get("conditional"):
            np.testing.assert_allclose([new.sum(1), new.sum(0)], [output, purchases], rtol=1e-9)
            continue
        p, index = (
            1 + estimates(found)[f"{who}_price"].to_numpy() / 100
            for who in ("producer", "consumer")
        )
        offers = old * np.exp(matrix(data.set_index(["i", "j"]).b)) * p[:, None] ** -4.0
        supplied = output * p * (p / index) ** model.get("supply_elasticity", 0)
        spent = supplied + purchases - output
        if "deficits" in model:
            spent = purchases * supplied / output
            spent *= supplied.sum() / spent.sum()
        np.testing.assert_allclose(index**-4.0, offers.sum(0) / purchases, rtol=1e-9)
        np.testing.assert_allclose(new, spent * offers / offers.sum(0), rtol=1e-9)
        np.testing.assert_allclose(new.sum(1), supplied, rtol=1e-9)
        assert supplied.sum() == pytest.approx(output.sum(), rel=1e-9)


@pytest.mark.parametrize("model", MODELS)
def test_the_unit_of_the_flows_and_the_order_of_the_rows_change_nothing(model):
    for seed, unit in zip(SEEDS, [1e-200, 1e-9, 1e-3, 7, 1e12, 1e200], strict=True):
        data = world(seed)
        other = data.assign(flow=data.flow * unit).sample(frac=1, random_state=seed)
        close(estimates(solve(other, **model)), estimates(solve(data, **model)), 1e-8)


@pytest.mark.parametrize("model", MODELS)
def test_a_shock_and_its_reverse_cancel(model):
    for seed in SEEDS:
        data = world(seed)
        there = solve(data, **model)
        back = solve(data.assign(flow=there.flows().new.to_numpy(), b=-data.b), **model)
        np.testing.assert_allclose(back.flows().new, data.flow, rtol=1e-8)
        close((1 + estimates(there) / 100) * (1 + estimates(back) / 100), 1, 1e-8)


@pytest.mark.parametrize("supply", [0, 1.5])
def test_under_balanced_trade_welfare_follows_from_the_domestic_share(supply):
    for seed in SEEDS:
        found = solve(world(seed, balanced=True), supply_elasticity=supply)
        old, new = (matrix(found.flows()[name]) for name in ("old", "new"))
        shares = (new.diagonal() / new.sum(0)) / (old.diagonal() / old.sum(0))
        close(estimates(found).welfare, 100 * (shares ** (-(1 + supply) / 4) - 1), 1e-8)


@pytest.mark.parametrize("theta", [2, 5, 8])
def test_the_best_tariff_of_a_very_small_country_is_one_over_theta(theta):
    data = world(theta, balanced=True)
    data["flow"] *= np.where((data.i == "C00") | (data.j == "C00"), 1e-7, 1)

    def welfare(rate):
        taxed = data.assign(new=rate * ((data.j == "C00") & (data.i != "C00")))
        return estimates(solve(taxed, effect=None, new_tariff="new", theta=theta)).welfare["C00"]

    assert welfare(1 / theta) > max(welfare(0.999 / theta), welfare(1.001 / theta), 0)


@pytest.mark.parametrize("effect", [-100, -1000, -np.inf])
@pytest.mark.parametrize("deficits", ["fixed", "proportional"])
def test_autarky_costs_the_gains_from_trade(effect, deficits):
    for seed in SEEDS:
        data = world(seed, balanced=deficits == "fixed")
        old = matrix(data.set_index(["i", "j"]).flow)
        found = estimates(solve(abroad(data, effect), deficits=deficits))
        close(found.real_wage, 100 * ((old.diagonal() / old.sum(0)) ** 0.25 - 1), 1e-4)


def test_large_shocks_are_solved_or_refused_for_their_fixed_deficits():
    solved = 0
    for seed in range(20):
        data = world(seed, countries=5 + seed)
        data["b"] *= 12
        theta = [0.5, 2, 4, 12][seed % 4]
        assert np.isfinite(estimates(solve(data, deficits="proportional", theta=theta))).all(
            axis=None
        )
        try:
            new = matrix(solve(data, theta=theta).flows().new)
        except trilogit.TrilogitError as error:
            assert "proportional" in str(error)
        else:
            old = matrix(data.set_index(["i", "j"]).flow)
            close(
                (new.sum(0) - new.sum(1)) / old.sum(), (old.sum(0) - old.sum(1)) / old.sum(), 1e-9
            )
            solved += 1
    assert solved >= 12


@pytest.mark.parametrize("effect", [-30, -np.inf])
def test_fixed_deficits_without_a_solution_name_the_remedy(effect):
    with refused(r"With fixed deficits there is no equilibrium.*'C0\d'.*deficits='proportional'"):
        solve(abroad(world(1), effect))


def test_a_ban_between_two_countries_is_the_limit_of_a_barrier():
    data = world(2)
    pair = data.i.isin(["C01", "C02"]) & data.j.isin(["C01", "C02"]) & (data.i != data.j)
    banned, barred = (solve(data.assign(b=np.where(pair, b, 0))) for b in (-np.inf, -40))
    close(estimates(banned), estimates(barred), 1e-9)


def test_a_country_without_trade_is_left_alone():
    data = world(3)
    alone = (data.i == "C03") != (data.j == "C03")
    found = estimates(solve(data.assign(flow=data.flow.mask(alone, 0), b=data.b.mask(alone))))
    close(found.drop("C03"), estimates(solve(data.query("i != 'C03' and j != 'C03'"))), 1e-8)
    assert found.loc["C03", ["exports", "imports"]].isna().all()
    close(found.welfare["C03"], 0, 1e-10)


def test_the_record_is_frozen_and_can_be_stored():
    found = solve(world(0))
    with pytest.raises(FrozenInstanceError):
        found.theta = 3
    tidy, flows = found.tidy(), found.flows()
    assert tidy.index.names == ["country", "outcome"]
    assert list(tidy) == ["estimate", "std_error", "conf_low", "conf_high"]
    assert tidy.drop(columns="estimate").isna().all(axis=None)
    flows.iloc[0, 0], tidy.attrs["ends"][0] = -1, "other"
    assert pickle.loads(pickle.dumps(found)).flows().equals(solve(world(0)).flows())


def setting(column, value, i, j):
    return lambda d: d.assign(**{column: d[column].mask((d.i == i) & (d.j == j), value)})


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda d: d.drop(index=[1, 2]), "missing for the pairs 'C00 to C01', 'C00 to C02'. Add"),
        (lambda d: pd.concat([d, d.iloc[[1]]]), "repeated for the pair 'C00 to C01'. Keep"),
        (lambda d: d[d.i != "C02"], "'C02' only as importer"),
        (lambda d: d.assign(j=d.j.str.lower()), "only as exporter.*Code both columns alike"),
        (lambda d: d[d.i != d.j], "domestic flows of 'C00', .* are missing"),
        (setting("flow", 0, "C01", "C01"), "domestic flows of 'C01' are missing or zero"),
        (setting("flow", np.nan, "C01", "C01"), "domestic flows of 'C01' are missing or zero"),
        (setting("flow", np.nan, "C01", "C02"), "missing or infinite for the pair 'C01 to C02'"),
        (setting("flow", -1, "C01", "C02"), "negative for the pair 'C01 to C02'"),
        (setting("b", np.inf, "C01", "C00"), "effect 'b' is missing or infinite"),
        (setting("b", -np.inf, "C01", "C01"), "only between two countries"),
        (setting("i", None, "C01", "C01"), "'i' is missing in 1 rows"),
        (lambda d: pd.concat([d.assign(k=1), d.assign(k=2)]), "differ in 'k'.*several sectors"),
        (lambda d: d.assign(flow="x"), "must be numeric"),
    ],
)
def test_flows_that_are_no_square_with_domestic_sales_are_refused(edit, message):
    with refused(message):
        solve(edit(world(0, zeros=0)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"theta": -4}, "theta must be a positive number"),
        ({"theta": "4"}, "theta must be a positive number"),
        ({"supply_elasticity": -1}, "from 0 up"),
        ({"deficits": "none"}, "deficits must be one of"),
        ({"conditional": True, "deficits": "proportional"}, "no effect with conditional"),
        ({"new_tariff": "rate", "supply_elasticity": 1}, "not derived for tariffs"),
        ({"new_tariff": "flow"}, "not 0 on the domestic sales"),
        ({"effect": None}, "Nothing changes"),
        ({"unit": "i"}, "exporter's column and the importer's"),
        ({"unit": "i^j^rate"}, "one sector"),
        ({"flow": "flows"}, "Did you mean 'flow'"),
    ],
)
def test_wrong_options_are_refused(options, message):
    with refused(message):
        solve(world(0).assign(rate=0.0), **options)


def test_tariffs_in_percent_get_a_warning():
    data = world(0)
    with pytest.warns(trilogit.DataWarning, match="taken as 500%"):
        solve(data.assign(rate=5 * (data.i != data.j)), tariff="rate")
