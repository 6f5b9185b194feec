"""examples/advanced_guide.yaml on the published file, against fixest."""

import shutil
import subprocess

import pandas as pd
import yaml
from pipeline import GUIDE
from support import ROOT, close, needs_shared, reference

# The Guide's table and column of each specification.
COLUMNS = {
    "traditional_gravity": ["1.3", "1.4"],
    "distance_puzzle": ["2.1", "2.2", "2.3", "2.4", "2.5"],
    "trade_agreements": ["3.1", "3.2", "3.3", "3.4", "3.5", "3.6", "3.7"],
}


def shows(text, pairs):
    text = text.replace("−", "-")
    return all(f"{value:.3f}" in text and f"({error:.3f})" in text for value, error in pairs)


@needs_shared
def test_the_example_gives_the_guides_tables(empty):
    example = yaml.safe_load((ROOT / "examples/advanced_guide.yaml").read_text("utf-8"))
    example["flows"]["guide"]["url"] = str(GUIDE)
    empty.config |= example
    with_report = bool(shutil.which("latexmk") and shutil.which("pdftotext"))
    empty.run("report" if with_report else "all")
    assert not empty.server.requests  # Neither of the paper's sources is fetched.
    assert "CEPII" not in empty.output and "paper" not in empty.output

    expected, shown = reference("expected_guide.json"), []
    for table, columns in COLUMNS.items():
        for name, column in zip(example["tables"][table], columns, strict=True):
            values = expected[column]
            pairs = list(zip(values["coef"], values["se"], strict=True))
            close(empty.frame(f"{name}/estimates.csv")[["estimate", "std_error"]], pairs, 1e-6)
            assert empty.sample(name)["rows_used"] == values["rows_used"]
            if combination := values.get("total") or values.get("change_in_percent"):
                found = empty.frame(f"{name}/combinations.csv")[["estimate", "std_error"]]
                close(found, [combination], 1e-6)
                pairs.append(combination)
            assert all(shows(empty.text(f"tables/{table}.{end}"), pairs) for end in ("txt", "tex"))
            shown += pairs

    values = expected["staggered"]
    average = empty.frame("staggered/estimates.csv").loc["uncorrected", "staggered(rta)"]
    close(average[["estimate", "std_error"]], values["average"], 1e-6)
    events = pd.read_csv(empty.path / "results/staggered/event_study.csv", index_col="term")
    wanted = [values["event 0"], values["event 10"]]
    close(events.loc[[0, 10], ["estimate", "std_error"]], wanted, 1e-6)
    assert (empty.path / "results/staggered/event_study.pdf").exists()

    if with_report:
        command = ["pdftotext", "-layout", empty.path / "results/report/report.pdf", "-"]
        text = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        assert shows(text, [*shown, values["average"]]) and "Piermartini" in text
        assert "CEPII" not in text and "the paper" not in text
        assert "Overfull" not in (empty.path / "logs/report.log").read_text("utf-8")
