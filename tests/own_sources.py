"""A small simulated panel, saved as people keep their files, and the panel that is made of them."""

import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
from pipeline import Steps

from trade_study.config.names import KEY
from trade_study.panel import accounts

COUNTRIES = ["AUS", "BRA", "CAN", "DEU", "MEX", "USA"]
YEARS = range(2000, 2004)


def flows(seed=0, countries=COUNTRIES, years=YEARS, domestic=False):
    rng = np.random.default_rng(seed)
    frame = pd.MultiIndex.from_product([countries, countries, years], names=KEY).to_frame(False)
    frame = frame[domestic | (frame.exporter != frame.importer)].reset_index(drop=True)
    return frame.assign(
        x=rng.integers(0, 2, len(frame)), flow=rng.integers(1, 4000, len(frame)) / 4
    )


def save(files):
    """Each frame in the format that its name says. A dict is an archive or a workbook."""
    for name, content in files.items():
        path = Path(name)
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, str):
            path.write_text(content)
        elif path.suffix == ".xlsx":
            with pd.ExcelWriter(path) as workbook:
                for sheet, frame in content.items():
                    frame.to_excel(workbook, sheet_name=sheet, index=False)
        elif isinstance(content, dict):
            with zipfile.ZipFile(path, "w") as archive:
                for member, frame in content.items():
                    save({f"scratch/{member}": frame})
                    archive.write(f"scratch/{member}", member)
        elif path.suffix == ".parquet":
            content.to_parquet(path, index=False)
        elif path.suffix == ".feather":
            content.reset_index(drop=True).to_feather(path)
        elif path.suffix == ".dta":
            content.to_stata(path, write_index=False, version=118)
        else:
            content.to_csv(path, index=False, sep="\t" if ".tsv" in name else ",")


def steps_of(files, source=(), sample=(), config=(), **own):
    """The flows are the first file, or its folder."""
    save(files)
    baseline = {"flows": "mine", "family": "poisson", "regressors": "x", **own}
    return Steps(
        flows={"mine": {"url": next(iter(files)).split("/")[0], **dict(source)}},
        sample={"first_year": YEARS[0], "last_year": YEARS[-1], **dict(sample)},
        specifications={"baseline": baseline},
        **dict(config),
    )


def built(*arguments, **options):
    """The panel, its notes and its warnings. Every row of every source must be accounted for."""
    panel, notes = steps_of(*arguments, **options).panel()
    changes = accounts.steps(notes["rows_excluded"], notes["rows_added"])
    left = notes["sources"]["mine"]["rows"] + sum(change for _, change in changes)
    assert left == len(panel) - notes["rows_for_dating"]
    for name, source in notes["sources"].items():
        assert sum(file["rows"] for file in source["files"]) == source["rows"]
        if name != "mine":
            assert source["rows_used"] + sum(source["rows_unused"].values()) == source["rows"]
            assert min(source["rows_unused"].values()) >= 0
    return panel, notes, " ".join(notes["warnings"])


def equals(panel, frame):
    """Whether the panel has these rows, with the flow as its outcome."""
    key = [column for column in (*KEY, "sector") if column in panel]
    found, expected = (
        rows[list(panel)].astype(dict.fromkeys(key, str)).sort_values(key).to_numpy().tolist()
        for rows in (panel, frame.assign(y=frame.flow))
    )
    return found == expected


def by_year(frame, name="f/{}.csv"):
    return {name.format(year): rows for year, rows in frame.groupby("year")}


def files_in(notes, source="mine"):
    """By name: the rows of a file that is used, and else the reason."""
    return {f["name"]: f.get("left_out", f["rows"]) for f in notes["sources"][source]["files"]}
