"""Runs the workflow as users do. Sources are always on loopback or on disk."""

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
from support import ROOT

needs_latex = pytest.mark.skipif(not shutil.which("latexmk"), reason="needs latexmk")
CHECKS = ("clustered", "probit", "dynamic", "raw_coding", "jackknife", "serial", "dyadic")
FILES = {"gravity.zip": zipped(gravity()), "rta.zip": zipped(agreements())}


class Folder:
    """A working directory with its settings, which every run adds to."""

    def __init__(self, path, server):
        self.path, self.server, self.python = path, server, sys.executable
        path.mkdir(exist_ok=True)
        self.env = {**os.environ, "no_proxy": "127.0.0.1"}
        sources = {n: {"url": server.url(f"{n}.zip"), "sha256": None} for n in ("gravity", "rta")}
        self.config = {"sources": sources, "sample": dict(SAMPLE)}

    def run(self, *arguments, fails=False, **changes):
        """The names of the rules that ran, or would run with -n."""
        update_config(self.config, copy.deepcopy(changes))
        (self.path / "override.yaml").write_text(yaml.safe_dump(self.config))
        places = ["--directory", self.path, "--configfile", self.path / "override.yaml"]
        command = [self.python, "-m", "snakemake", *arguments, *places]
        done = subprocess.run(command, cwd=ROOT, env=self.env, capture_output=True, text=True)
        self.output = done.stdout + done.stderr
        assert (done.returncode != 0) == fails, self.output
        found = re.findall(r"^(?:\[\d+/\d+\] |(?:local)?rule )(\S+?):?$", self.output, re.M)
        return set(found) - {"all", "demo"}

    def handed_over(self, path):
        """A copy without .snakemake, whose files' dates run against the order of their making."""
        shutil.copytree(self.path, path, ignore=shutil.ignore_patterns(".snakemake", "logs"))
        for file in filter(Path.is_file, path.rglob("*")):
            date = 2 * self.path.stat().st_mtime - file.stat().st_mtime + 3600
            os.utime(file, (date, date))
        return self.like(path)

    def like(self, path):
        other = Folder(path, self.server)
        other.config = copy.deepcopy(self.config)
        return other

    def results(self, name="baseline"):
        files = (self.path / "results" / name).glob("[!.]*")
        return {file.name: file.read_bytes() for file in files if file.is_file()}

    def text(self, name):
        return (self.path / "results" / name).read_text("utf-8")

    def sample(self, name="baseline"):
        return json.loads(self.text(f"{name}/sample.json"))

    def frame(self, name):
        return pd.read_csv(self.path / "results" / name, index_col=["estimator", "term"])
