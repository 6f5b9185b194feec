"""The paper's settings, and how a specification departs from them."""

import re

from trade_study.config.records import DEFAULTS, SAMPLE_DEFAULTS, Settings
from trade_study.config.specification import Model, Sample, as_written

PAPER_SAMPLE: Settings = {"first_year": 1996, "last_year": 2019, "flow": "tradeflow_baci"}
PAPER_SPECIFICATION: Settings = {"lag": 1, "coding": "inclusive"}
PAPER_FLOW: str = PAPER_SAMPLE["flow"]


def departures(sample: Sample, model: Model) -> Settings:
    """The settings that are not the paper's, by their keys."""
    paper = {**SAMPLE_DEFAULTS, **PAPER_SAMPLE, **DEFAULTS, **PAPER_SPECIFICATION, "bandwidth": 0}
    del paper["combinations"]  # They leave the estimates as they are.
    settings = as_written(sample, model)
    ours = {**paper, **settings["sample"], **settings}
    ours["regressors"] = re.sub(r" ?\+ ?", " + ", model.regressors)
    return {key: ours[key] for key, value in paper.items() if ours[key] != value}


def is_papers_model(sample: Sample, model: Model) -> bool:
    """On whichever years and countries, and in either coding."""
    free = {"first_year", "last_year", "year_step", "include", "exclude", "coding"}
    return departures(sample, model).keys() <= free
