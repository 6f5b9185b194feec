"""Tables and plots of counterfactuals, from the record and from its stored frame."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from economies import THREE_WAY, estimates, panel, world
from matplotlib import pyplot
from support import close, quietly, refused

import trilogit


@pytest.fixture(scope="module")
def found():
    data = panel(1)
    with quietly():
        result = trilogit.fit(f"flow ~ d | {THREE_WAY}", data, family="poisson")
        yield result.counterfactual(data.assign(d=0), period=5, theta=4)
    pyplot.close("all")


def given(countries=40, **options):
    data = world(0, countries)
    return trilogit.equilibrium(data, flow="flow", effect="b", unit="i^j", theta=4, **options)


def countries_in(table):
    return [line[:3] for line in str(table).splitlines() if line[:2] in ("C0", "C1", "C2", "C3")]


def test_the_table_has_the_countries_in_order_with_their_intervals(found):
    welfare = found.tidy().xs("welfare", level="outcome").sort_values("estimate", ascending=False)
    assert countries_in(found) == list(welfare.index)
    text, last = " ".join(str(found).split()), welfare.iloc[-1]
    assert f"[{last.conf_low:.2f}, {last.conf_high:.2f}]" in text
    for words in ("SIMULATED", "95% intervals", "elasticity of 4", "flows of 5", "moves 'd' in"):
        assert words in text
    assert "90% intervals" in str(trilogit.table(found.tidy(0.9)))


def test_a_stored_frame_gives_the_same_table(found):
    tidy = found.tidy()
    stored = pd.read_csv(io.StringIO(tidy.to_csv()))
    assert countries_in(trilogit.table(stored)) == countries_in(found)
    stored.attrs = json.loads(json.dumps(tidy.attrs, allow_nan=False))
    assert trilogit.table(stored).to_latex() == trilogit.table(found).to_latex()


def test_of_many_countries_the_largest_are_shown_or_those_that_are_named():
    many = given()
    welfare = estimates(many).welfare
    assert set(countries_in(many)) == set(welfare.abs().nlargest(15).index)
    assert "15 of 40 countries" in str(many) and "[" not in str(many)
    assert len(countries_in(trilogit.table(many, countries="all"))) == 40
    named = trilogit.table(
        many, countries=["C01", "C02"], outcomes="consumer_price", labels={"C01": "First"}
    )
    assert countries_in(named) == ["C02"] and "First" in str(named) and "Welfare" not in str(named)


def test_countries_may_be_numbers():
    data = world(0).assign(i=lambda d: d.i.str[1:].astype(int), j=lambda d: d.j.str[1:].astype(int))
    found = trilogit.equilibrium(data, flow="flow", effect="b", unit="i^j", theta=4)
    assert found.tidy().index[0] == (0, "exports") and "\n7 " in str(found)
    assert "\nSeven " in str(trilogit.table(found, countries=[7], labels={7: "Seven"}))


def test_the_table_says_when_deficits_drive_welfare():
    data = world(0).eval("b = -40 * (i != j)")
    options = {"flow": "flow", "effect": "b", "unit": "i^j", "theta": 4, "deficits": "proportional"}
    assert "all spending is" in " ".join(str(trilogit.equilibrium(data, **options)).split())
    assert "all spending" not in " ".join(str(given(deficits="proportional")).split())


def test_scenarios_stand_side_by_side():
    text = str(trilogit.table({"Full": given(5), "Held": given(5, conditional=True)}))
    assert text.splitlines()[2].split() == ["Exports", "Welfare", "Exports"]
    assert "Held: Conditional equilibrium" in text


def test_the_plot_draws_the_estimates_and_their_intervals(found):
    axes = trilogit.plot(found.tidy(), countries=4).axes[-1]
    shown = [label.get_text() for label in axes.figure.axes[0].get_yticklabels()]
    welfare = found.tidy().xs("welfare", level="outcome").loc[shown]
    points, _, (bars,) = axes.containers[0]
    assert len(shown) == 4 and welfare.estimate.is_monotonic_decreasing
    close(points.get_xdata(), welfare.estimate)
    close(np.array(bars.get_segments())[:, :, 0], welfare[["conf_low", "conf_high"]])
    assert "SIMULATED" in axes.figure.get_suptitle()
    assert len(trilogit.plot({"a": given(5), "b": given(5, conditional=True)}).legends) == 1


def test_options_without_an_effect_are_refused(found, base):
    for options, message in [
        ({"stars": True}, "'stars' has no effect on a counterfactual"),
        ({"intervals": 0.9}, "'intervals' has no effect"),
        ({"countries": ["XYZ"]}, "not 'XYZ'"),
        ({"countries": 0}, "at least 1"),
        ({"outcomes": ["gdp"]}, "An outcome must be one of"),
        ({"labels": {"XYZ": "None"}}, "name no country or outcome"),
    ]:
        with refused(message):
            trilogit.table(found, **options)
    with refused("'terms' has no effect"):
        trilogit.plot(found, terms="d")
    with refused("for counterfactuals only"):
        trilogit.table(base, countries=3)
    with refused("cannot stand beside"):
        trilogit.table({"a": found, "b": base})
    with refused("Pass the whole of tidy"):
        trilogit.table(found.tidy().loc["C01"])
