"""The target package: what it holds, what it must not, and that it runs elsewhere."""

import os
import re
import shlex
import shutil
import subprocess
import sys

import pytest
from pipeline import plan
from small_sources import own_flows

from trade_study.common.errors import StudyError
from trade_study.common.hashes import checksum
from trade_study.outputs.package.privacy import require_nothing_private

TOKEN = "token=a-secret-word"


def test_the_package_runs_elsewhere_and_holds_nothing_private(empty, tmp_path):
    frame = own_flows(sectors=1).drop(columns="sector")
    flows = tmp_path / "home of ada" / "flows.csv"
    flows.parent.mkdir()
    frame.drop(columns="tariff").to_csv(flows, index=False)
    duties = frame.drop(columns="flow").to_csv(index=False).encode()
    empty.server.files = {"duties.csv": duties, f"duties.csv?{TOKEN}": duties}
    keys = ["exporter", "importer", "year"]
    empty.config |= {
        "flows": {"mine": {"url": str(flows), "shareable": True, "cite": "A. Author (2020)."}},
        "extra_data": {"duties": {"url": empty.server.url(f"duties.csv?{TOKEN}"), "keys": keys}},
        "sample": {"first_year": 2002, "last_year": 2009},
        "specifications": {
            "baseline": {"flows": "mine", "family": "poisson", "regressors": "tariff"}
        },
        "tables": {"main": {"columns": ["baseline"], "title": "Tariffs", "formats": ["md"]}},
        "report": {"title": "Duties & trade", "authors": ["First", "Second"]},
    }
    old = empty.path / "results/removed/sample.json"
    old.parent.mkdir(parents=True)
    old.write_text('{"format": 1}')
    empty.run("package", "plot_coefficients")
    assert "leaves out" in empty.output and "results/removed/sample.json" in empty.output
    assert empty.run("package", "plot_coefficients", "-n") == set()

    package = shutil.copytree(empty.path / "results/package", tmp_path / "elsewhere")
    for file in filter(os.path.isfile, package.rglob("*")):
        for word in (str(tmp_path), "home of ada", TOKEN, str(empty.clone)):
            assert word.encode() not in file.read_bytes(), file
    assert {folder.name for folder in (package / "results").iterdir()} == {"baseline", "tables"}
    assert (package / "data/raw/mine/flows.csv").read_bytes() == flows.read_bytes()
    assert not (package / "data/raw/duties").exists()

    readme = (package / "README.md").read_text("utf-8")
    assert readme.startswith("# Duties & trade\n\nFirst and Second\n")
    assert checksum(flows) in readme and "A. Author (2020)." in readme
    assert re.search(r"Tariffs \| `results/tables/main.tex`.*`set_side_by_side_main` \| \d", readme)
    assert "not recorded" not in readme

    [place] = re.findall(r"Put the source duties at `(.*)`", readme)
    (package / place).parent.mkdir()
    (package / place).write_bytes(duties)
    received = (package / "results").rename(tmp_path / "received")
    [command] = re.findall(r"^sh run (.*)$", readme, re.M)
    subprocess.run([sys.executable, "-m", *shlex.split(command)], cwd=package, check=True)
    for file in filter(os.path.isfile, received.rglob("*")):
        again = package / "results" / file.relative_to(received)
        assert again.exists() and (
            file.suffix == ".json" or again.read_bytes() == file.read_bytes()
        )

    table = {"main": {"notes": "New."}}
    assert empty.run("package", "-n", tables=table) == {"set_side_by_side_main", "package"}


@pytest.mark.parametrize(
    ("text", "words"),
    [("read('{}/x.csv')", "absolute path"), (f"See ?{TOKEN}", "secret of flows.mine.url")],
)
def test_what_a_user_wrote_is_checked_too(text, words, tmp_path):
    study = plan({"flows": {"mine": {"url": f"http://127.0.0.1/flows.csv?{TOKEN}"}}})
    file = tmp_path / "own.py"
    file.write_text(f"relative{tmp_path}/x.csv")
    require_nothing_private(study, tmp_path, [file], tmp_path)
    file.write_text(text.format(tmp_path))
    with pytest.raises(StudyError, match=f"{words}.*in 'own.py'"):
        require_nothing_private(study, tmp_path, [file], tmp_path)
