"""Runs the workflow as users do, or its steps in this process. Sources are on loopback or disk."""

import copy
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
from support import ROOT, SHARED

from trade_study import parquet
from trade_study.config.plan import studies
from trade_study.estimation.batches import estimate_batch
from trade_study.estimation.estimates import estimate
from trade_study.estimation.fitting import prepare
from trade_study.estimation.sectors import gather
from trade_study.files import needs
from trade_study.files.results import folder_of
from trade_study.outputs.stored import Stored
from trade_study.panel.build import PanelBuilder
from trade_study.panel.lagging import lag_agreements
from trade_study.panel.sector_files import write_panels
from trade_study.sources.convert import convert
from trade_study.sources.converted import Converted
from trade_study.sources.download import acquire

needs_latex = pytest.mark.skipif(not shutil.which("latexmk"), reason="needs latexmk")
FILES = {"gravity.zip": zipped(gravity()), "rta.zip": zipped(agreements())}
GUIDE = SHARED / "data/trade/agtpa_applications.rda"


def plan(override, which=0):
    """The real study, or the demo, of config.yaml with these settings on top."""
    config = yaml.safe_load((ROOT / "config.yaml").read_text())
    stated = yaml.safe_load(override) if isinstance(override, str) else copy.deepcopy(override)
    update_config(config, stated)
    return studies(config, stated, ROOT / "workflow/schemas/config.schema.yaml")[which]


class Steps:
    """The functions behind the rules, called in turn in the working directory.

    A run of Snakemake costs a second for each job, which most tests can do without.
    """

    def __init__(self, **config):
        local = {name: {"url": name, "sha256": None} for name in ("gravity", "rta")}
        self.study = plan({"sources": local, "sample": SAMPLE, **config})

    def builder(self, name):
        study, each = self.study, self.study.specifications[name]
        converted = []
        for source_name, files in needs.converted_files(study, each).items():
            source = study.sources[source_name]
            wanted = [
                needs.usual_columns(study, source),
                needs.further_columns(study, each, source),
            ]
            for file, columns in zip(files, wanted, strict=False):
                convert(source, acquire(source), columns, file, {})
            converted.append(Converted(source, files))
        lagged = next(iter(needs.lagged_file(study, each)), None)
        if lagged:
            treaties = parquet.read(study.sources["rta"].converted)
            settings = (each.sample.lag, each.sample.coding)
            parquet.write(lagged, lag_agreements(treaties, *settings), {})
        return PanelBuilder(converted, each.panel, lagged, {})

    def panel(self, name="baseline"):
        return self.builder(name).whole()

    def results(self, name="baseline"):
        each, panel = self.study.specifications[name], Path(f"{name}.parquet")
        if each.model.by_sector:
            write_panels(self.builder(name), panel)
            batches = needs.batch_names(panel)
            for batch in batches:
                estimate_batch(each, panel, batch, {}).save(Path(batch))
            found = gather(each, panel, list(map(Path, batches)), {})
        else:
            parquet.write(panel, *self.panel(name))
            found = estimate(prepare(each, panel), {})
        folder = Path(folder_of(self.study, each))
        found.save(folder)
        return Stored(folder, each.title, each.labels)


class Folder:
    """A working directory with its settings, which every run adds to."""

    def __init__(self, path, server):
        self.path, self.server, self.python, self.clone = path, server, sys.executable, ROOT
        path.mkdir(exist_ok=True)
        self.env = {**os.environ, "no_proxy": "127.0.0.1"}
        sources = {n: {"url": server.url(f"{n}.zip"), "sha256": None} for n in ("gravity", "rta")}
        self.config = {"sources": sources, "sample": dict(SAMPLE)}

    def start(self, *arguments, **changes):
        update_config(self.config, copy.deepcopy(changes))
        (self.path / "override.yaml").write_text(yaml.safe_dump(self.config, sort_keys=False))
        places = ["--directory", self.path, "--configfile", self.path / "override.yaml"]
        return subprocess.Popen(
            [self.python, "-m", "snakemake", *arguments, *places],
            cwd=self.clone,
            env=self.env,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
        )

    def run(self, *arguments, fails=False, **changes):
        """The names of the rules that ran, or would run with -n."""
        process = self.start(*arguments, **changes)
        self.output, _ = process.communicate()
        assert (process.returncode != 0) == fails, self.output
        pattern = r"^(?:\[\d+/\d+\] |(?:local)?(?:rule|checkpoint) )(\S+?):?$"
        return set(re.findall(pattern, self.output, re.M)) - {"all", "demo"}

    def kill(self, when, *arguments):
        """Start a run, and kill it with all its jobs as soon as `when()` holds."""
        with self.start(*arguments) as process:
            while not when():
                with pytest.raises(subprocess.TimeoutExpired):
                    process.wait(0.02)
            os.killpg(process.pid, 9)
        shutil.rmtree(self.path / ".snakemake/locks")  # As --unlock does.

    def copied(self, path):
        """With all dates, and with Snakemake's records."""
        return self.like(shutil.copytree(self.path, path))

    def handed_over(self, path):
        """A copy without .snakemake, whose files' dates run against the order of their making."""
        shutil.copytree(self.path, path, ignore=shutil.ignore_patterns(".snakemake", "logs"))
        for file in filter(Path.is_file, path.rglob("*")):
            date = 2 * self.path.stat().st_mtime - file.stat().st_mtime + 3600
            os.utime(file, (date, date))
        return self.like(path)

    def like(self, path):
        other = Folder(path, self.server)
        other.config, other.clone, other.env = (
            copy.deepcopy(self.config),
            self.clone,
            dict(self.env),
        )
        return other

    def use_own_clone(self, path, with_library=False):
        """A copy of the workflow and of the study's code, with their dates, for a test to edit."""
        for name in ("workflow", "profiles", "src/trade_study"):
            shutil.copytree(ROOT / name, path / name)
        if with_library:
            shutil.copytree(ROOT / "src/trilogit", path / "src/trilogit")
        for name in ("Snakefile", "config.yaml"):
            shutil.copy2(ROOT / name, path)
        self.clone = path
        paths = [str(path / "src"), *filter(None, [self.env.get("PYTHONPATH")])]
        self.env["PYTHONPATH"] = os.pathsep.join(paths)

    def edit(self, name, old="", new=""):
        """Change a file of the own clone. Without `old`, add to its end."""
        assert self.clone != ROOT
        text = (self.clone / name).read_text("utf-8")
        assert old in text
        (self.clone / name).write_text(text.replace(old, new) if old else text + new, "utf-8")

    def results(self, name="baseline"):
        files = (self.path / "results" / name).glob("[!.]*")
        return {file.name: file.read_bytes() for file in files if file.is_file()}

    def text(self, name):
        return (self.path / "results" / name).read_text("utf-8")

    def sample(self, name="baseline"):
        return json.loads(self.text(f"{name}/sample.json"))

    def frame(self, name):
        return pd.read_csv(self.path / "results" / name, index_col=["estimator", "term"])
