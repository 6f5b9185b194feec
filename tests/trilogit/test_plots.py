"""Plots of coefficients, and event studies."""

import itertools

import numpy as np
import pytest
from displays import adopters, invented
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
    # Above one pair of axes, their title follows the banner. The banner's last line may be short.
    *lines, _ = text._get_wrapped_text().removesuffix("\none").splitlines()
    assert len(lines) > 1 and min(map(len, lines)) > 0.75 * max(map(len, lines))
    box = text.get_window_extent()
    assert box.x0 >= 0 and box.x1 <= figure.bbox.x1 and box.y1 <= figure.bbox.y1


def ppml(terms, data, **options):
    return trilogit.fit(f"v ~ {terms} | {EFFECTS}", data, family="poisson", time="t", **options)


def points(axes, series=0):
    """The places along the axis, without the shift that parts the series, and the estimates."""
    along, values = axes.containers[series][0].get_xydata().T
    return np.round(along), values


def ticks(axes):
    return [text.get_text() for text in axes.get_xticklabels()]


@pytest.mark.parametrize(("never", "written"), [(-np.inf, "-np.inf"), (-1000, "-1000")])
def test_those_never_treated_are_left_off_a_numeric_axis(never, written):
    data = adopters().replace(-np.inf, never)
    fits = {
        "gap": ppml(f"i(since, ref=[-1,{written}])", data.query("t > 0 and since != 1")),
        "all": ppml(f"i(since, ref=[-1, {written}])", data),
    }
    [axes] = trilogit.plot(fits).axes
    assert ticks(axes) == list(map(str, range(-4, 3)))
    close(axes.get_xticks(), range(-4, 3))
    for series, (name, levels) in enumerate(
        {"gap": [-3, -2, -1, 0, 2], "all": range(-4, 3)}.items()
    ):
        expected = [fits[name].coef().get(f"since::{level}", 0) for level in levels]
        close(points(axes, series), [levels, expected])


def test_an_infinite_level_with_an_estimate_stands_apart():
    fit = trilogit.fit("v ~ i(since, ref=-1) | i^t + j^t", adopters(), family="poisson")
    [axes] = trilogit.plot({"a": fit}).axes
    assert ticks(axes)[:2] == ["-inf", "-4"] and list(axes.get_xticks()[:2]) == [-6, -4]
    close(points(axes)[1][0], fit.coef()["since::-inf"])


def test_the_level_that_took_the_place_of_the_reference_is_at_zero():
    data = adopters().eval("g = 1 * (since > -100)").query("t != 2 or g == 0")
    with pytest.warns(trilogit.IdentificationWarning):
        fit = ppml("i(t, g, ref=2)", data)
    [axes] = trilogit.plot({"a": fit}).axes
    drawn = dict(zip(*points(axes), strict=True))
    assert drawn[0] == 0 and drawn.get(2) != 0
    close([drawn[t] for t in (1, 3, 4, 5)], fit.coef()[[f"t::{t}:g" for t in (1, 3, 4, 5)]])


@pytest.mark.parametrize(
    ("term", "asked", "rows"),
    [
        ("z:w", "w:z", ["z:w"]),
        ("l(z, 1)", "l(z)", ["l(z, 1)"]),
        ("l(z, 1:2)", "l(z, 1:2)", ["l(z, 1)", "l(z, 2)"]),
        ("z^2", "z^2", ["I(z ** 2)"]),
        ("C(k)", "C(k)", ["C(k)[T.1]", "C(k)[T.2]"]),
        ("i(t, z, ref=0:2)", "i(t,z,ref=0:2)", None),
    ],
)
def test_terms_are_found_as_the_formula_spells_them(term, asked, rows):
    fit = ppml(f"x + {term}", adopters().eval("k = (7 * w) // 1 % 3").astype({"k": int}))
    [axes] = trilogit.plot({"a": fit}, terms=asked).axes
    if rows is None:
        close(points(axes)[1], [0, 0, 0, *fit.coef()[1:]])
    else:
        assert [text.get_text() for text in axes.get_yticklabels()] == rows


@pytest.mark.parametrize("leads", [False, True])
def test_staggered_adoption_is_an_event_study(leads):
    term = "staggered(d, leads=True)" if leads else "staggered(d)"
    fit = ppml(f"x + {term}", adopters())
    events = fit.aggregate("event", level=0.9)
    expected = events.reindex(range(-4 if leads else 0, 3), fill_value=0.0)
    others, _ = trilogit.plot(fit).axes
    assert [text.get_text() for text in others.get_yticklabels()] == ["x"]
    for source in (fit.tidy(0.9), events, events.reset_index()):
        [axes] = trilogit.plot(source, terms=term).axes
        close(points(axes), [expected.index, expected.estimate])
        intervals = [segment[:, 1] for segment in axes.containers[0][2][0].get_segments()]
        close(intervals, expected[["conf_low", "conf_high"]])
    [percent] = trilogit.plot({"a": fit.percent_effects()}, terms=term).axes
    close(points(percent)[1], 100 * np.expm1(expected.estimate))
    [cohorts] = trilogit.plot({"a": fit.aggregate("cohort")}).axes
    close(points(cohorts), [[3, 4], fit.aggregate("cohort").estimate])
    [average] = trilogit.plot({"a": fit.aggregate()}).axes
    close(average.containers[0][0].get_xdata(), fit.aggregate().estimate)


def test_a_model_without_regressors_has_nothing_to_plot():
    with refused("no regressor"):
        trilogit.plot({"a": ppml("1", adopters())})


def test_a_pdf_has_no_type_3_fonts_and_the_settings_stay(base, tmp_path):
    figure = trilogit.plot(base)
    figure.savefig(tmp_path / "a.pdf")
    content = (tmp_path / "a.pdf").read_bytes()
    assert b"/FontFile2" in content and b"/Type3" not in content
    assert pyplot.rcParams["pdf.fonttype"] == 3


def test_a_placebo_is_drawn_and_is_no_table():
    placebo = ppml("x + d", adopters()).placebo("d", draws=5)
    [axes] = trilogit.plot(placebo, labels={"d": "Deal"}).axes
    assert "placebos of Deal" in axes.get_title()
    with refused("no set of estimates"):
        trilogit.table({"a": placebo})
