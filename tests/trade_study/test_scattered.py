"""One panel, spread over files at random, is the clean file's panel or says what is in doubt."""

import numpy as np
import pandas as pd
from own_sources import COUNTRIES, built, equals, files_in, flows

from trade_study.common.errors import StudyError
from trade_study.config.names import SIDES

CASES = 40
FORMATS = ["csv", "csv.gz", "csv.bz2", "csv.xz", "csv.zip", "tsv", "parquet", "feather", "dta"]
SPELLINGS = {
    "letters": [str, str.lower, str.title],
    "numbers": [int, float, "{:03}".format, "{}.0".format],
}


def scattered(rng):
    """The clean rows, the files, the source's settings, and what must be named if they differ."""
    kind = rng.choice(list(SPELLINGS))
    countries = COUNTRIES if kind == "letters" else [4, 36, 76, 124, 276, 842]
    frame = clean = flows(rng.integers(1000), countries, domestic=rng.random() < 0.5)
    source, culprits = {"sum": bool(rng.random() < 0.5)}, []
    if rng.random() < 0.12:
        total = frame.groupby(["exporter", "year"], as_index=False).flow.sum()
        frame = pd.concat([frame, total.assign(importer="ALL" if kind == "letters" else 999, x=0)])
        culprits.append("all'" if kind == "letters" else "999")
    if rng.random() < 0.25:
        frame = pd.concat([frame.assign(kind="X"), frame.assign(kind="M", flow=frame.flow + 1)])
        if rng.random() < 0.6:
            source["where"] = {"kind": "X"}
        else:
            culprits.append("'kind'" if source["sum"] else "where")
    frame = frame.sample(frac=1, random_state=rng.integers(1000))
    by = [frame.year, frame.exporter, rng.integers(3, size=len(frame))][rng.integers(3)]
    pieces = {f"part{place}": rows for place, (_, rows) in enumerate(frame.groupby(by))}
    victim = rng.choice(list(pieces))
    if (chance := rng.random()) < 0.25:
        pieces["old/deeper/copy"] = pieces[victim][::-1]
    elif chance < 0.35:
        pieces["old/earlier"] = pieces[victim].eval("flow = flow * 2")
        culprits.append("old/earlier")
    elif chance < 0.45:
        pieces[victim] = pieces[victim].rename(columns={"flow": "value"})
        culprits.append(victim)
    files = {}
    for name, rows in pieces.items():
        written = {side: rows[side].map(rng.choice(SPELLINGS[kind])) for side in SIDES}
        columns = rng.permutation(rows.columns)
        heading = rng.choice([str, str.upper])
        path = f"{rng.choice(['', '', 'sub/'])}{name}.{rng.choice(FORMATS)}"
        files[path] = rows.assign(**written)[columns].rename(columns=heading)
    return clean, files, source, culprits


def test_each_run_equals_the_clean_files_or_names_its_doubts(tmp_path, monkeypatch):
    equal = 0
    for seed in range(CASES):
        (tmp_path / str(seed)).mkdir()
        monkeypatch.chdir(tmp_path / str(seed))
        rng = np.random.default_rng(seed)
        clean, files, source, culprits = scattered(rng)
        is_packed = rng.random() < 0.3 and not any(name.endswith(".zip") for name in files)
        saved = {"f.zip": files} if is_packed else {f"f/{n}": rows for n, rows in files.items()}
        try:
            panel, notes, said = built(saved, source)
        except StudyError as error:
            assert any(culprit in str(error) for culprit in culprits), (seed, error)
            continue
        listed = files_in(notes)
        assert all(any(name.startswith(file) for name in listed) for file in files), seed
        is_number = clean.exporter.dtype == np.int64
        plain = {s: panel[s].astype(str).map(float if is_number else str.upper) for s in SIDES}
        expected = clean.astype(dict.fromkeys(SIDES, float)) if is_number else clean
        if equals(panel.assign(**plain), expected):
            equal += 1
        else:
            assert culprits and all(name in said.lower() for name in culprits), (seed, said)
    assert equal > CASES / 2
