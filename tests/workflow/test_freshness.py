"""Whatever happened to a folder, its results are those of a run from scratch."""

import json
import os
import random
import shutil
from pathlib import Path

import pytest
from pipeline import FILES, Folder
from small_sources import agreements, zipped
from support import REFERENCE, ROOT, close

import trilogit
from trade_study.orchestration.code import code_behind

AFTER_THE_PANEL = {"estimate", "render_table", "compare_with_paper"}
AFTER_THE_LAG = {"lag_agreements", "build_panel"} | AFTER_THE_PANEL
AFTER_THE_RTA = {"download_rta", "convert_rta"} | AFTER_THE_LAG
OTHER_RTA = zipped(agreements(seed=2))
LAG_2 = {"specifications": {"baseline": {"lag": 2}}}


@pytest.fixture(scope="module")
def fresh(first_run, tmp_path_factory):
    """The results of a run from scratch with a folder's lag, on these agreements."""
    known = {(1, FILES["rta.zip"]): first_run.results()}

    def results(folder, rta=FILES["rta.zip"]):
        lag = folder.config.get("specifications", {}).get("baseline", {}).get("lag", 1)
        if (lag, rta) not in known:
            served, folder.server.files = folder.server.files, {**FILES, "rta.zip": rta}
            scratch = folder.like(tmp_path_factory.mktemp("scratch"))
            scratch.run()
            known[lag, rta], folder.server.files = scratch.results(), served
        return known[lag, rta]

    return results


def but_for_how_it_came(results):
    """A file that was placed by hand is recorded as such."""
    return {**results, "sample.json": results["sample.json"].replace(b'd": false', b'd": true')}


def test_the_first_run(first_run):
    assert first_run.rules == {"download_gravity", "convert_gravity"} | AFTER_THE_RTA
    assert "Panel B: Odds ratios" in first_run.output and "results/baseline" in first_run.output
    assert "not the paper's: first_year is 2002" in first_run.text("baseline/comparison.txt")
    assert first_run.text("baseline/table.tex").count("not a replication") == 1


def test_a_changed_setting_in_a_folder_that_was_handed_over(received, fresh):
    assert received.run("all", "plot_coefficients") == {"plot_coefficients"}
    assert received.run(**LAG_2) == AFTER_THE_LAG
    assert (
        "out of date, in results/baseline/: coefficients.pdf, coefficients.png" in received.output
    )
    assert received.output.count("coefficients.pdf") == 1
    assert fresh(received).items() < received.results().items()
    assert received.run() == set() and "out of date" in received.output


def test_a_new_source_file_with_an_old_date(received, fresh):
    raw = received.path / "data/raw/rta.zip"
    raw.write_bytes(OTHER_RTA)
    os.utime(raw, (0, 0))
    assert received.run() == AFTER_THE_RTA
    assert but_for_how_it_came(received.results()) == but_for_how_it_came(
        fresh(received, OTHER_RTA)
    )


def test_without_the_raw_sources(received, fresh):
    shutil.rmtree(received.path / "data/raw")
    received.server.files.clear()
    receipts = {path: path.read_bytes() for path in received.path.glob("data/receipts/*.json")}
    assert received.run(**LAG_2) == AFTER_THE_LAG
    assert {request["path"] for request in received.server.requests} == {"/gravity.zip", "/rta.zip"}
    assert "goes on from the converted files" in received.output
    assert received.results() == fresh(received)

    received.run("build_panel_a", fails=True, specifications={"a": {"regressors": "dist"}})
    assert "'dist' of the gravity source was never converted" in received.output
    received.run("convert_rta", fails=True, sources={"rta": {"url": received.server.url("n.zip")}})
    assert "could not be downloaded" in received.output
    assert {path: path.read_bytes() for path in receipts} == receipts

    # A source that can be reached again is fetched, and may have changed meanwhile.
    received.server.files |= {**FILES, "rta.zip": OTHER_RTA}
    back = {"rta": {"url": received.server.url("rta.zip")}}
    assert received.run(sources=back, specifications={"a": None}) == AFTER_THE_RTA
    assert received.results() == fresh(received, OTHER_RTA)


def test_starting_afresh_and_refreshing(received, fresh):
    received.server.files["rta.zip"] = OTHER_RTA
    assert received.run("download_rta", "--forcerun", "download_rta") == {"download_rta"}
    assert "To fetch it anew, move it away" in received.output and not received.server.requests
    assert received.run("-n", "--forcerun", "convert_rta") == AFTER_THE_RTA - {"download_rta"}
    shutil.rmtree(received.path / "data")
    received.run()
    assert len(received.server.requests) == 2
    assert received.results() == fresh(received, OTHER_RTA)


def test_random_changes(received, fresh):
    rng, raw = random.Random(int(os.environ.get("SEED", 3))), received.path / "data/raw/rta.zip"

    def some_file():
        files = [*received.path.glob("results/baseline/*"), *received.path.glob("data/[ir][ne]*/*")]
        return rng.choice(sorted(files))

    def switch_lag():
        settings = received.config.setdefault("specifications", {"baseline": {"lag": 1}})
        settings["baseline"]["lag"] = 3 - settings["baseline"]["lag"]

    def switch_source():
        served = received.server.files
        served["rta.zip"] = FILES["rta.zip"] if served["rta.zip"] == OTHER_RTA else OTHER_RTA
        raw.unlink(missing_ok=True)

    changes = [
        switch_lag,
        switch_source,
        lambda: some_file().unlink(),
        lambda: some_file().write_bytes(b"damaged"),
        lambda: shutil.rmtree(received.path / ".snakemake", ignore_errors=True),
        lambda: received.run(rng.choice(["build_panel", "lag_agreements", "estimate"])),
    ]
    for _ in range(int(os.environ.get("ROUNDS", 3))):
        for change in rng.sample(changes, 4):
            change()
        received.run()
        assert received.results() == fresh(received, received.server.files["rta.zip"])


def test_a_change_of_code_reaches_what_uses_it(received, tmp_path):
    code = shutil.copytree(Path(trilogit.__file__).parents[0], tmp_path / "code" / "trilogit")
    paths = [str(code.parent), *filter(None, [received.env.get("PYTHONPATH")])]
    received.env["PYTHONPATH"] = os.pathsep.join(paths)
    assert received.run("-n") == set()
    with (code / "_solver" / "newton.py").open("a") as file:
        file.write("# A change.\n")
    assert received.run("-n") == AFTER_THE_PANEL


def test_the_code_behind_a_script():
    def behind(script):
        return {path.name for path in code_behind(ROOT / "workflow/scripts" / f"{script}.py")}

    assert {"columns.py", "delimited.py"} <= behind("convert_rta")
    assert not {"newton.py", "plain.py"} & (behind("convert_rta") | behind("build_panel"))
    assert "paper_table2.csv" in behind("compare_with_paper")
    assert "newton.py" in behind("simulate_chunk") and "summary.py" in behind("simulation")


def test_a_job_that_skips_its_outdated_inputs_is_not_current(received):
    received.run("estimate", "--allowed-rules", "estimate", "--force", sample={"last_year": 2012})
    assert "estimate" in received.run("estimate", "-n")


def test_a_folder_of_release_0_1_0_carries_on(provider, tmp_path):
    folder = Folder(shutil.copytree(REFERENCE / "folder_0.1.0", tmp_path / "old"), provider)
    folder.config["sources"] = {n: {"url": f"{n}.zip", "sha256": None} for n in ("gravity", "rta")}
    before = folder.frame("baseline/estimates.csv")
    converted = (folder.path / "data/interim/gravity.parquet").read_bytes()
    raw = (folder.path / "gravity.zip").rename(tmp_path / "gravity.zip")

    assert not {"convert_gravity", "convert_rta"} & folder.run()
    assert "gravity source is not at hand" in folder.output
    close(folder.frame("baseline/estimates.csv").iloc[:, :-1], before.iloc[:, :-1], 1e-6)
    assert (folder.path / "data/interim/gravity.parquet").read_bytes() == converted
    other_flow = {"a": {"sample": {"flow": "tradeflow_imf_o"}}}
    folder.run("build_panel_a", fails=True, specifications=other_flow)
    assert "'tradeflow_imf_o' of the gravity source was never converted" in folder.output

    raw.rename(folder.path / "gravity.zip")
    ran = folder.run("all", "margins_build_panel", specifications={"a": None})
    assert ran == {"convert_gravity", "margins_build_panel"}
    receipt = json.loads((REFERENCE / "folder_0.1.0/data/receipts/rta.json").read_text())
    assert folder.sample()["sources"]["rta"]["sha256"] == receipt["sha256"]
