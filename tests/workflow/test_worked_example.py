"""The worked example of the docs, block by block, on small sources."""

import re
import shlex

import yaml
from small_sources import CODES, agreements, gravity, zipped
from support import ROOT, close, quietly

MEMBERS = ["DEU", "FRA", "ITA", "ESP", "SVN", "CYP", "MLT", "SVK", "EST"]


def test_the_worked_example(empty, monkeypatch):
    renamed = dict(zip(CODES, MEMBERS, strict=False))
    for name, source in (("gravity.zip", gravity()), ("rta.zip", agreements())):
        empty.server.files[name] = zipped(source.replace(renamed))
    monkeypatch.chdir(empty.path)
    page, names = (ROOT / "docs/worked-example.md").read_text("utf-8"), {}
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```$", page, re.M | re.S):
        if language == "python":
            with quietly():
                exec(code, names)
        elif language == "yaml":
            empty.config |= yaml.safe_load(code)
        elif language == "sh":
            words = shlex.split(code)
            empty.run(*words[words.index("snakemake") + 1 : words.index("--configfile")])

    assert "Both in the euro area" in empty.output and "match no country: AUT" in empty.output
    stored = empty.frame("euro/estimates.csv").loc["debiased"]
    close(stored[["estimate", "std_error"]], names["corrected"].tidy().iloc[:, :2], 1e-6)
