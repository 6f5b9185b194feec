"""The worked example of the docs, block by block, with the lines that it shows."""

import re
import shlex

import yaml
from pipeline import GUIDE
from snakemake.utils import update_config
from support import ROOT, close, needs_shared, quietly


@needs_shared
def test_the_worked_example(empty, monkeypatch):
    empty.server.files = {"guide.rda": GUIDE.read_bytes()}
    monkeypatch.chdir(empty.path)
    page, names = (ROOT / "docs/worked-example.md").read_text("utf-8"), {}
    steps, _ = page.split("## The Guide's tables")
    for language, code in re.findall(r"^```(\w*)\n(.*?)^```$", steps, re.M | re.S):
        if language == "python":
            with quietly():
                exec(code, names)
        elif language == "yaml":
            update_config(empty.config, yaml.safe_load(code))
        elif language == "sh":
            words = shlex.split(code)
            targets = words[words.index("snakemake") + 1 : words.index("--configfile")]
            ran = empty.run(*targets, flows={"guide": {"url": empty.server.url("guide.rda")}})
        else:
            printed = [line.split() for line in empty.output.splitlines()]
            assert all(line.split() in printed for line in code.splitlines()), empty.output

    assert "estimate_euro" in ran and "estimate" not in ran
    assert [request["path"] for request in empty.server.requests] == ["/guide.rda"]
    stored = empty.frame("euro/estimates.csv").loc["debiased"]
    close(stored[["estimate", "std_error"]], names["corrected"].tidy().iloc[:, :2], 1e-6)
