"""A job's digest holds every module that the job loads."""

import os
from pathlib import Path

from pipeline import needs_latex
from small_sources import CODES, own_flows
from support import ROOT

from trade_study.reruns.code import code_behind

# Python runs this at the start of every process. Snakemake's copy of a script ends in its name.
RECORDER = """
import atexit, os, pathlib, sys

def record(script):
    ours = [m for name, m in sys.modules.items() if name.startswith(("trilogit", "trade_study"))]
    with open(pathlib.Path(os.environ["LOADED"], script), "a") as file:
        file.writelines(module.__file__ + "\\n" for module in ours)

if ".snakemake" in sys.orig_argv[-1]:
    atexit.register(record, sys.orig_argv[-1].split(".")[-2])
"""


@needs_latex
def test_each_kind_of_job_loads_only_what_its_digest_holds(empty, tmp_path):
    loaded = tmp_path / "loaded"
    loaded.mkdir()
    (tmp_path / "sitecustomize.py").write_text(RECORDER)
    paths = [str(tmp_path), *filter(None, [empty.env.get("PYTHONPATH")])]
    empty.env |= {"PYTHONPATH": os.pathsep.join(paths), "LOADED": str(loaded)}

    frame = own_flows(sectors=2)
    start = 2004 + (frame.exporter.map(CODES.index) + 2 * frame.importer.map(CODES.index)) % 7
    frame["treated"] = 1 * ((start % 2 == 0) & (frame.year >= start))
    frame.to_csv(empty.path / "flows.csv", index=False)
    own = {"flows": "mine", "family": "poisson", "correction": "none"}
    empty.run(
        *("report", "package", "simulation", "demo_compare_with_truth"),
        flows={
            "mine": {"url": "flows.csv"},
            "summed": {"url": "flows.csv", "sum": True, "columns": {"sector": None}},
        },
        specifications={
            "baseline": {"placebo": {"terms": ["fta"], "draws": 3}},
            "sectors": {**own, "regressors": "staggered(treated)", "by": "sector"},
            "all": {**own, "regressors": "treated", "flows": "summed"},
        },
        scenarios={
            "none": {"specification": "all", "year": 2009, "theta": 4, "set": {"treated": 0}}
        },
        tables={"one": ["baseline"]},
        robustness=None,
        simulation={"sizes": [15], "replications": 6},
    )
    scripts = {script.stem: script for script in ROOT.glob("workflow/scripts/*.py")}
    assert {file.name for file in loaded.iterdir()} == set(scripts)
    for name, script in scripts.items():
        modules = set(map(Path, (loaded / name).read_text().splitlines()))
        assert modules and modules - code_behind(script) == set(), name
