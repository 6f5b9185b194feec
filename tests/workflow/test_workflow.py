"""The workflow as users run it. Sources are always on loopback or on disk."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml
from small_sources import SAMPLE, agreements, gravity, zipped
from snakemake.utils import update_config
from support import ROOT, SHARED, close, needs_shared, reference

import trilogit

AFTER_THE_LAG = {"build_panel", "estimate", "render_table", "compare_with_paper"}
AFTER_THE_RTA = {"download_rta", "convert_rta", "lag_agreements"} | AFTER_THE_LAG
needs_latex = pytest.mark.skipif(not shutil.which("latexmk"), reason="needs latexmk")


class Workflow:
    def __init__(self, folder, server):
        self.folder, self.server = folder / "a study", server
        self.folder.mkdir()
        self.env = dict(os.environ)
        # The interpreter's path has a space too.
        (folder / "a python").symlink_to(sys.prefix)
        self.python = folder / "a python" / Path(sys.executable).relative_to(sys.prefix)
        server.files |= {"gravity.zip": zipped(gravity()), "rta.zip": zipped(agreements())}
        sources = {n: {"url": server.url(f"{n}.zip"), "sha256": None} for n in ("gravity", "rta")}
        self.config = {"sources": sources, "sample": dict(SAMPLE)}

    def run(self, *arguments, fails=False, **changes):
        """The names of the rules that ran, or would run with -n."""
        update_config(self.config, changes)
        (self.folder / "override.yaml").write_text(yaml.safe_dump(self.config))
        places = ["--directory", self.folder, "--configfile", self.folder / "override.yaml"]
        command = [self.python, "-m", "snakemake", *arguments, *places]
        done = subprocess.run(command, cwd=ROOT, env=self.env, capture_output=True, text=True)
        self.output = done.stdout + done.stderr
        assert (done.returncode != 0) == fails, self.output
        return set(re.findall(r"^(?:local)?rule (\S+):$", self.output, re.M)) - {"all", "demo"}

    def text(self, name):
        return (self.folder / "results" / name).read_text("utf-8")

    def frame(self, name):
        return pd.read_csv(self.folder / "results" / name, index_col=["estimator", "term"])


@pytest.fixture
def workflow(tmp_path, server):
    return Workflow(tmp_path, server)


def test_reruns_are_minimal_and_never_stale(workflow, tmp_path):
    assert workflow.run() == {"download_gravity", "convert_gravity"} | AFTER_THE_RTA
    assert "Panel B: Odds ratios" in workflow.output and "results/baseline" in workflow.output
    assert "not the paper's: first_year is 2002" in workflow.text("baseline/comparison.txt")
    first = [workflow.text(f"baseline/{name}") for name in ("table.tex", "estimates.csv")]
    assert "not a replication" in first[0]
    assert workflow.run() == set()

    assert (
        workflow.run("-n", specifications={"baseline": {"lag": 2}})
        == {"lag_agreements"} | AFTER_THE_LAG
    )
    assert workflow.run("-n", specifications={"baseline": {"lag": 1}}) == set()

    code = shutil.copytree(Path(trilogit.__file__).parent, tmp_path / "code" / "trilogit")
    with (code / "_solver" / "newton.py").open("a") as file:
        file.write("# A change.\n")
    workflow.env["PYTHONPATH"] = str(code.parent)
    assert workflow.run("-n") == AFTER_THE_LAG - {"build_panel"}
    workflow.env = dict(os.environ)

    # A new file under the same name, and with an older date.
    raw = workflow.folder / "data/raw/rta.zip"
    raw.write_bytes(zipped(agreements(seed=2)))
    os.utime(raw, (0, 0))
    assert workflow.run() == AFTER_THE_RTA
    assert workflow.text("baseline/table.tex") != first[0]
    assert workflow.run("-n") == set()

    # Deleting it fetches it again, which gives the first run's bytes, on any number of cores.
    raw.unlink()
    assert workflow.run("--cores", "1") == AFTER_THE_RTA
    assert [workflow.text(f"baseline/{name}") for name in ("table.tex", "estimates.csv")] == first
    assert [request["path"] for request in workflow.server.requests].count("/gravity.zip") == 1

    # A forced run keeps the raw file, and a failed one leaves no old table passing for new.
    workflow.server.files.clear()
    assert workflow.run("download_rta", "--force") == {"download_rta"}
    assert raw.read_bytes() == zipped(agreements())
    workflow.run(fails=True, sample={"last_year": 2030})
    assert "does not cover 2015" in workflow.output
    assert "estimate" in workflow.run("results/baseline/table.tex", "-n")


def test_local_files_and_failures(workflow):
    path = workflow.folder / "my {rta} $(x).csv"
    workflow.run("convert_rta", fails=True, sources={"rta": {"url": path.name}})
    assert "does not exist" in workflow.output and "demo needs no network" in workflow.output
    agreements().to_csv(path)
    assert workflow.run("convert_rta") == {"download_rta", "convert_rta"}
    assert workflow.run(fails=True, sample={"frist_year": 1}) == set()
    assert "'frist_year' was unexpected" in workflow.output


def test_simulation_does_not_depend_on_chunks(workflow):
    workflow.run("simulation", simulation={"sizes": [25], "replications": 4, "chunk": 4})
    first = [workflow.text(f"simulation/{name}") for name in ("draws.csv", "table1.tex")]
    workflow.run("simulation", simulation={"chunk": 2})
    assert [workflow.text(f"simulation/{name}") for name in ("draws.csv", "table1.tex")] == first
    workflow.run("simulation", "-n", simulation={"replications": 6})
    assert re.search(r"simulate_chunk +3\n", workflow.output)


@needs_latex
def test_demo(workflow):
    workflow.run("demo")
    truth = pd.Series({"cu": 1.2, "fta": 1.0, "psa": -1.2, "eia": -1.0})
    estimates = workflow.frame("demo/baseline/estimates.csv").estimate
    assert ((estimates["debiased"] - truth).abs() < (estimates["uncorrected"] - truth).abs()).all()
    assert "SIMULATED" in workflow.text("demo/baseline/table.tex")
    assert not workflow.server.requests

    # Without LaTeX the report alone fails.
    workflow.env["PATH"] = str(workflow.folder / "bin")
    (workflow.folder / "bin").mkdir()
    for program in Path(shutil.which("bash")).resolve().parent.iterdir():
        if program.name != "latexmk":
            (workflow.folder / "bin" / program.name).symlink_to(program)
    few = {"robustness": dict.fromkeys(("clustered", "dynamic", "raw_coding", "jackknife"))}
    workflow.run("demo_report", fails=True, **few)
    assert "needs latexmk" in workflow.output
    workflow.env = dict(os.environ)
    assert workflow.run("demo_report") == {"demo_report"}
    assert "figure3.pdf" in workflow.text("demo/report/report.tex")
    workflow.run("demo_report", "--report", "report.html")
    assert "cell by cell" in (workflow.folder / "report.html").read_text("utf-8")


@needs_shared
def test_stand_in_at_full_size(workflow, tmp_path):
    subprocess.run([sys.executable, SHARED / "make_stand_in.py", tmp_path / "made"], check=True)
    for name, pattern in (("gravity.zip", "Gravity*"), ("rta.zip", "rta*")):
        workflow.server.files[name] = next((tmp_path / "made").glob(pattern)).read_bytes()
    del workflow.config["sample"]
    workflow.run("report" if shutil.which("latexmk") else "robustness")
    assert "No positive flow in 2019" in workflow.output

    expected = reference("expected_real.json")["stand_in"]
    sample = json.loads(workflow.text("baseline/sample.json"))
    for count in ("rows", "countries", "rows_used", "positive_rows"):
        assert sample[count] == expected[count]
    for estimator, prefix in (("uncorrected", ""), ("debiased", "debiased_")):
        for file, names in (("estimates", ("coef", "se")), ("partial_effects", ("ape", "ape_se"))):
            found = workflow.frame(f"baseline/{file}.csv").loc[estimator]
            close(found[["estimate", "std_error"]].T, [expected[prefix + n] for n in names], 1e-6)
    close(
        workflow.frame("clustered/estimates.csv").std_error["uncorrected"],
        expected["se_cluster_pair"],
        1e-6,
    )
    panel = pd.read_parquet(workflow.folder / "data/interim/panel_lag1_inclusive.parquet")
    assert list(panel[expected["terms"]].sum()) == expected["lagged_ones"]
    two_way = trilogit.fit(sample["formula"], panel, cluster="exporter + importer")
    close(two_way.se(), expected["se_cluster_sender_receiver"], 1e-6)

    assert json.loads(workflow.text("dynamic/sample.json"))["rows"] == 1_250_306
    assert workflow.frame("raw_coding/estimates.csv").estimate.isna().xs("eia", level="term").all()
    assert "not identified" in workflow.text("raw_coding/table.tex")
    assert "not a replication" in workflow.text("robustness/table.tex")
