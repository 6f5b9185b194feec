"""The workflow's targets, as users run them."""

import ast
import hashlib
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from pipeline import CHECKS, FILES, needs_latex
from small_sources import agreements, gravity, sanctions
from support import ROOT, SHARED, close, needs_shared, quietly, reference

import trade_study
import trilogit
from trade_study.demo import FLOW_TRUTH, TRUTH
from trade_study.sources.locations import CEPII_SHA256

KEY = ["exporter", "importer", "year"]
OWN = "rta + rta_lead2 + rta_lag4 + diplo_disagreement + sanction"


def test_an_own_specification_equals_plain_pandas(received):
    sanctions().to_csv(received.path / "sanctions.csv", index=False)
    pd.DataFrame({"year": [2002], "oil": [1]}).to_stata(received.path / "oil.dta")
    extra = {
        "sanctions": {"url": "sanctions.csv", "keys": KEY, "fill": 0},
        "oil": {"url": "oil.dta", "keys": ["year"]},
    }
    own = {"regressors": OWN, "sample": {"year_step": 2, "exclude": ["RUS"]}}
    ran = received.run(
        extra_data=extra, specifications={"own": own}, labels={"sanction": "50% & more"}
    )
    assert "estimate" not in ran and {"convert_gravity", "convert_sanctions"} < ran

    panel = gravity().rename(columns={"iso3_o": "exporter", "iso3_d": "importer"})
    panel = panel.query("country_exists_o + country_exists_d == 2 and exporter != importer")
    panel = panel[panel.year.isin(range(2002, 2014, 2)) & (panel[KEY] != "RUS").all(axis=1)]
    for name, lag in {"rta": 1, "rta_lead2": -2, "rta_lag4": 4}.items():
        source = agreements()
        panel = panel.merge(source[KEY].assign(year=source.year + lag, **{name: source.rta}))
    panel = panel.merge(sanctions(), how="left").fillna({"sanction": 0})
    with quietly():
        fit = trilogit.fit(
            f"y ~ {OWN} | exporter^year + importer^year + exporter^importer",
            panel.assign(y=panel.tradeflow_baci > 0),
        )
        for name, result in (("uncorrected", fit), ("debiased", fit.debias())):
            found = received.frame("own/estimates.csv").loc[name]
            close(found[["estimate", "std_error"]], result.tidy().iloc[:, :2], 1e-6)
    sample = received.sample("own")
    assert (sample["rows"], list(sample["sources"])) == (
        len(panel),
        ["gravity", "rta", "sanctions"],
    )
    assert r"50\% \& more" in received.text("own/table.tex")

    pd.DataFrame({"year": [2002], "oil": [2]}).to_stata(received.path / "oil.dta")
    assert received.run("-n") == {"download_oil", "convert_oil"}
    sanctions(seed=3).to_csv(received.path / "sanctions.csv", index=False)
    rules = {"build_panel_own", "estimate_own", "render_table_own", "convert_sanctions"}
    assert received.run("-n") == rules | {"download_sanctions", "download_oil", "convert_oil"}


def test_local_files_and_failures(empty, tmp_path):
    (tmp_path / "a python").symlink_to(sys.prefix)
    empty.python = tmp_path / "a python" / Path(sys.executable).relative_to(sys.prefix)
    path = empty.path / "my {rta} $(x) <y>.csv"
    empty.run("convert_rta", fails=True, sources={"rta": {"url": path.name}})
    assert "does not exist" in empty.output and "Error in rule download_rta" in empty.output
    agreements().to_csv(path)
    assert empty.run("convert_rta", "--verbose") == {"download_rta", "convert_rta"}
    assert "rule convert_rta:" in empty.output
    assert empty.run(fails=True, sample={"frist_year": 1}) == set()
    assert "'frist_year' was unexpected" in empty.output


def test_the_simulation_is_reused_and_never_starts_unasked(received):
    received.run("simulation", simulation={"sizes": [25], "replications": 4, "chunk": 4})
    first = [received.text(f"simulation/{name}") for name in ("draws.csv", "table1.tex")]
    assert "simulation" not in received.run("report", "-n")
    assert "results/simulation/table1.tex" in received.output
    received.run("simulation", "-n", simulation={"replications": 6})
    assert re.search(r"simulate_chunk +3\n", received.output)
    assert not {"simulation", "simulate_chunk"} & received.run("report", "-n")
    assert "results/simulation" not in received.output

    from trade_study.simulation import replications, summary

    whole = replications.replicate("three_way_logit", 25, 2311, 1, 4)
    assert summary.printable_table1(summary.table1(whole), whole).cells.iloc[0, 0] in first[1]


def test_the_verdict_on_the_real_file(empty, tmp_path):
    """A copy of the code takes a small file for CEPII's, and its years for the paper's."""
    code = shutil.copytree(Path(trade_study.__file__).parent, tmp_path / "code" / "trade_study")
    checksum = hashlib.sha256(FILES["gravity.zip"]).hexdigest()
    for file, old, new in (
        ("sources/locations.py", CEPII_SHA256, checksum),
        ("settings.py", '1996, "last_year": 2019', '2002, "last_year": 2013'),
    ):
        (code / file).write_text((code / file).read_text("utf-8").replace(old, new), "utf-8")
    empty.env["PYTHONPATH"] = f"{code.parent}:{empty.env.get('PYTHONPATH', '')}"
    ran = empty.run(sources={"gravity": {"sha256": checksum}}, robustness={"raw_coding": None})
    assert "paper_estimate" in ran and "not a replication" not in empty.output

    paper = pd.read_csv(code / "published/paper_table2.csv", index_col=["estimator", "term"])
    gaps = {
        coding: ((empty.frame(file).estimate - paper.estimate) / paper.std_error).abs().mean()
        for coding, file in (
            ("inclusive", "baseline/estimates.csv"),
            ("raw", "baseline/other_coding/estimates.csv"),
        )
    }
    assert f"The {min(gaps, key=gaps.get)} coding is closer" in empty.output
    assert f"differ by {gaps['raw']:.2f} of" in empty.output


@needs_latex
def test_demo(empty):
    empty.run("demo")
    assert len(empty.output.splitlines()) <= 80 and not empty.server.requests
    estimates, truth = empty.frame("demo/baseline/estimates.csv").estimate, pd.Series(TRUTH)
    assert ((estimates["debiased"] - truth).abs() < (estimates["uncorrected"] - truth).abs()).all()
    flows = empty.frame("demo/margins/intensive/estimates.csv").loc["debiased"]
    assert ((flows.estimate - pd.Series(FLOW_TRUTH)).abs() < 3 * flows.std_error).all()
    assert "SIMULATED" in empty.text("demo/baseline/table.tex")

    # Without LaTeX the report alone fails.
    path, empty.env["PATH"] = empty.env["PATH"], str(empty.path / "bin")
    (empty.path / "bin").mkdir()
    for program in Path(shutil.which("bash")).resolve().parent.iterdir():
        if program.name != "latexmk":
            (empty.path / "bin" / program.name).symlink_to(program)
    empty.run("demo_report", fails=True, robustness=dict.fromkeys(CHECKS))
    assert "needs latexmk" in empty.output
    empty.env["PATH"] = path
    assert empty.run("demo_report") == {"demo_report"}
    source = empty.text("demo/report/report.tex")
    assert "figure3.pdf" in source and "beside the paper's Table 2" not in source
    assert source.count("SIMULATED") == 1 + source.count(r"\label{tab:")
    assert "Overfull" not in (empty.path / "logs/demo_report.log").read_text("utf-8")
    empty.run("demo", "--report", "report.html")
    assert "cell by cell" in (empty.path / "report.html").read_text("utf-8")


def test_every_rule_has_a_name_in_its_file():
    for path in (ROOT / "Snakefile", *ROOT.glob("workflow/rules/*.smk")):
        assert not re.search(r"^ +rule\b|^rule *:", path.read_text("utf-8"), re.M), path


@pytest.mark.parametrize("folder", ["src/trade_study", "workflow/scripts"])
def test_the_study_uses_only_the_librarys_public_names(folder):
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert not re.search(r"trilogit\.|from trilogit", ast.unparse(node)), path
            if isinstance(node, ast.Attribute):
                owner = ast.unparse(node.value)
                assert owner != "trilogit" or node.attr in trilogit.__all__, path
                private = re.match(r"_[a-z]", node.attr) and owner != "self"
                assert not private or path.name == "freshness.py", path  # Snakemake's.


@needs_shared
def test_stand_in_at_full_size(empty, tmp_path):
    subprocess.run([sys.executable, SHARED / "make_stand_in.py", tmp_path / "made"], check=True)
    for name, pattern in (("gravity.zip", "Gravity*"), ("rta.zip", "rta*")):
        empty.server.files[name] = next((tmp_path / "made").glob(pattern)).read_bytes()
    del empty.config["sample"]
    empty.run(*(["report"] if shutil.which("latexmk") else ["robustness", "margins"]))
    assert "No positive flow in 2019" in empty.output
    assert "takes rows as independent" in empty.output

    expected, sample = reference("expected_real.json")["stand_in"], empty.sample()
    for count in ("rows", "countries", "rows_used", "positive_rows"):
        assert sample[count] == expected[count]
    flows = reference("expected_poisson.json")["stand-in, baseline: cu + fta + psa + eia"]
    assert empty.sample("margins/intensive")["rows_used"] == flows["rows_used"]
    for estimator, prefix in (("uncorrected", ""), ("debiased", "debiased_")):
        for file, values, names in (
            ("baseline/estimates", expected, ("coef", "se")),
            ("baseline/partial_effects", expected, ("ape", "ape_se")),
            ("margins/intensive/estimates", flows, ("coef", "se")),
        ):
            found = empty.frame(f"{file}.csv").loc[estimator]
            close(found[["estimate", "std_error"]].T, [values[prefix + n] for n in names], 1e-6)
    clustered = empty.frame("clustered/estimates.csv").std_error["uncorrected"]
    close(clustered, expected["se_cluster_pair"], 1e-6)
    serial = empty.frame("serial/estimates.csv").estimate["debiased"]
    close(serial, [-0.011, 0.167, -0.580, -0.242], 5e-4)
    panel = pd.read_parquet(empty.path / "data/interim/panel_lag1_inclusive.parquet")
    assert list(panel[expected["terms"]].sum()) == expected["lagged_ones"]
    two_way = trilogit.fit(sample["formula"], panel, cluster="exporter + importer")
    close(two_way.se(), expected["se_cluster_sender_receiver"], 1e-6)

    assert empty.sample("dynamic")["rows"] == 1_250_306
    assert empty.frame("raw_coding/estimates.csv").estimate.isna().xs("eia", level="term").all()
    assert "not identified" in empty.text("raw_coding/table.tex")
    assert "not a replication" in empty.text("robustness/table.tex")
