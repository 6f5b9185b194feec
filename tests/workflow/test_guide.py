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
    example["specifications"]["baseline"]["placebo"]["draws"] = 19
    empty.config |= example
    with_report = bool(shutil.which("latexmk") and shutil.which("pdftotext"))
    empty.run("all", "package", *["report"] * with_report)
    assert not empty.server.requests  # Neither of the paper's sources is fetched.
    assert "CEPII" not in empty.output and "paper" not in empty.output

    expected, shown = reference("expected_guide.json"), []
    for table, columns in COLUMNS.items():
        settings = example["tables"][table]
        assert all((empty.path / f"results/tables/{table}.{e}").exists() for e in ("docx", "xlsx"))
        for name, column in zip(settings["columns"][: len(columns)], columns, strict=True):
            values = expected[column]
            pairs = list(zip(values["coef"], values["se"], strict=True))
            found = empty.frame(f"{name}/estimates.csv")[["estimate", "std_error"]]
            close(found, pairs, 1e-6)
            if "keep" in settings:
                terms = found.index.get_level_values("term")
                pairs = [
                    p for p, term in zip(pairs, terms, strict=True) if term in settings["keep"]
                ]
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

    assert shows(empty.text("tables/trade_agreements.tex"), [(0.160, 0.067)])  # With trends.
    usual, jackknife = (
        empty.frame(f"{n}/estimates.csv").iloc[0] for n in ("baseline", "by_country")
    )
    assert jackknife.estimate == usual.estimate and jackknife.std_error > 2 * usual.std_error
    assert f"({jackknife.std_error:.3f})" in empty.text("tables/standard_errors.txt")
    assert empty.output.count("Set cluster: jackknife(exporter, importer)") == 1
    # As the Guide's own programs print them.
    exports = pd.read_csv(empty.path / "results/scenarios/no_borders_conditional/effects.csv")
    exports = exports.query("outcome == 'exports'").set_index("country").estimate
    assert list(exports[["CAN", "MEX", "USA"]].round(2)) == [80.82, 114.55, 359.98]
    assert (empty.path / "results/package/data/raw/guide" / GUIDE.name).exists()

    if with_report:
        command = ["pdftotext", "-layout", empty.path / "results/report/report.pdf", "-"]
        text = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        assert shows(text, [*shown, values["average"]]) and "Piermartini" in text
        assert example["report"]["title"][:20] in text and "19 placebos" in text
        assert text.count("may be far too small") == 1 and GUIDE.parent.name + "/" not in text
        assert "CEPII" not in text and "the paper" not in text
        assert "Overfull" not in (empty.path / "logs/report.log").read_text("utf-8")
