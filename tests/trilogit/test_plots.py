"""Plots of coefficients, and event studies."""

import itertools

import numpy as np
import pytest
from displays import invented
from matplotlib import pyplot
from support import EFFECTS, close, refused

import trilogit


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def test_plot(base):
    figure = trilogit.plot({"_a$": base, "b": base.debias()}, labels={"x1": r"$\bad$"})
    figure.canvas.draw()
    for container, result in zip(figure.axes[0].containers, (base, base.debias()), strict=True):
        close(container[0].get_xdata(), result.coef())
        close([segment[:, 0] for segment in container[2][0].get_segments()], result.confint())
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["_a$", "b"]


@pytest.mark.parametrize(("kind", "null"), [("tidy", 0), ("odds_ratios", 1)])
def test_an_event_study(data, kind, null):
    data = data.assign(d=(data.i + data.j) % 2, year=(data.t - 4) ** 3)
    term = "i(year, d, ref=-1)"
    frame = getattr(trilogit.fit(f"y ~ x1 + {term} | {EFFECTS}", data), kind)()
    others, study = trilogit.plot({"a": frame}, labels={term: "Agreement"}).axes
    assert [label.get_text() for label in others.get_yticklabels()] == ["x1"]
    years = sorted(data.year.unique())
    expected = [null if year == -1 else frame.estimate[f"year::{year}:d"] for year in years]
    close(study.containers[0][0].get_xydata().T, [years, expected])
    assert (study.get_title(), study.get_xlabel()) == ("Agreement", "year")
    assert len(trilogit.plot({"a": frame}, terms=term.replace(" ", "")).axes) == 1
    with refused("terms must be among"):
        trilogit.plot({"a": frame}, terms="x9")


def test_a_plot_names_its_measure_and_level(base):
    axes = trilogit.plot({"a": base.odds_ratios(0.9)}, terms="x2", notes="A note").axes[0]
    assert axes.get_xlabel() == "Odds ratio, with its 90% interval" and axes.get_title() == "A note"
    close(axes.containers[0][0].get_xdata(), [np.exp(base.coef()["x2"])])
    close(axes.lines[-1].get_xdata(), 1)


@pytest.mark.parametrize(("terms", "columns"), [(60, 2), (5, 12)])
def test_any_plot_stays_inside_the_page(terms, columns):
    figure = trilogit.plot(invented(terms, columns), notes="Invented numbers. " * 10)
    figure.canvas.draw()
    box, (width, height) = figure.get_tightbbox(), figure.get_size_inches()
    assert min(box.x0, box.y0) >= 0 and box.x1 <= width <= 6.5 and box.y1 <= height <= 9
    labels = [label.get_window_extent() for label in figure.axes[0].get_yticklabels()]
    assert not any(a.overlaps(b) for a, b in itertools.pairwise(labels))


@pytest.mark.parametrize("groups", [["one"], ["one", "two"]])
def test_a_long_banner_is_wrapped_once(groups):
    banner = r"SIMULATED DATA from $\stand$-in files, which say nothing about real trade. " * 4
    frame = invented(2, 1)["specification 0"]
    figure = trilogit.plot({(group, "a"): frame for group in groups}, notes=banner.strip())
    figure.canvas.draw()
    [text] = [t for t in figure.findobj(pyplot.Text) if "SIMULATED" in t.get_text()]
    *lines, _ = text._get_wrapped_text().splitlines()
    assert len(lines) > 1 and min(map(len, lines)) > 0.75 * max(map(len, lines))
    box = text.get_window_extent()
    assert box.x0 >= 0 and box.x1 <= figure.bbox.x1 and box.y1 <= figure.bbox.y1
