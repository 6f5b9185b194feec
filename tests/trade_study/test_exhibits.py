"""Tables from the configuration, descriptives, event studies, placebos and the report's text."""

import re
import subprocess
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from matplotlib import pyplot
from pipeline import Steps, needs_latex
from small_sources import CODES, agreements, own_flows
from support import close, quietly

import trilogit
from trade_study.common.errors import InvalidError, StudyError
from trade_study.common.storage import write_csv, write_json
from trade_study.estimation.fitting import prepare
from trade_study.estimation.placebos import draw_placebos
from trade_study.outputs import plots, prose, side_by_side, simulation_figures, tables, wording
from trade_study.outputs.description import description_frame, description_tables
from trade_study.outputs.figures import save_figure
from trade_study.outputs.named import named_table, save_named
from trade_study.outputs.placebos import placebo_plots, placebo_text
from trade_study.outputs.plain import Titled, plain
from trade_study.reruns.provenance import of_estimates

THREE_WAY = "exporter^year + importer^year + exporter^importer"
PAIR = ["exporter", "importer"]


def study(frame, baseline, others=None, source=None, **config):
    frame.to_csv("flows.csv", index=False)
    baseline = {"flows": "mine", "family": "poisson", "correction": "none", **baseline}
    return Steps(
        flows={"mine": {"url": "flows.csv", **(source or {})}},
        sample={"first_year": 2002, "last_year": 2009},
        specifications={"baseline": baseline, **(others or {})},
        **config,
    )


def one_sector():
    frame = own_flows(sectors=1).drop(columns="sector")
    start = 2004 + (frame.exporter.map(CODES.index) + 2 * frame.importer.map(CODES.index)) % 7
    return frame.assign(treated=1 * ((start % 2 == 0) & (frame.year >= start)))


def in_one_line(table):
    return " ".join(str(table).split())


def two_columns(table, **config):
    baseline = {
        "title": "PPML",
        "regressors": "tariff + treated + i(year, international, ref=2002)",
    }
    other = {"title": "PPML", "regressors": "treated", "sample": {"domestic": False}}
    tables = {"main": {"columns": ["baseline", "abroad"], **table}}
    return study(one_sector(), baseline, {"abroad": other}, tables=tables, **config)


def shown(steps):
    settings = steps.study.tables["main"]
    return named_table(settings, [steps.results(name) for name in settings.columns])


def test_a_table_takes_its_options_from_the_configuration():
    options = {
        "title": "Trade & tariffs",
        "notes": "Mine: 5%.",
        "keep": ["treated", "tariff"],
        "stars": True,
        "digits": 4,
        "spans": {"All": ["baseline"], "Abroad": ["abroad"]},
        "labels": {"Domestic flows": "Home sales", "international": "Border", "flow": "Trade"},
        "extra_rows": {"Own": ["=1+1", 2]},
        "foot": ["dropped", "effects", "Domestic flows", "outcome", "clusters", "Own"],
    }
    labels = {"importer^exporter": "Pair FE", "exporter": "Origin", "unused": "Nothing"}
    steps = two_columns(options, labels=labels)
    titled = shown(steps)
    rows = [re.split(r"\s\s+", line.strip()) for line in str(titled.table).splitlines()]
    assert re.findall(r"\w+", str(rows[1:3])) == ["All", "Abroad", "PPML", "PPML"]
    assert [rows[4][0], rows[6][0]] == ["treated", "tariff"]
    with quietly():
        formula = f"flow ~ tariff + treated + i(year, international, ref=2002) | {THREE_WAY}"
        frame = one_sector().eval("international = exporter != importer")
        fit = trilogit.fit(formula, frame.astype({"international": int}), family="poisson")
        assert rows[6][1] == f"{fit.coef()['tariff']:.4f}***"
    assert rows[9:17] == [
        ["i(year, international, ref=2002)", "Yes", "No"],
        ["Origin-year effects", "Yes", "Yes"],
        ["Importer-year effects", "Yes", "Yes"],
        ["Pair FE", "Yes", "Yes"],
        ["Home sales", "Yes", "No"],
        ["Outcome", "Trade", "Trade"],
        ["Clusters", "81", "72"],
        ["Own", "=1+1", "2"],
    ]
    assert r"\caption{Trade \& tariffs}" in titled.latex()

    save_named(titled, "t.tex", ["t.xlsx", "t.md"], ["t.notes.tex"])
    assert Path("t.tex").read_text().startswith(r"\begin{tabular}")
    assert Path("t.notes.tex").read_text().startswith(r"Mine: 5\%.")
    cells = {row[0]: row[1] for row in openpyxl.load_workbook("t.xlsx").active.values}
    close(cells["tariff"], fit.coef()["tariff"], 1e-6)

    as_list = two_columns({}).study
    assert of_estimates(steps.study, steps.study.baseline) == of_estimates(
        as_list, as_list.baseline
    )


def test_a_table_shows_statistics_and_partial_effects_from_the_stored_results():
    table = {"columns": ["baseline", "ols"], "statistics": ["r2", "aic"], "partial_effects": True}
    others = {"ols": {"family": "gaussian"}}
    model = {"family": "binomial", "regressors": "tariff"}
    titled = shown(study(one_sector(), model, others, tables={"main": table | {"height": 20}}))
    frame = one_sector().assign(y=lambda rows: 1 * (rows.flow > 0))
    with quietly():
        logit = trilogit.fit(f"y ~ tariff | {THREE_WAY}", frame)
        ols = trilogit.fit(
            f"log(flow) ~ tariff | {THREE_WAY}", frame.query("y == 1"), family="gaussian"
        )
        effect = logit.partial_effects().estimate["tariff"]
    text = in_one_line(titled.table)
    assert f"R² {ols.fit_statistics().r2:.3f} AIC {logit.fit_statistics().aic:,.1f}" in text
    assert f"partial effects tariff {effect:.3f}" in text
    assert "begin{longtable}" in titled.latex() and "begin{longtable}" not in titled.latex(
        height=90
    )


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"keep": "tarif"}, StudyError, "tables.main: keep names 'tarif'"),
        ({"labels": {"tarif": "T"}}, StudyError, "tables.main: The labels for 'tarif'"),
        ({"spans": {"A": ["other"]}}, InvalidError, "'other' is not among its columns"),
        ({"spans": {"A": ["abroad"], "B": ["abroad"]}}, InvalidError, "two heads"),
        ({"extra_rows": {"Own": [1]}}, InvalidError, "a cell for each column"),
    ],
)
def test_an_option_that_cannot_apply_is_refused(options, error, words):
    with pytest.raises(error, match=words):
        shown(two_columns(options))


def test_a_table_across_sectors_keeps_a_term_and_names_a_skipped_sector():
    frame = own_flows()
    frame.loc[frame.sector == 3, "flow"] = 0
    baseline = {"regressors": "log(tariff + 1) + tariff", "by": "sector"}
    table = {"columns": ["baseline"], "drop": "tariff", "percent_effects": True}
    labels = {"log(tariff + 1)": "Duty"}
    text = in_one_line(shown(study(frame, baseline, tables={"main": table}, labels=labels)).table)
    assert "Duty, sector 2" in text and "tariff Yes" in text and "tariff, sector" not in text
    assert "sector 3 is not estimated" in text and "Clusters" not in text
    assert "%" not in text  # A term in logs has no effect in percent, under any label.


@pytest.mark.parametrize("by", [None, "sector"])
@pytest.mark.parametrize("seed", range(3))
def test_descriptives_equal_those_of_pandas_on_the_rows_used(seed, by):
    rng, frame = np.random.default_rng(seed), own_flows(seed, sectors=2)
    frame["dummy"] = 1 * (rng.random(len(frame)) < 0.2)
    frame["kind"] = rng.choice(["a", "b", "c"], len(frame))
    frame.loc[(frame.exporter == CODES[0]) & (frame.importer == CODES[1]), "flow"] = 0
    frame = frame.sample(frac=0.9, random_state=seed)
    stored = study(frame, {"regressors": "tariff + dummy + C(kind)", "by": by}).results()
    with quietly():
        sets = " + ".join(f"{each}^sector" for each in THREE_WAY.split(" + "))
        fit = trilogit.fit(f"flow ~ tariff + dummy + C(kind) | {sets}", frame, family="poisson")
    used = frame.drop(fit.dropped.index).sort_values("year")
    assert len(used) < len(frame)

    found = description_frame(stored).set_index("name")
    for name in ("flow", "tariff", "dummy"):
        expected = [
            *used[name].agg(["count", "mean", "std", "min", "max"]),
            (used[name] == 0).mean(),
        ]
        close(found.loc[name, "count":"share_of_zeros"].astype(float), expected, 1e-9)
    step = used.groupby([*PAIR, "sector"]).dummy.diff()
    switches = [len(used[step == sign].drop_duplicates([*PAIR, "sector"])) for sign in (1, -1)]
    assert list(found.loc["dummy", ["switch_on", "switch_off"]]) == switches
    assert pd.isna(found.switch_on["tariff"]) and pd.isna(found["mean"]["kind"])
    totals = found.query("part == 'total'")["count"]
    assert list(totals.iloc[[0, -1]]) == [len(frame), len(used)]
    assert found.query("part == 'step'")["count"].sum() == len(used) - len(frame)
    assert f"{used.tariff.mean():.3f}" in str(description_tables(stored)[0].table)


def test_the_label_of_an_agreement_on_own_flows_shows_its_lag():
    agreements().to_csv("rta", index=False)
    others = {"now": {"lag": 0}, "times": {"regressors": "rta:tariff"}}
    steps = study(one_sector(), {"regressors": "rta"}, others, {"join": ["rta"]})
    lagged, now, times = map(steps.results, ("baseline", "now", "times"))
    assert "RTA, lag 1" in str(tables.main_table(lagged).table)
    assert "rta_lag1:tariff" in str(tables.main_table(times).table)
    assert "RTA, lag" not in str(tables.main_table(now).table)
    both = in_one_line(side_by_side.robustness_table([lagged, now], {}).table)
    assert "RTA, lag" not in both and "Agreements' lag 1 0" in both


def test_an_event_study_shows_its_window_and_the_test_of_its_leads():
    regressors = "staggered(treated, leads=True)"
    stored = study(one_sector(), {"regressors": regressors, "window": [-3, 2]}).results()
    with quietly():
        fit = trilogit.fit(
            f"flow ~ {regressors} | {THREE_WAY}", one_sector(), family="poisson", time="year"
        )
        test = fit.wald("leads", window=(-3, 2))
    figure = plots.event_study_plot(stored)
    texts = " ".join(text.get_text() for text in figure.findobj(lambda a: hasattr(a, "get_text")))
    pyplot.close(figure)
    words = f"= {test.statistic:.2f}, p = {test.p_value:.3f}"
    assert words in texts and "≤ -3" in texts and "≥ 2" in texts
    assert words in prose.event_study(stored) and r"$\geq$ 2" in prose.event_study(stored)


def test_placebos_are_read_back_as_they_were_drawn():
    baseline = {"regressors": "treated + tariff", "labels": {"treated": "Agreement"}}
    baseline["placebo"] = {"terms": ["treated", "tariff"], "draws": 9, "seed": 4}
    steps = study(one_sector(), baseline)
    stored, each = steps.results(), steps.study.baseline
    draws, notes = draw_placebos(
        prepare(each, "baseline.parquet"), each.placebos, {}, simulated=False
    )
    write_csv(stored.folder / "placebo.csv", draws)
    write_json(stored.folder / "placebo.json", notes)
    first, second = map(in_one_line, placebo_text(stored).split("\n\n")[:2])
    own = draws.query("term == 'treated'")
    assert "9 placebos of 'Agreement'" in first and "9 placebos of 'tariff'" in second
    assert f"mean coefficient is {own.estimate.mean():.3g}" in first and "by pair" in first
    assert len(placebo_plots(stored)) == 2
    pyplot.close("all")


def test_long_run_effects_stand_beside_the_short_run_ones():
    model = {"family": "binomial", "regressors": "tariff"}
    steps = study(own_flows(), model, {"dynamic": {"lagged_outcome": True}})
    baseline, dynamic = steps.results(), steps.results("dynamic")
    short = dynamic.final("partial_effects").estimate["tariff"]
    long = dynamic.final("long_run_effects").estimate["tariff"]
    assert f"{short:.4f}" != f"{long:.4f}"
    beside = side_by_side.robustness_of_partial_effects([baseline, dynamic])
    for table in (tables.partial_effects_table(dynamic).table, beside.table):
        assert re.search(rf"tariff .*{short:.4f} .*{long:.4f}\n", str(table))
        assert "long run" in str(table).lower()


def test_a_warning_of_many_specifications_comes_once():
    stored = study(one_sector(), {"regressors": "I(treated * (exporter == 'AAA'))"}).results()
    assert "far too small" in stored.facts["concentration"]
    assert not any("far too small" in text for text in stored.facts["warnings"])
    text = wording.concentration({f"s{k}": stored.facts for k in range(14)} | {"fine": {}})
    assert "'s3' and 10 more" in text and "cluster: jackknife(exporter, importer)" in text
    leads = wording.warnings({"baseline": ["All."], "a": ["All.", "Two."], "b": ["Two."]})
    assert leads == {"All.": "Warning:", "Two.": "Warning (a, b):"}


def test_ppml_is_the_total_effect_and_no_path_is_shown():
    source = {"url": str(Path("flows.csv").resolve())}
    steps = study(one_sector(), {"regressors": "tariff"}, {"b": {"family": "binomial"}}, source)
    margins = [steps.results(), steps.results("b")]
    text = str(side_by_side.margins_table(margins).table)
    assert "Total (PPML)" in text and "How much" not in text
    assert "gives the total effect" in prose.margins(*margins)
    data = " ".join(prose.data(margins))
    assert "flows.csv" in data and Path.cwd().name.replace("_", r"\_") not in data


def test_no_figure_has_type_3_fonts():
    save_figure(simulation_figures.figure3(), "figure.pdf")
    content = Path("figure.pdf").read_bytes()
    assert b"/Type3" not in content and b"/FontFile2" in content


@needs_latex
def test_tables_without_estimates_compile_in_two_columns():
    sizes = {"long": (90, 2), "wide": (3, 9)}
    parts = [
        Titled(plain(pd.DataFrame("-12.345", range(rows), range(columns)), ["Note."]), n, n).latex()
        for n, (rows, columns) in sizes.items()
    ]
    start = r"\documentclass[twocolumn]{article}\usepackage{booktabs,longtable}\begin{document}"
    Path("two.tex").write_text("\n".join([start, "Text.", *parts, r"Text.\end{document}"]))
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "two.tex"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0 and "Overfull" not in done.stdout, done.stdout
