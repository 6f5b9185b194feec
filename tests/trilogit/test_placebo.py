"""Placebos, against fits of the same columns made by hand; and the loop that all refits share."""

import dataclasses
import json
import pickle
import threading
from itertools import permutations

import designs
import numpy as np
import pandas as pd
import pytest
from support import EFFECTS, close, quietly, refused

import trilogit
from trilogit._helpers import threads
from trilogit._model import refits


@pytest.fixture(scope="module")
def logit():
    return trilogit.fit(f"y ~ x | {EFFECTS}", trilogit.simulate(24, 10, seed=0)).debias()


@pytest.fixture(scope="module")
def drawn(logit):
    return logit.placebo("x", draws=99, seed=1)


def with_permuted(data, senders, receivers):
    column = data.set_index(["i", "j", "t"]).x
    images = [data.i.map(senders), data.j.map(receivers), data.t]
    values = column.reindex(pd.MultiIndex.from_arrays(images)).fillna(column.median())
    return data.assign(placebo=values.to_numpy())


@pytest.mark.parametrize(
    ("family", "outcome", "cluster", "corrected"),
    [
        ("binomial", "y", None, True),
        ("poisson", "flow", "jackknife(i, j)", False),
        ("gaussian", "z", "sym(i, j)", False),
    ],
)
def test_each_draw_is_the_fit_with_some_permutation(family, outcome, cluster, corrected):
    data = designs.adoption(4, 30, 0, missing=0.1).sample(frac=1, random_state=0)

    def fit(regressors, rows):
        formula = f"{outcome} ~ {regressors} | i^j + t"
        result = trilogit.fit(formula, rows, family=family, cluster=cluster, unit="i^j", time="t")
        return result.debias() if corrected else result

    with quietly():
        found = fit("x", data).placebo("x", draws=12).draws.dropna()
        images = [dict(enumerate(order)) for order in permutations(range(4))][1:]
        every = [fit("x + placebo", with_permuted(data, image, image)).tidy() for image in images]
    every = np.array([tidy.loc["placebo", ["estimate", "std_error"]] for tidy in every])
    gaps = np.abs(found[["estimate", "std_error"]].to_numpy()[:, None] - every).max(axis=2)
    assert len(set(gaps.argmin(axis=1))) > 5 and gaps.min(axis=1).max() < 1e-6


def test_senders_and_receivers_of_different_kinds_are_permuted_apart():
    data = designs.short((3, 2, 40), 0).assign(z=lambda d: d.y + np.sin(d.index))
    data = data.assign(i=data.i.map("firm {}".format), j=data.j.map("market {}".format))

    def fit(regressors, rows):
        return trilogit.fit(f"z ~ {regressors} | t", rows, family="gaussian", unit="i^j", time="t")

    firms, markets = sorted(set(data.i)), sorted(set(data.j))
    with quietly():
        found = fit("x", data).placebo("x", draws=20)
        every = [
            fit(
                "x + placebo",
                with_permuted(
                    data, dict(zip(firms, a, strict=True)), dict(zip(markets, b, strict=True))
                ),
            )
            .coef()
            .placebo
            for a in permutations(firms)
            for b in permutations(markets)
        ]
    gaps = np.abs(found.draws.estimate.dropna().to_numpy()[:, None] - every[1:])
    assert gaps.min(axis=1).max() < 1e-9 and "the senders and the receivers" in str(found)


def test_its_figures_follow_from_the_draws(logit, drawn):
    statistics, real = drawn.draws.statistic.abs(), logit.tidy().statistic.x
    assert drawn.statistic == real and drawn.rejection_rate == (statistics > 1.96).mean() < 0.15
    close(drawn.mean_coefficient, drawn.draws.estimate.mean())
    middling = dataclasses.replace(drawn, estimate=drawn.std_error)
    assert drawn.p_value == 0.01 and middling.p_value == (1 + (statistics >= 1).sum()) / 100
    text = " ".join(str(drawn).split())
    assert text.startswith("SIMULATED DATA. 99 placebos of 'x'") and "p = 0.010" in text
    assert "within chance" in text and "far from zero:" not in text
    shifted = dataclasses.replace(drawn, estimates=tuple(np.add(drawn.estimates, 1)))
    assert all(w in " ".join(str(shifted).split()) for w in ("too often", "far from zero:"))
    with pytest.raises(dataclasses.FrozenInstanceError):
        drawn.term = "z"


def test_the_seed_decides_and_the_order_of_rows_does_not(logit, drawn):
    data = trilogit.simulate(24, 10, seed=0).sample(frac=1, random_state=0)
    again = trilogit.fit(f"y ~ x | {EFFECTS}", data).debias().placebo("x", draws=4, seed=1)
    close(again.estimates, drawn.estimates[:4])
    assert logit.placebo("x", draws=4, seed=2).estimates != drawn.estimates[:4]


def test_it_can_be_stored_and_plotted_again(drawn, tmp_path):
    drawn.draws.to_csv(tmp_path / "draws.csv")
    frame = pd.read_csv(tmp_path / "draws.csv", dtype=str)
    with refused("'term' is lacking"):
        trilogit.Placebo.from_frame(frame)
    frame.attrs = json.loads(json.dumps(drawn.draws.attrs))
    assert trilogit.Placebo.from_frame(frame) == drawn == pickle.loads(pickle.dumps(drawn))
    for given in (drawn, frame):
        (axes,) = trilogit.plot(given, labels={"x": "Costs"}).axes
        assert sum(bar.get_height() for bar in axes.patches) == 99
        assert axes.lines[-1].get_xdata()[0] == drawn.statistic
        assert "SIMULATED" in axes.get_title() and "Costs" in axes.get_title()


def test_failed_draws_are_counted():
    data = designs.adoption(3, 40, 0)  # One permutation in six moves no country.
    result = trilogit.fit("z ~ x | t", data, family="gaussian", unit="i^j", time="t")
    with pytest.warns(trilogit.ResamplingWarning, match="of 30 placebos failed.*not identified"):
        found = result.placebo("x", draws=30)
    assert found.failed == found.draws.statistic.isna().sum() > 0
    assert found.p_value == 1 / (31 - found.failed)


def test_refusals(logit):
    data = designs.adoption(12, 5, 0)
    with quietly():
        for formula, rows, options, term, message in [
            ("z ~ x | i^t + j^t", data, {}, "w", "not among the regressors: 'x'"),
            ("z ~ i(t, x) | i^t + j^t", data, {}, "i(t, x)", "takes one coefficient"),
            ("z ~ x + i | i^t + j^t", data, {}, "i", "no estimate"),
            ("z ~ x | t", data, {}, "x", "columns are not known"),
            ("z ~ x | i + j", data, {"unit": "i^j"}, "x", "rows repeat a key"),
            ("z ~ x + t | i^j", data, {"unit": "i^j", "time": "t"}, "t", "9 of 9 placebos failed"),
        ]:
            with refused(message):
                trilogit.fit(formula, rows, family="gaussian", **options).placebo(term, draws=9)
    with refused("draws must be a whole number"):
        logit.placebo("x", draws=1)


def test_a_long_wait_is_announced_once(logit, monkeypatch, capsys):
    monkeypatch.setattr(refits, "LONG_WAIT", 0.0)
    result = logit.with_variance(cluster="jackknife(i, j)")
    capsys.readouterr()
    result.placebo("x", draws=2)
    said = capsys.readouterr().err
    assert said.count("will take about") == 1 and "placebo: the 2 draws will take" in said


@pytest.fixture
def side_by_side(monkeypatch):
    """Sets the threads, and lets small fits use them."""
    monkeypatch.setattr(refits, "SIDE_BY_SIDE", range(10**6))

    def use(count):
        for module in (refits, threads):
            monkeypatch.setattr(module, "thread_count", lambda: count)

    return use


def test_any_number_of_threads_gives_the_same_bits(side_by_side, monkeypatch):
    result = trilogit.fit(f"y ~ x | {EFFECTS}", trilogit.simulate(24, 10, seed=0), time="t")
    fit, workers = refits.WarmStart.fit, set()

    def watched(*arguments):
        workers.add(threading.get_ident())
        return fit(*arguments)

    def numbers(count):
        side_by_side(count)
        return [
            result.with_variance(cluster="jackknife(i, j)").tidy(),
            result.debias(method="jackknife").tidy(),
            result.debias(method="bootstrap", draws=8).tidy(),
            result.debias().placebo("x", draws=8).draws,
        ]

    monkeypatch.setattr(refits.WarmStart, "fit", watched)
    alone = numbers(1)
    assert len(workers) == 1
    assert all(one.equals(other) for one, other in zip(alone, numbers(3), strict=True))
    assert len(workers) > 1


def test_an_interruption_stops_the_other_threads(logit, side_by_side):
    side_by_side(2)
    done = []

    def work(case):
        if threading.current_thread() is threading.main_thread():
            raise KeyboardInterrupt
        threading.Event().wait(0.01)
        done.append(case)

    with pytest.raises(KeyboardInterrupt):
        refits.refit_each(logit._model, range(1000), work, task="test", unit="fit")
    assert len(done) < 500
