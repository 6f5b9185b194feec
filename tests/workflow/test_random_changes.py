"""Whatever happened to a folder, its results are those of a run from scratch.

SEED and ROUNDS in the environment make another or a longer test of it.
"""

import os
import random
import shutil
import time

from pipeline import FILES
from small_sources import agreements, own_flows, zipped

VERSIONS = {
    "rta.zip": [FILES["rta.zip"], zipped(agreements(seed=2))],
    "flows.csv": [own_flows(seed, sectors=1).to_csv(index=False).encode() for seed in (3, 4)],
}
RULES = ["convert_rta", "convert_mine", "lag_agreements", "build_panel", "estimate"]


class Changes:
    def __init__(self, folder, rng):
        self.folder, self.rng = folder, rng
        self.baseline = folder.config["specifications"]["baseline"]

    def some_output(self):
        patterns = ("results/baseline/[!.]*", "data/receipts/*", "data/interim/**/*.parquet")
        return self.rng.choice(sorted(f for each in patterns for f in self.folder.path.glob(each)))

    def switch_the_lag(self):
        self.baseline["lag"] = 3 - self.baseline["lag"]

    def switch_a_setting_of_the_flows(self):
        flows = self.folder.config["flows"]["mine"]
        flows["columns"] = None if flows["columns"] else {"sector": None}

    def fetch_other_agreements(self):
        served = self.folder.server.files
        served["rta.zip"] = VERSIONS["rta.zip"][served["rta.zip"] == VERSIONS["rta.zip"][0]]
        (self.folder.path / "data/raw/rta.zip").unlink(missing_ok=True)

    def replace_the_flows_under_an_old_date(self):
        file = self.folder.path / "flows.csv"
        file.write_bytes(VERSIONS["flows.csv"][file.read_bytes() == VERSIONS["flows.csv"][0]])
        os.utime(file, (0, 0))

    def delete_a_file(self):
        self.some_output().unlink()

    def delete_snakemakes_records(self):
        shutil.rmtree(self.folder.path / ".snakemake", ignore_errors=True)

    def date_files_in_the_future(self):
        self.date_files(3600)

    def date_files_in_the_past(self):
        self.date_files(-self.rng.choice([30, 3600, 10**8]))

    def date_files(self, seconds):
        for _ in range(3):
            os.utime(self.some_output(), (time.time() + seconds,) * 2)

    def make_a_part(self):
        self.folder.run(self.rng.choice(RULES))

    def force_a_rule(self):
        rule = self.rng.choice(RULES)
        self.folder.run(rule, "-R", rule)

    def touch(self):
        self.folder.run("--touch")

    def kill_a_run(self):
        rule = self.rng.choice(RULES)
        log = self.folder.path / "logs" / f"{rule}.log"
        log.unlink(missing_ok=True)
        self.folder.kill(log.exists, "all", "-R", rule)


def test_random_changes(empty, tmp_path):
    rng = random.Random(int(os.environ.get("SEED", 1)))
    (empty.path / "flows.csv").write_bytes(VERSIONS["flows.csv"][0])
    baseline = {"flows": "mine", "family": "poisson", "regressors": "fta", "lag": 1}
    flows = {"mine": {"url": "flows.csv", "join": ["rta"], "columns": None}}
    empty.run(flows=flows, specifications={"baseline": baseline}, sample={"last_year": 2009})

    changes, deck = Changes(empty, rng), []
    kinds = [name for name in vars(Changes) if name[0] != "_"]
    kinds = [name for name in kinds if name not in ("some_output", "date_files")]
    for number in range(int(os.environ.get("ROUNDS", 2))):
        # Two rounds use each kind of change once.
        deck = deck or rng.sample(kinds, len(kinds))
        drawn, deck = deck[:6], deck[6:]
        for name in drawn:
            getattr(changes, name)()
        empty.run()
        assert "out of date" not in empty.output, drawn

        fresh = empty.like(tmp_path / f"fresh {number}")
        shutil.copy(empty.path / "flows.csv", fresh.path)
        fresh.run()
        assert empty.results() == fresh.results(), drawn
