"""The workflow's targets, as users run them."""

import hashlib
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
from pipeline import FILES, needs_latex
from small_sources import agreements
from support import ROOT, SHARED, close, needs_shared, reference

import trilogit
from trade_study.config.sources import CEPII_SHA256
from trade_study.outputs.simulation_tables import printable_table1
from trade_study.published import published
from trade_study.simulation import replications, summary
from trade_study.sources.demo import FLOW_TRUTH, TRUTH

# All the default checks but the linear one.
OTHER_CHECKS = ["clustered", "probit", "dynamic", "raw_coding", "jackknife", "serial", "dyadic"]
OTHER_CHECKS += ["conditional", "by_country", "trends"]


def test_local_files_and_failures(empty, tmp_path):
    (tmp_path / "a python").symlink_to(sys.prefix)
    empty.python = tmp_path / "a python" / Path(sys.executable).relative_to(sys.prefix)
    path = empty.path / "my {rta} $(x) <y>.csv"
    empty.run("convert_rta", fails=True, sources={"rta": {"url": path.name}})
    *_, rule, message = empty.output.splitlines()
    assert "Error in rule download_rta" in rule and "does not exist" in message
    assert "CalledProcessError" not in empty.output
    agreements().to_csv(path)
    assert empty.run("convert_rta", "--verbose") == {"download_rta", "convert_rta"}
    assert "rule convert_rta:" in empty.output
    assert empty.run(fails=True, sample={"frist_year": 1}) == set()
    assert "'frist_year' was unexpected" in empty.output


def test_a_token_is_in_no_receipt_log_or_report(empty):
    url = empty.server.url("rta.zip?token=hunter2")
    empty.run("convert_rta", "--verbose", sources={"rta": {"url": url}})
    said = empty.output
    empty.run("convert_rta", "--report", "report.html")
    files = [file for file in empty.path.rglob("*") if file.is_file()]
    assert [file.name for file in files if b"hunter2" in file.read_bytes()] == ["override.yaml"]
    assert "hunter2" not in said + empty.output
    assert "rta.zip?hidden-" in (empty.path / "data/receipts/rta.json").read_text()


def test_the_simulation_is_reused_and_never_starts_unasked(empty, tmp_path):
    empty.run("simulation", simulation={"sizes": [25], "replications": 4, "chunk": 4})
    assert "No comparison with the paper" in empty.text("simulation/comparison.txt")
    whole = replications.replicate("three_way_logit", 25, 2311, 1, 4)
    table = str(printable_table1(summary.table1(whole), whole))
    [row] = [line for line in table.splitlines() if line.startswith("(25, 5)")]
    assert row in empty.text("simulation/table1.txt")

    def in_report(folder, **changes):
        """Whether it is, without a replication."""
        assert "simulate_chunk" not in folder.run("report", "-n", **changes)
        inputs = re.search(r"rule report:\n +input: (.*)", folder.output)[1]
        assert "results/simulation/comparison" not in inputs  # The paper has no N = 25.
        return "results/simulation/table1.tex" in inputs

    received = empty.handed_over(tmp_path / "received")
    received.use_own_clone(tmp_path / "clone")
    (received.clone / "workflow/scripts/simulate_chunk.py").touch()  # As in a new clone.
    assert in_report(received)
    received.edit("src/trade_study/simulation/replications.py", new="# A change.\n")
    assert not in_report(received)

    assert not in_report(empty, simulation={"replications": 6})
    empty.run("simulation", "-n")
    assert re.search(r"simulate_chunk +3\n", empty.output)


def test_the_verdict_on_the_real_file(empty, tmp_path):
    """A copy of the code takes a small file for CEPII's, and its years for the paper's."""
    empty.use_own_clone(tmp_path / "clone")
    checksum = hashlib.sha256(FILES["gravity.zip"]).hexdigest()
    empty.edit("src/trade_study/config/sources.py", CEPII_SHA256, checksum)
    empty.edit(
        "src/trade_study/config/paper.py", '1996, "last_year": 2019', '2002, "last_year": 2013'
    )
    ran = empty.run(sources={"gravity": {"sha256": checksum}}, robustness={"raw_coding": None})
    assert "paper_estimate" in ran and "not a replication" not in empty.output

    paper = published("paper_table2").set_index(["estimator", "term"])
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
    empty.run("demo_report", fails=True, robustness=dict.fromkeys(OTHER_CHECKS))
    assert "needs latexmk" in empty.output
    empty.env["PATH"] = path
    assert empty.run("demo_report") == {"demo_report"}
    source = empty.text("demo/report/report.tex")
    assert "linear" in empty.text("demo/robustness/partial_effects.txt")
    assert "figure3.pdf" in source and "beside the paper" not in source
    assert source.count("SIMULATED") == 1 + source.count(r"\label{tab:")
    assert "Overfull" not in (empty.path / "logs/demo_report.log").read_text("utf-8")
    empty.run("demo", "--report", "report.html")
    page = (empty.path / "report.html").read_text("utf-8")
    assert "cell by cell" in page and "out of date" not in page


@needs_shared
def test_stand_in_at_full_size(empty, tmp_path):
    subprocess.run([sys.executable, SHARED / "make_stand_in.py", tmp_path / "made"], check=True)
    for name, pattern in (("gravity.zip", "Gravity*"), ("rta.zip", "rta*")):
        empty.server.files[name] = next((tmp_path / "made").glob(pattern)).read_bytes()
    del empty.config["sample"]
    checks = (f"estimate_{name}" for name in ("clustered", "serial", "dynamic"))
    empty.run("all", "margins_estimate", "render_table_raw_coding", *checks)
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


def test_a_folder_that_was_unzipped_without_run_bits(tmp_path):
    shutil.copyfile(ROOT / "run", tmp_path / "run")
    done = subprocess.run(["sh", "run"], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.stderr.startswith("Usage: ./run COMMAND")
    assert "`sh run`" in (ROOT / "docs/pipeline.md").read_text("utf-8")
