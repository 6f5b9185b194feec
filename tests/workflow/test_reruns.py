"""What is made again after a change, and what is named as out of date."""

import hashlib
import os
import re
import shutil

import pandas as pd
import pytest
import yaml
from pipeline import FILES, Folder
from small_sources import agreements, own_flows, zipped
from support import REFERENCE, close

AFTER_THE_PANEL = {"estimate", "render_table", "compare_with_paper"}
AFTER_THE_LAG = {"lag_agreements", "build_panel"} | AFTER_THE_PANEL
AFTER_THE_RTA = {"download_rta", "convert_rta"} | AFTER_THE_LAG
ALL = {"download_gravity", "convert_gravity"} | AFTER_THE_RTA
OF_SIMULATION = {"simulation", "simulate_chunk"}
OTHER_RTA = zipped(agreements(seed=2))
LAG_2 = {"specifications": {"baseline": {"lag": 2}}}


def replace_the_agreements(folder):
    """Under an old date, as from a backup."""
    raw = folder.path / "data/raw/rta.zip"
    raw.write_bytes(OTHER_RTA)
    os.utime(raw, (0, 0))


def rests_on_the_new_agreements(folder, first_run):
    checksum = folder.sample()["sources"]["rta"]["sha256"]
    changed = folder.text("baseline/table.tex") != first_run.text("baseline/table.tex")
    return changed and checksum == hashlib.sha256(OTHER_RTA).hexdigest()


def test_the_first_run(first_run):
    assert first_run.rules == ALL | {"plot_coefficients"}
    assert "Panel B: Odds ratios" in first_run.output and "results/baseline" in first_run.output
    assert "not the paper's: the first year is 2002" in first_run.text("baseline/comparison.txt")
    assert first_run.text("baseline/table.tex").count("not a replication") == 1


def test_a_second_run_has_nothing_to_do_and_repeats_the_warnings(finished):
    assert finished.run() == set() and "Nothing to be done" in finished.output
    assert "out of date" not in finished.output and not finished.server.requests
    finished.run("estimate", sample={"exclude": ["XXX"]})
    assert finished.run("estimate") == set() and "match no country: XXX" in finished.output


def test_a_dry_run_gives_snakemakes_true_reason(finished):
    assert finished.run("-n", **LAG_2) == AFTER_THE_LAG
    finished.run("-n", specifications={"baseline": {"lag": 1, "link": "probit"}})
    assert "Params have changed" in finished.output and "Forced" not in finished.output


def test_settings_on_the_command_line(finished):
    ran = finished.run("-n", "--config", "sample={first_year: 2004, exclude: [NO]}")
    assert ran == AFTER_THE_PANEL | {"build_panel"}
    assert "'first_year': 2004" in finished.output and "('NO',)" in finished.output


def test_a_plot_from_before_a_changed_setting_is_named(finished):
    assert finished.run(specifications={"baseline": {"link": "probit"}}) == AFTER_THE_PANEL
    stale = "out of date, in results/baseline/: coefficients.pdf, coefficients.png\n"
    assert stale in finished.output and finished.output.count("coefficients.pdf") == 1
    assert finished.run() == set() and stale in finished.output


def test_a_plot_with_old_labels_is_named(finished):
    assert finished.run("render_table", labels={"cu": "Union"}) == {"render_table"}
    assert "out of date, in results/baseline/: coefficients.pdf" in finished.output


def test_a_changed_setting_and_then_snakemakes_report(finished):
    finished.run("--report", "report.html", **LAG_2)
    for text in (finished.output, (finished.path / "report.html").read_text("utf-8")):
        assert "These are out of date, in results/baseline/" in text


def test_a_replaced_source_and_then_touch(finished, first_run):
    replace_the_agreements(finished)
    finished.run("--touch")
    assert "out of date, in results/baseline/" in finished.output
    assert "table.tex" in finished.output and "Estimate" not in finished.output
    finished.run()
    assert rests_on_the_new_agreements(finished, first_run)


def test_a_table_is_not_shown_if_its_panel_was_passed_over(finished):
    only = ["--allowed-rules", "estimate", "render_table"]
    assert finished.run("render_table", *only, sample={"last_year": 2012}) == set(only[1:])
    assert "out of date" in finished.output and "Estimate" not in finished.output
    assert "build_panel" in finished.run("-n")


def test_a_new_regressor_or_source_outdates_no_other_specification(finished):
    (finished.path / "oil.csv").write_text("year,oil\n2002,1\n")
    finished.run("build_panel_a", specifications={"a": {"regressors": "dist"}})
    ran = finished.run(
        *("all", "build_panel_a", "-n"),
        specifications={"b": {"regressors": "rta + diplo_disagreement + oil"}},
        extra_data={"oil": {"url": "oil.csv", "keys": ["year"]}},
    )
    of_a = {"estimate_a", "render_table_a"}
    of_b = {"build_panel_b", "estimate_b", "render_table_b", "download_oil", "convert_oil"}
    assert ran == of_a | of_b | {f"add_columns_{name}" for name in ("gravity", "rta", "oil")}


def test_a_handover_and_then_a_changed_setting(received, first_run):
    assert received.run(**LAG_2) == ALL and not received.server.requests
    assert "lagged 2 years" in received.text("baseline/table.txt")
    assert not received.frame("baseline/estimates.csv").equals(
        first_run.frame("baseline/estimates.csv")
    )
    assert received.run("all", "plot_coefficients", "-n") == {"plot_coefficients"}


def test_a_handover_with_a_new_source_file_of_an_old_date(received, first_run):
    replace_the_agreements(received)
    received.run("render_table")
    assert rests_on_the_new_agreements(received, first_run)


def test_a_handover_without_the_raw_sources(received, first_run):
    shutil.rmtree(received.path / "data/raw")
    received.server.files.clear()
    receipts = {path: path.read_bytes() for path in received.path.glob("data/receipts/*.json")}
    assert received.run("all", "convert_rta") - {"convert_rta"} == AFTER_THE_LAG
    assert "goes on from the converted files" in received.output
    assert "run the target download_rta" in received.output
    assert received.text("baseline/estimates.csv") == first_run.text("baseline/estimates.csv")

    received.run("build_panel_a", fails=True, specifications={"a": {"regressors": "dist"}})
    assert "'dist' of the gravity source was never converted" in received.output
    moved = {"rta": {"url": received.server.url("n.zip")}}
    received.run("convert_rta", fails=True, sources=moved, specifications={"a": None})
    assert "could not be downloaded" in received.output
    assert {path: path.read_bytes() for path in receipts} == receipts
    assert "download_rta" in received.run("-n")  # The failure is not taken for a success.

    received.server.files["rta.zip"] = FILES["rta.zip"]
    back = {"rta": {"url": received.server.url("rta.zip")}}
    assert received.run("download_rta", sources=back) == {"download_rta"}
    assert (received.path / "data/raw/rta.zip").exists()


def test_deleting_all_output_spares_the_only_converted_copies(finished):
    (finished.path / "data/raw/rta.zip").unlink()
    finished.server.files.clear()
    finished.run("--delete-all-output")
    left = {file.name for file in finished.path.glob("data/[ir][ne]*/*")}
    assert left == {"rta.parquet", "rta.json"}


def test_starting_afresh(finished):
    shutil.rmtree(finished.path / "data")
    finished.run("download_rta", "download_gravity")
    assert len(finished.server.requests) == 2


def test_a_forced_download_uses_the_file_at_hand(finished):
    finished.server.files["rta.zip"] = OTHER_RTA
    assert finished.run("download_rta", "--forcerun", "download_rta") == {"download_rta"}
    assert "To fetch it anew, move it away" in finished.output and not finished.server.requests
    (finished.path / "data/raw/rta.zip").unlink()
    assert finished.run("convert_rta") == {"download_rta", "convert_rta"}
    assert (finished.path / "data/raw/rta.zip").read_bytes() == OTHER_RTA


def test_a_change_of_the_librarys_code_reaches_what_can_run_it(finished, tmp_path):
    finished.use_own_clone(tmp_path / "clone", with_library=True)
    finished.run("simulation", "-n", simulation={"sizes": [10], "replications": 2})
    chunks = set(re.findall(r"data/simulation/\S+csv", finished.output))
    assert finished.run("all", "plot_coefficients", "-n") == set()
    for plot in ("trade_study/outputs/plots.py", "trilogit/_display/plots/plot.py"):
        finished.edit(f"src/{plot}", new="# A comment.\n")
    exhibits = {"plot_coefficients", "render_table", "compare_with_paper"}
    ran = finished.run("all", "plot_coefficients", "simulation", "-n")
    assert "plot_coefficients" in ran and ran <= exhibits | OF_SIMULATION
    assert chunks and chunks == set(re.findall(r"data/simulation/\S+csv", finished.output))
    finished.edit("src/trilogit/_solver/newton.py", new="# A change.\n")
    assert finished.run("-n") == AFTER_THE_PANEL
    finished.edit("src/trilogit/_files/delimited.py", new="# A change.\n")
    assert {"convert_gravity", "convert_rta"} < finished.run("-n")


def test_a_change_of_the_studys_code_reaches_what_uses_it(finished, tmp_path):
    finished.use_own_clone(tmp_path / "clone")
    finished.edit("src/trade_study/outputs/tables.py", new="# A change.\n")
    assert finished.run("-n") == {"render_table"}
    finished.edit("src/trade_study/panel/joins.py", new="# A change.\n")
    assert finished.run("convert_rta") == set() and "estimates.csv" in finished.output
    assert finished.run("-n") == AFTER_THE_PANEL | {"build_panel"}


@pytest.fixture
def released(provider, tmp_path):
    def folder(release):
        old = Folder(shutil.copytree(REFERENCE / f"folder_{release}", tmp_path / "old"), provider)
        old.config["sources"] = {n: {"url": f"{n}.zip", "sha256": None} for n in ("gravity", "rta")}
        return old

    return folder


def test_a_folder_of_release_0_1_0_carries_on(released, tmp_path):
    folder = released("0.1.0")
    before = folder.frame("baseline/estimates.csv")
    converted = (folder.path / "data/interim/gravity.parquet").read_bytes()
    raw = (folder.path / "gravity.zip").rename(tmp_path / "gravity.zip")
    (folder.path / "rta.zip").unlink()

    assert folder.run("estimate") == {"lag_agreements", "build_panel", "estimate"}
    assert "gravity source is not at hand" in folder.output
    close(folder.frame("baseline/estimates.csv").iloc[:, :-1], before.iloc[:, :-1], 1e-6)
    assert (folder.path / "data/interim/gravity.parquet").read_bytes() == converted
    folder.run("margins_build_panel", fails=True)
    assert "'tradeflow_baci' of the gravity source was never converted" in folder.output

    raw.rename(folder.path / "gravity.zip")
    assert "convert_gravity" in folder.run("margins_build_panel")


def test_own_flows_that_release_0_3_0_converted_carry_on(released):
    folder = released("0.3.0")
    folder.config |= yaml.safe_load((folder.path / "settings.yaml").read_text())
    assert folder.run("build_panel") == {"build_panel"}
    panel = pd.read_parquet(folder.path / "data/interim/panels/baseline.parquet")
    flows = own_flows(countries=4).sort_values(["exporter", "importer", "sector", "year"])
    close(panel[["y", "tariff"]], flows[["flow", "tariff"]])


def test_a_folder_of_release_0_2_0_carries_on(released):
    folder = released("0.2.0")
    folder.config |= yaml.safe_load((folder.path / "settings.yaml").read_text())
    before = {name: folder.frame(f"{name}/estimates.csv") for name in ("baseline", "own")}
    assert {"convert_gravity", "convert_sanctions", "estimate_own"} < folder.run("-n")
    for raw in folder.path.glob("*.zip"):
        raw.unlink()
    folder.run("estimate", "estimate_own")
    for name, frame in before.items():
        close(folder.frame(f"{name}/estimates.csv").iloc[:, :2], frame.iloc[:, :2], 1e-6)
    assert "out of date, in results/baseline/: coefficients.png, comparison.csv" in folder.output
