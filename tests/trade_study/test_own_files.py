"""Every file of a source is read, or named with the reason."""

import dataclasses
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from own_sources import built, by_year, equals, files_in, flows, save, steps_of

from trade_study import parquet
from trade_study.common.errors import StudyError
from trade_study.config.names import KEY
from trade_study.config.sources import Source
from trade_study.panel.build import PanelBuilder
from trade_study.reruns.provenance import of_conversion, of_panel
from trade_study.sources.converted import Converted

CLEAN = flows()
A, B, C, D = by_year(CLEAN).values()


def test_a_folder_of_several_formats():
    files = {
        "f/a.csv": A,
        "f/b.csv.gz": B.rename(columns=str.upper),
        "f/more/c.parquet": C.iloc[:, ::-1],
        "f/d.zip": {"d1.dta": D[:10], "d2.tsv": D[10:]},
        "f/Readme.txt": "exporter,importer,year,flow\nare the columns",
        "f/.ipynb_checkpoints/a.csv": A,
        "f/codes.csv": "code,name\n4,Afghanistan\n",
        "f/empty.parquet": A[:0],
    }
    panel, notes, said = built(files)
    assert equals(panel, CLEAN) and not said
    assert files_in(notes) == {
        **dict.fromkeys(["a.csv", "b.csv.gz", "more/c.parquet"], 30),
        **{"d.zip/d1.dta": 10, "d.zip/d2.tsv": 20, "empty.parquet": 0},
        "Readme.txt": "it is a document or a program",
        ".ipynb_checkpoints/a.csv": "it is hidden",
        "codes.csv": "it lacks 'exporter', 'importer', 'year', 'flow', and has 'code', 'name'",
    }


@pytest.mark.parametrize(
    ("name", "content", "reason"),
    [
        ("d.csv", D.rename(columns={"flow": "value"}), "lacks 'flow'"),
        ("d.parquet", D.rename(columns={"flow": "value"}), "lacks 'flow'"),
        ("d.csv", D.set_axis(list("ijtxv"), axis=1), "has 'i', 'j'"),
        ("d.dta", "<stata_dta> and no more", "cannot be read"),
        ("_d.parquet", D, "starts with _"),
    ],
)
def test_a_table_that_is_left_out_is_named(name, content, reason):
    files = {"f/a.csv": A, "f/b.parquet": B, "f/c.csv": C, f"f/{name}": content}
    panel, notes, said = built(files)
    assert len(panel) == 90 and reason in files_in(notes)[name] and f"leaves out '{name}'" in said


def test_a_damaged_file_among_its_like_is_an_error():
    with pytest.raises(StudyError, match=r"'b\.csv' is empty.*flows\.mine\.member"):
        built({"f/a.csv": A, "f/b.csv": ""})


@pytest.mark.skipif(sys.platform == "win32", reason="links need privileges there")
def test_a_link_to_a_folder_is_named():
    save({"f/a.csv": A, "elsewhere/b.csv": B})
    Path("f/more").symlink_to("../elsewhere")
    assert "'more': it is a link to a folder" in built({"f/a.csv": A})[2]


def test_files_whose_columns_differ():
    files = by_year(CLEAN, "f/{}.parquet") | {"f/2001.parquet": B.drop(columns="x")}
    panel, _, said = built(files)
    assert (panel.x.isna() == (panel.year == 2001)).all() and "is not in '2001.parquet'" in said
    with pytest.raises(StudyError, match=r"'2000\.parquet' lacks the columns 'sector'"):
        built(files | {"f/2001.parquet": B.assign(sector=1)})
    with pytest.raises(StudyError, match=r"'2000\.parquet', '2001\.parquet'.*numbers and text"):
        built(files | {"f/2001.parquet": B.assign(x="a")})


@pytest.mark.parametrize("suffix", ["parquet", "csv"])
def test_subfolders_that_hold_a_columns_value(suffix):
    parts = {
        f"f/year={year}/x={x}/part.{suffix}": rows.drop(columns=["year", "x"])
        for (year, x), rows in CLEAN.groupby(["year", "x"])
    }
    panel, _, said = built(parts | {"f/_SUCCESS": ""})
    assert equals(panel, CLEAN) and not said
    assert equals(built(parts, {"where": {"x": 1}})[0], CLEAN.query("x == 1"))


def test_the_sheets_of_a_workbook():
    pytest.importorskip("openpyxl")
    sheets = by_year(CLEAN, "{}") | {"2003": D.rename(columns={"flow": "v"}), "new": pd.DataFrame()}
    panel, notes, said = built({"f.xlsx": sheets})
    assert equals(panel, CLEAN.query("year < 2003")) and "leaves out 'f.xlsx/2003'" in said
    assert files_in(notes)["f.xlsx/new"] == "it is empty"
    assert equals(built({"f.xlsx": sheets}, {"member": 2001})[0], B)


@pytest.mark.parametrize("member", ["*.csv", ["2000.csv", "200[1-3].csv"]])
def test_member_chooses_the_files(member):
    files = by_year(CLEAN) | {"f/old/2000.csv": A.assign(flow=1)}
    panel, notes, said = built(files, {"member": member})
    assert equals(panel, CLEAN) and not said
    assert files_in(notes)["old/2000.csv"] == "not chosen by member"


def test_extra_data_in_several_files():
    policy = CLEAN[KEY].assign(z=np.arange(len(CLEAN)))
    files = {"f.csv": CLEAN, **by_year(policy, "z/{}.csv"), "z/old/2000.csv": policy[::4]}
    config = {"extra_data": {"z": {"url": "z", "keys": KEY}}}
    panel, notes, _ = built(files, sample={"last_year": 2002}, config=config, regressors="z")
    assert equals(panel, CLEAN.merge(policy).query("year < 2003"))
    unused = {"in a copy of another file": 30, "no row of the sample needs it": 30}
    assert notes["sources"]["z"]["rows_unused"] == unused
    with pytest.raises(StudyError, match=r"files '2000\.csv', 'old/2000\.csv' have keys in common"):
        built(files | {"z/old/2000.csv": policy[::4].assign(z=0)}, config=config, regressors="z")


GERMAN = CLEAN.assign(flow=1 + CLEAN.index / 8).to_csv(index=False, sep=";", float_format="%.3f")


@pytest.mark.parametrize(
    ("files", "key", "value", "holds"),
    [
        ({"f.csv": GERMAN}, "decimal", "comma", lambda panel: panel.y.min() == 1000),
        (
            {"f/a.csv": GERMAN, "f/b.parquet": flows(years=[1999])},
            "decimal",
            "point",
            lambda panel: panel.y.min() == 1,
        ),
        (
            {"f.csv": CLEAN.assign(x=["1", "2", "2a"] * 40)},
            "codes",
            ["x"],
            lambda panel: set(panel.x) == {"1", "2", "2a"},
        ),
        (
            {"f.parquet": CLEAN.astype({"x": str})},
            "numbers",
            ["x"],
            lambda panel: panel.x.sum() == CLEAN.x.sum(),
        ),
    ],
)
def test_the_librarys_advice_has_its_key(files, key, value, holds):
    try:
        said = built(files)[2]
    except StudyError as error:
        said = str(error)
    assert f"flows.mine.{key}" in said
    panel, _, said = built(files, {key: value})
    assert holds(panel) and not said


def test_an_encoding():
    CLEAN.replace("AUS", "Česko").to_csv("czech.csv", index=False, encoding="cp1250")
    assert "flows.mine.encoding" in built({"f.csv": A}, {"url": "czech.csv"})[2]
    panel, _, said = built({"f.csv": A}, {"url": "czech.csv", "encoding": "cp1250"})
    assert "Česko" in set(panel.exporter) and not said


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({"member": "1999.csv"}, r"member has '1999\.csv', which 'f' lacks. It has '2000\.csv'"),
        ({"codes": ["z"]}, "codes names 'z', which the source lacks"),
        ({"where": {"z": 1}}, "where names 'z', which the source lacks"),
        ({"where": {"x": [1, 2]}}, r"where\.x has '2', which no row has.*are '0', '1'"),
        ({"where": {"exporter": "AUS", "importer": "AUS"}}, "No row meets all"),
    ],
)
def test_a_setting_that_matches_nothing_is_refused(source, message):
    with pytest.raises(StudyError, match=message):
        built(by_year(CLEAN), source)


FLOWS_OPTIONS = {
    "columns": {"exporter": "importer", "importer": "exporter"},
    "where": {"x": 1},
    "member": "f.csv",
    "decimal": "point",
    "encoding": "cp1250",
    "codes": ["x"],
    "numbers": ["x"],
    "sum": True,
    "absent": "zero",
    "join": ["gravity"],
}
EXTRA_OPTIONS = {"keys": ["exporter", "importer"], "fill": 0, "symmetric": True, "where": {"z": 1}}


def test_every_option_of_a_source_is_in_its_provenance():
    def made(source=(), extra=()):
        config = {"extra_data": {"z": {"url": "z.csv", "keys": KEY, **dict(extra)}}}
        files = {"f.csv": A, "z.csv": A[KEY].assign(z=1), "gravity": "iso3_o,iso3_d,year\n"}
        study = steps_of(files, source, config=config, regressors="x + z").study
        conversions = [of_conversion(study.sources[name]) for name in ("mine", "z")]
        return conversions, of_panel(study, study.baseline), study.sources

    conversions, panel, sources = made()
    changes = [({key: value}, {}) for key, value in FLOWS_OPTIONS.items()]
    changes += [({}, {key: value}) for key, value in EXTRA_OPTIONS.items()]
    fields, tried = {field.name for field in dataclasses.fields(Source)}, set()
    for source, extra in changes:
        other_conversions, other_panel, others = made(source, extra)
        is_read_alike = bool({*source, *extra} & {"absent", "join", "fill", "symmetric"})
        assert other_panel != panel and (other_conversions == conversions) == is_read_alike
        pairs = [(vars(sources[name]), vars(others[name])) for name in sources]
        tried |= {name for name in fields for old, new in pairs if old[name] != new[name]}
    # So a new option cannot be forgotten. These others are no options, or change no row.
    unlike = {"name", "section", "url", "path", "sha256", "data", "cite", "shareable", "kept"}
    assert fields - tried == unlike


def test_a_kept_conversion_serves_only_the_rows_that_it_was_made_for():
    steps = steps_of({"f.csv": CLEAN}, {"where": {"x": 1}})
    steps.panel()
    kept = dataclasses.replace(steps.study.sources["mine"], kept=True)
    assert Converted(dataclasses.replace(kept, summed=True), [kept.converted]).excluded
    with pytest.raises(StudyError, match="another choice of rows"):
        Converted(dataclasses.replace(kept, where={"x": ["0"]}), [kept.converted])


def test_a_kept_conversion_of_format_2_still_serves(monkeypatch):
    columns = {"columns": {"flow": "v"}}
    steps = steps_of({"f.csv": CLEAN.rename(columns={"flow": "v"})}, columns, regressors="year")
    expected, _ = steps.panel()
    kept = dataclasses.replace(steps.study.sources["mine"], kept=True)
    notes = parquet.read_notes(kept.converted)
    old = ("source", "header", "rows", "rows_kept", "simulated", "years", "warnings", "provenance")
    notes = {"keys": None, "renamed": kept.renamed, **{key: notes[key] for key in old}}
    with monkeypatch.context() as patch:
        patch.setattr(parquet, "FORMAT", 2)
        parquet.write(kept.converted, parquet.read(kept.converted), notes)
    sources = [Converted(kept, [kept.converted])]
    panel, notes = PanelBuilder(sources, steps.study.baseline.panel, None, {}).whole()
    assert panel.equals(expected) and files_in(notes) == {"f.csv": len(CLEAN)}


def test_a_conversion_loads_the_librarys_readers_and_no_solver():
    save(by_year(CLEAN))
    program = """
import sys
from trade_study.config.sources import locate
from trade_study.sources.convert import convert
convert(locate({}, "data", flows={"f": {"url": "f", "sum": True}})["f"], {}, [], "f.parquet", {})
print(*sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
    loaded = set(done.stdout.decode().split())
    folders = {name.split(".")[1] for name in loaded if name.startswith("trilogit.")}
    assert folders == {"_errors", "_files", "_helpers"}
    assert not loaded & {"numba", "scipy", "formulaic", "matplotlib"}
