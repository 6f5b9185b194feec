"""The command line, and the files that people bring to it."""

import gzip
import json
import re
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from designs import flows
from displays import adopters, cells
from support import EFFECTS, FORMULA, REFERENCE, close, quietly, reference

import trilogit
from trilogit._cli import main
from trilogit._files import containers, delimited

CODES = np.array(["NA", "CÔ", *(letter * 2 for letter in "ABCDEFGHIJKLMNOPQR")])


@pytest.fixture(scope="module")
def panel():
    data = reference("balanced.csv")
    return data.assign(
        i=CODES[data.i], j=CODES[data.j], x1=(data.x1 + 0.0001).round(4).mask(data.index == 7)
    )


@pytest.fixture
def run(tmp_path, capsys):
    def call(path, formula=FORMULA, *options):
        out = tmp_path / "out.json"
        status = main(["fit", str(path), formula, "--output", str(out), *options])
        errors = capsys.readouterr().err
        return json.loads(out.read_text("utf-8")) if status == 0 else errors

    return call


def text(change=str, encoding="utf-8", **options):
    return lambda d, path: path.write_bytes(
        change(d.to_csv(index=False, **options)).encode(encoding)
    )


def zipped(data, path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("README.txt", "About y")
        archive.writestr("__MACOSX/._panel.csv", "\0")
        archive.writestr("folder/panel.parquet", data.to_parquet())


SAVED = {
    "plain": text(),
    "byte-order mark": text(encoding="utf-8-sig"),
    "utf-16 with tabs": text(encoding="utf-16", sep="\t"),
    "utf-16 unmarked": text(encoding="utf-16-be"),
    "windows": text(encoding="cp1252", lineterminator="\r\n"),
    "old mac": text(lineterminator="\r"),
    "decimal commas": text(sep=";", decimal=","),
    "title": text(lambda s: "y by i, j and t\n\n" + s),
    "empty rows": text(lambda s: s.replace("\n", "\n\n,,,,,\n  \n", 50)),
    "spaces": text(lambda s: s.replace(",", " , ")),
    "upper case": text(header=["I", "J", "T", "Y", "X1", "X2"]),
    "decomposed accent": text(lambda s: s.replace("\u00d4", "O\u0302", 9)),
    "stata dot": text(na_rep="."),
    "r": text(na_rep="NA"),
    "logical": lambda d, path: d.assign(y=d.y.map({0: "FALSE", 1: "TRUE"})).to_csv(path),
    "quoted line ends": lambda d, path: d.assign(note='a,\n"b"').to_csv(path),
    "gzip": lambda d, path: path.write_bytes(gzip.compress(d.to_csv().encode())),
    "parquet": lambda d, path: d.to_parquet(path),
    "stata": lambda d, path: d.to_stata(path, version=118, value_labels={"y": {0: "no", 1: "yes"}}),
    "old stata": lambda d, path: d.to_stata(path, version=114),
    "zip": zipped,
}


@pytest.mark.parametrize("kind", SAVED)
def test_files_as_people_save_them(panel, tmp_path, run, kind, monkeypatch):
    monkeypatch.setattr(delimited, "_BLOCK_BYTES", 4096)
    SAVED[kind](panel, tmp_path / "panel")
    found, fit = run(tmp_path / "panel"), trilogit.fit(FORMULA, panel)
    close([row["estimate"] for row in found["estimates"]], [*fit.coef(), *fit.debias().coef()])
    assert found["rows_dropped"] == fit.dropped.value_counts().to_dict()


def test_labels_that_nearly_agree(panel, tmp_path, capsys):
    text(lambda s: s.replace("BB", "bb", 1))(panel, tmp_path / "panel")
    assert main(["fit", str(tmp_path / "panel"), FORMULA]) == 0
    assert "'bb' and 'BB' in 'j' count as two labels" in capsys.readouterr().err


def test_a_bare_na_among_quoted_text_is_missing(panel, tmp_path, run):
    lines = panel.dropna().to_csv(index=False, quoting=2).splitlines()
    lines[1] = lines[1].replace('"NA"', "NA", 1)
    (tmp_path / "r.csv").write_text("\n".join(lines), "utf-8")
    assert run(tmp_path / "r.csv")["rows_dropped"]["missing identifier"] == 1


@pytest.mark.parametrize(
    ("save", "message"),
    [
        (text(lambda s: s.replace("-0.1259", "0.1x", 1)), "'0.1x' in data row 2"),
        (text(lambda s: s.replace("-0.1259", '"0,1259"', 1)), "mixes decimal points and commas"),
        (lambda d, p: d.assign(x1=(1 + d.index % 9).astype(str) + ",234").to_csv(p), "--decimal"),
        (text(lambda s: s.replace("NA,NA,1,", "NA,NA,01,", 1)), "same number"),
        (text(lambda s: s + "Source: a survey\n"), "1 fields instead of 6"),
        (text(lambda s: s.replace(",0\n", ',"0\n', 1)), "quote"),
        (text(lambda s: s.replace("x2", "x1")), "several columns named 'x1'"),
        (text(lambda s: s.splitlines()[0]), "no rows"),
        (text(lambda s: ""), "empty"),
        (text(lambda s: "<!DOCTYPE html>"), "web page"),
        (lambda d, p: p.write_bytes(d.to_parquet()[:2000]), "damaged"),
        (lambda d, p: p.write_bytes(gzip.compress(d.to_csv().encode())[:2000]), "damaged"),
        (lambda d, p: None, "No such file"),
    ],
)
def test_unclear_files_give_one_line(panel, tmp_path, run, save, message):
    save(panel, tmp_path / "panel")
    error = run(tmp_path / "panel")
    assert message in error and error.startswith("trilogit: error: ") and error.count("\n") == 1


@pytest.mark.parametrize("kind", ["zip", "gzip"])
def test_an_archive_past_the_limit(panel, tmp_path, run, monkeypatch, kind):
    monkeypatch.setattr(containers, "MOST_BYTES", 1000)
    monkeypatch.setattr(containers, "MOST_RATIO", 0.5)
    SAVED[kind](panel, tmp_path / "panel")
    assert "unpacks to more than the limit" in run(tmp_path / "panel")


def test_options_reach_the_library(tmp_path, run):
    data = reference("dynamic.csv").rename(columns={"x1": "Zoll é_%"}).assign(o=lambda d: d.x2 / 3)
    data.to_csv(tmp_path / "a.csv", encoding="cp850")
    formula = f"y ~ `Zoll é_%` + x3 | {EFFECTS}"
    assert "--encoding" in run(tmp_path / "a.csv", formula)
    options = "--encoding cp850 --link probit --cluster i^j --offset o --time t --bandwidth 1"
    outputs = [f"--output={tmp_path}/t.{suffix}" for suffix in ("tex", "csv", "md")]
    found = run(tmp_path / "a.csv", formula, *options.split(), "--partial-effects", *outputs)
    fit = trilogit.fit(formula, data, link="probit", cluster="i^j", offset="o", time="t").debias(
        bandwidth=1
    )
    close(
        [row["std_error"] for row in found["partial_effects"][2:]], fit.partial_effects().std_error
    )
    close(pd.read_csv(tmp_path / "t.csv").estimate[2:], fit.coef())
    assert r"Zoll é\_\%" in (tmp_path / "t.tex").read_text("utf-8")
    assert f"{fit.coef()['x3']:.3f}" in (tmp_path / "t.md").read_text("utf-8")


@pytest.mark.parametrize(
    "options",
    ["--output t.pdf", "--method none --seed 1", "--draws 5", "--link probit --odds-ratios"],
)
def test_options_are_refused_before_the_file_is_read(run, options):
    assert "absent" not in run("absent.csv", FORMULA, *options.split())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--family poisson --link logit", "link has no effect"),
        ("--family poisson --odds-ratios", "percent effects"),
        ("--family poisson --partial-effects", "--percent-effects"),
        ("--percent-effects", "Poisson"),
        ("--family gaussian --method analytical", "needs no correction"),
        ("--family gaussian --bandwidth 1", "--method none"),
        ("--family gaussian --percent-effects", "Poisson"),
        ("--method conditional --partial-effects", "not identified.*--odds-ratios"),
        ("--weights-type sampling", "--weights"),
        ("--serial auto", "--time"),
        ("--serial 0 --time t", "at least 1"),
        ("--serial 2 --time t --method none", "no effect"),
        ("--serial 2 --time t --bandwidth 1", "one of the two"),
    ],
)
def test_options_that_do_not_go_together(run, options, message):
    assert re.search(message, run("absent.csv", FORMULA, *options.split()))


def column(found, name, estimator="debiased"):
    return [row[name] for row in found["estimates"] if row["estimator"] == estimator]


@pytest.mark.parametrize(("flag", "serial"), [("auto", True), ("2", 2)])
def test_outcomes_that_persist(tmp_path, capsys, flag, serial):
    line = ["fit", str(REFERENCE / "persistent.csv"), FORMULA, "-o", str(tmp_path / "a.json")]
    assert main(line) == 0
    assert capsys.readouterr().err.count("--serial auto") == 1
    assert main([*line, "--time", "t", "--serial", flag]) == 0
    out, errors = capsys.readouterr()
    tidy = trilogit.fit(FORMULA, reference("persistent.csv"), time="t").debias(serial=serial).tidy()
    found, facts = json.loads((tmp_path / "a.json").read_text()), tidy.attrs["serial"]
    close([column(found, "estimate"), column(found, "std_error")], tidy.iloc[:, :2].T)
    assert found["estimators"]["debiased"]["serial"] == pytest.approx(facts)
    assert f"L = {facts['lags']}, mean of phi {facts['mean_phi']:.3f}" in " ".join(out.split())
    assert "trilogit: warning" not in errors


def test_poisson(tmp_path, run):
    data = flows(20, 5, seed=1)
    data.to_csv(tmp_path / "a.csv")
    assert "--family poisson" in run(tmp_path / "a.csv", f"y ~ x | {EFFECTS}")
    options = ["--family", "poisson", "--percent-effects", "--statistics", "aic,bic"]
    found = run(tmp_path / "a.csv", f"y ~ x | {EFFECTS}", *options, f"-o={tmp_path}/a.md")
    fit = trilogit.fit(f"y ~ x | {EFFECTS}", data, family="poisson")
    percent = 100 * np.expm1(fit.debias().coef()["x"])
    close(column(found, "percent_effect"), [percent], 1e-5)
    assert column(found, "odds_ratio") == [None] and found["options"]["family"] == "poisson"
    assert found["fit_statistics"] == pytest.approx(fit.fit_statistics().to_dict())
    assert f"{percent:.3f}%" in (tmp_path / "a.md").read_text("utf-8")
    assert "| AIC |" in str(trilogit.table(found, statistics="aic").to_markdown())


@pytest.mark.parametrize("cluster", ["sym(i, j)", "dyadic(i, j)"])
def test_clusters_of_pairs(panel, tmp_path, run, cluster):
    panel.assign(a=panel.i, b=panel.j).to_csv(tmp_path / "a.csv")
    found = run(tmp_path / "a.csv", FORMULA, "--cluster", cluster.replace("i, j", "a, b"))
    close(column(found, "std_error"), trilogit.fit(FORMULA, panel, cluster=cluster).debias().se())


def test_event_studies_and_lags(data, tmp_path, run):
    data = data.assign(d=(data.i + data.j) % 2, day=(2000 + data.t).astype(str) + "-01-01T00:00Z")
    data.sample(frac=1, random_state=1).to_csv(tmp_path / "a.csv")
    formula = "y ~ l(x1, 2) + f(x2, 1) + i(t, d, ref=5) | i^t + j^t + sym(i, j)"
    found = run(tmp_path / "a.csv", formula, "--time", "day", "--method", "none")
    fit = trilogit.fit(formula, data, time="t")
    assert column(found, "term", "uncorrected") == list(fit.coef().index)
    close(column(found, "estimate", "uncorrected"), fit.coef())
    assert trilogit.plot(found).axes[1].get_xlabel() == "t"


def test_whole_numbers_stored_as_text(data, base, tmp_path, run, capsys):
    data.astype({"y": str, "x2": str, "t": str}).to_parquet(tmp_path / "a")
    assert main(["fit", str(tmp_path / "a"), FORMULA]) == 0
    assert "'x2' stores whole numbers as text" in capsys.readouterr().err
    found = run(tmp_path / "a", FORMULA, "--numbers", "x2")
    assert column(found, "term") == ["x1", "x2"]
    close(column(found, "estimate"), base.debias().coef())


@pytest.mark.parametrize("name", ["=1+1", "+a", "-a", "@a"])
def test_a_term_stays_text_in_a_spreadsheet(data, tmp_path, run, name):
    data.rename(columns={"x1": name}).to_csv(tmp_path / "a.csv")
    found = run(tmp_path / "a.csv", f"y ~ `{name}` + x2 | {EFFECTS}", f"-o={tmp_path}/b.csv")
    written = pd.read_csv(tmp_path / "b.csv")
    assert written.term[0] == f"'{name}" and column(found, "term")[0] == name
    assert written.estimate[1] < 0  # A negative number is still a number.


def test_the_data_is_not_overwritten(panel, tmp_path, run):
    panel.to_csv(tmp_path / "a.csv")
    assert "overwrite" in run(tmp_path / "a.csv", FORMULA, "--output", str(tmp_path / "a.csv"))


def test_as_a_module():
    command = [sys.executable, "-m", "trilogit", "fit", REFERENCE / "separated.csv"]
    done = subprocess.run([*command, FORMULA], capture_output=True, text=True, check=True)
    assert "1.593" in done.stdout and "trilogit: warning: The panel is thin" in done.stderr
    assert subprocess.run([*command, "y ~ z | i"], capture_output=True).returncode == 1


@pytest.fixture
def flows_file(tmp_path):
    adopters().to_csv(tmp_path / "flows.csv")
    return tmp_path / "flows.csv"


@pytest.mark.parametrize(
    ("formula", "options", "reason"),
    [
        (f"log(v) ~ x | {EFFECTS}", {"family": "gaussian"}, "needs no correction"),
        (f"y ~ x | {EFFECTS}", {"weights": "w", "weights_type": "sampling"}, "sampling weights"),
        ("y ~ x", {}, "without fixed effects"),
        (f"v ~ 1 | {EFFECTS}", {"family": "poisson"}, "no regressor"),
    ],
)
def test_models_that_have_no_correction(flows_file, tmp_path, run, formula, options, reason):
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    found = run(flows_file, formula, *flags, "--statistics=all", f"-o={tmp_path}/a.csv")
    fit = trilogit.fit(formula, adopters(), **options)
    assert list(found["estimators"]) == ["uncorrected"]
    assert found["trilogit_version"] == trilogit.__version__ and found["format"] == 1
    close(column(found, "std_error", "uncorrected"), fit.se())
    close(pd.read_csv(tmp_path / "a.csv").estimate, fit.coef())
    assert str(trilogit.table(found)) == str(trilogit.table({"uncorrected": fit}))
    error = run(flows_file, formula, *flags, "--method=analytical")
    assert reason in error and "--method none" in error


def test_statistics_that_the_model_lacks(flows_file, tmp_path, run):
    assert "No model here has the statistic 'r2'" in run(flows_file, "y ~ x | i", "--statistics=r2")
    options = ["--family=gaussian", "--statistics=all", f"-o={tmp_path}/a.md"]
    run(flows_file, "v ~ x | i", *options)
    assert "| Within R² |" in (tmp_path / "a.md").read_text("utf-8")


def test_the_conditional_logit(flows_file, run):
    found = run(flows_file, f"y ~ x | {EFFECTS}", "--method", "conditional", "--odds-ratios")
    with quietly():
        fit = trilogit.fit(f"y ~ x | {EFFECTS}", adopters())
        conditional = fit.debias(method="conditional")
        table = trilogit.table({"a": fit, "b": conditional}, partial_effects=True)
    close(column(found, "estimate"), conditional.coef())
    assert "conditions on 'i^j'" in trilogit.table(found).to_markdown()
    assert cells(table, "x")[1] == [f"{fit.partial_effects().estimate['x']:.3f}", ""]


def test_a_stated_unit(flows_file, run):
    options = {"family": "gaussian", "time": "t", "unit": "i^j"}
    found = run(flows_file, "v ~ l(x) | t", *(f"--{k}={v}" for k, v in options.items()))
    fit = trilogit.fit("v ~ l(x) | t", adopters(), **options)
    close(column(found, "estimate", "uncorrected"), fit.coef())


@pytest.mark.parametrize(
    ("formula", "options", "flag"),
    [
        ("y ~ x | i", "--weights w", "--weights-type sampling"),
        ("y ~ l(x) | t", "--time t", "--unit"),
        ("y ~ staggered(d) | i^j", "", "--time"),
        ("y ~ 1 | i", "--partial-effects", "no regressor"),
        ("y ~ d | i^j", "--aggregate event", "no effect without staggered()"),
    ],
)
def test_advice_names_the_option(flows_file, run, formula, options, flag):
    assert flag in run(flows_file, formula, *options.split())


def test_staggered_adoption(flows_file, tmp_path, run):
    formula = f"v ~ x + staggered(d, leads=True) | {EFFECTS}"
    options = ["--family=poisson", "--time=t", "--aggregate=event", "--aggregate=cohort"]
    found = run(flows_file, formula, *options, f"-o={tmp_path}/a.csv", f"-o={tmp_path}/a.md")
    fit = trilogit.fit(formula, adopters(), family="poisson", time="t").debias()
    written = pd.read_csv(tmp_path / "a.csv").set_index(["estimator", "term"]).loc["debiased"]
    printed = (tmp_path / "a.md").read_text("utf-8")
    for by in (None, "event", "cohort"):
        rows = [r for r in found["aggregates"][by or "average"] if r["estimator"] == "debiased"]
        expected = fit.aggregate(by)
        close([row["std_error"] for row in rows], expected.std_error)
        close(written.estimate[[row["term"] for row in rows]], expected.estimate)
        assert all(f"{value:.3f} |" in printed for value in expected.estimate)
    assert "staggered(d)::" not in printed and column(found, "term") == list(fit.coef().index)
    assert cells(trilogit.table(found), "event::2")[0][1] == f"{written.estimate['event::2']:.3f}"
    drawn = trilogit.plot(found).axes[-1].containers[1][0].get_ydata()
    close(drawn, fit.aggregate("event").estimate.reindex(range(-4, 3), fill_value=0))
