"""`trilogit.read`, and the files that people bring to it."""

import bz2
import gzip
import lzma
import subprocess
import sys
import warnings
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from support import FORMULA, close, reference, refused

import trilogit
from trilogit._files import containers, delimited
from trilogit._helpers import memory

ROWS = 60


@pytest.fixture
def frame():
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "who": rng.choice(["New York", "CÔte", "B"], ROWS),
            "year": np.arange(ROWS) + 1950,
            "x": np.where(np.arange(ROWS) == 3, np.nan, rng.normal(size=ROWS).round(4)),
        }
    )


@pytest.fixture
def path(tmp_path):
    return tmp_path / "table"  # Without a suffix: the content decides.


@pytest.fixture
def read_text(path):
    def call(text, *columns, **options):
        path.write_bytes(text.encode())
        return trilogit.read(path, list(columns) or None, **options)

    return call


def same(found, expected):
    found = found.astype({"who": str, "year": float})
    pd.testing.assert_frame_equal(found, expected.astype({"who": str, "year": float}))


def packed(compress):
    return lambda d, path: path.write_bytes(compress(d.to_csv(index=False).encode()))


def csv(change=str, **options):
    return lambda d, p: p.write_text(change(d.to_csv(**{"index": False} | options)), "utf-8")


def workbook(frame, path):
    pytest.importorskip("python_calamine")
    with path.open("wb") as file, pd.ExcelWriter(file, engine="openpyxl") as writer:
        pd.DataFrame({"About": ["Simulated"]}).to_excel(writer, sheet_name="Notes", index=False)
        frame.to_excel(writer, sheet_name="Data", index=False, startrow=2, startcol=1)
        writer.sheets["Data"]["A1"] = "A title"


def rds(frame, path):
    frame = frame.astype({"who": object, "year": "int32"}).set_axis(
        frame.columns.astype(object), axis=1
    )
    pytest.importorskip("rdata").write_rds(path, frame)


def nested(frame, path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("README.txt", "Who, when, and how much\n")
        archive.writestr("a/b.csv.gz", gzip.compress(frame.to_csv(index=False).encode()))


SAVED = {
    "csv": csv(),
    "index": csv(index=True),
    "title": csv(lambda s: "Trade, by year\n,,\nSimulated,,\n\n" + s),
    "semicolons": csv(sep=";", decimal=","),
    "spaced": csv(lambda s: s.replace(",", " , ")),
    "rows that end in a delimiter": csv(lambda s: s.replace("\n", ",\n").replace(",\n", "\n", 1)),
    "write.table": csv(index=True, index_label=False, sep=" ", na_rep="NA"),
    "write.table with tabs": csv(index=True, index_label=False, sep="\t"),
    "bz2": packed(bz2.compress),
    "xz": packed(lzma.compress),
    "zst": packed(lambda data: pa.compress(data, "zstd", asbytes=True)),
    "feather": lambda d, path: d.to_feather(path),
    "parquet with an index": lambda d, path: d.set_axis(d.index.to_numpy() ** 2).to_parquet(path),
    "stata": lambda d, path: d.to_stata(path, write_index=False, version=118),
    "xlsx": workbook,
    "rds": rds,
    "sav": lambda d, path: pytest.importorskip("pyreadstat").write_sav(d, str(path)),
    "gzip in a zip": nested,
}


@pytest.mark.parametrize("kind", SAVED)
def test_formats_whole_by_column_and_in_batches(frame, path, kind):
    SAVED[kind](frame, path)
    assert trilogit.read_header(path, verify=True) == ["who", "year", "x"]
    same(trilogit.read(path), frame)
    chosen = {"who": [], "year": ["jahr"], "value": ["X"]}
    batches = list(trilogit.read(path, chosen, codes=["who"], batch_rows=25))
    assert list(map(len, batches)) == [25, 25, 10] and batches[0].who.dtype == "category"
    same(pd.concat(batches), frame.rename(columns={"x": "value"}))


@pytest.mark.parametrize("kind", ["bz2", "xz", "zst", "feather", "xlsx", "rds"])
def test_a_file_that_is_cut_off(frame, path, kind):
    SAVED[kind](frame, path)
    path.write_bytes(path.read_bytes()[:-40])
    with refused("damaged or cut off"):
        trilogit.read(path)


@pytest.mark.parametrize(
    ("kind", "package"), [("xlsx", "python-calamine"), ("rds", "rdata"), ("sav", "pyreadstat")]
)
def test_a_missing_reader_is_named(frame, path, monkeypatch, kind, package):
    SAVED[kind](frame, path)
    monkeypatch.setitem(sys.modules, package.replace("-", "_"), None)
    with refused(f"pip install {package}"):
        trilogit.read(path)


def test_a_workbook_with_numbers_beside_decimal_commas(path):
    workbook(pd.DataFrame({"number": [1.234, 2.345], "text": ["1,5", "2,5"]}), path)
    with refused("mixes decimal"):
        trilogit.read(path)
    close(trilogit.read(path, member="Data", decimal=","), [[1.234, 1.5], [2.345, 2.5]])
    with refused("text files only"):
        trilogit.read(path, encoding="cp1250")


def test_a_folder_of_parquet(frame, path):
    frame.assign(decade=frame.year // 10).to_parquet(path, partition_cols=["who", "decade"])
    (path / "README.md").write_text("About")
    found = trilogit.read(path).sort_values("year", ignore_index=True)
    same(found[["who", "year", "x"]], frame)
    assert (found.decade == found.year // 10).all()


def test_members(frame, path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("a/new.csv", frame.to_csv(index=False))
        archive.writestr("countries.csv", "who,area\nB,1\n")
    same(trilogit.read(path, member="new.csv"), frame)
    assert trilogit.read_header(path, ["area", "absent"]) == ["who", "area"]
    with refused("several tables.*'a/new.csv', 'countries.csv'"):
        trilogit.read(path)
    with refused("no member or sheet 'old.csv'"):
        trilogit.read(path, member="old.csv")
    with refused("lacks the columns 'z'.*'who', 'year', 'x'"):
        trilogit.read(path, ["year", "z"])


def test_codes_stay_as_written(read_text):
    text = "a,b,long\n01,NA,9007199254740993\n1,DE,9007199254740992\n10,FR,\n2,,1\n"
    found = read_text(text, codes=["a", "b"])
    assert list(found.a.cat.categories) == ["01", "1", "2", "10"]
    assert found.b.tolist()[:3] == ["NA", "DE", "FR"] and found.b.isna()[3]
    assert found.long[0] - found.long[1] == 1
    with refused("same number"):
        read_text(text)
    assert read_text(text, "a", numbers=["a"]).a.tolist() == [1, 1, 10, 2]


def test_value_labels_are_for_codes(path):
    data = pd.DataFrame({"a": [1, 2, 3]})
    data.to_stata(path, write_index=False, value_labels={"a": {1: "DEU", 2: "FRA"}})
    assert trilogit.read(path).a.tolist() == [1, 2, 3]
    assert trilogit.read(path, codes=["a"]).a.tolist() == ["DEU", "FRA", "3"]


def test_batches_keep_a_column_of_one_kind(read_text):
    with refused("'b' in data row 4"):
        list(read_text("a,x\n1,1\n1,2\n1,3\n1,b\n", batch_rows=3))
    with refused("mixes decimal points and commas"):
        list(read_text("a\tx\n1\t1.234\n1\t1,5\n", batch_rows=1))
    assert [b.x.item() for b in read_text("a,x\n1,u\n1,2\n", batch_rows=1)] == ["u", "2"]


STORED = {
    "stata": lambda d, path: d.to_stata(path, write_index=False),
    "parquet": lambda d, path: d.to_parquet(path),
    "dictionary": lambda d, path: d.astype("category").to_parquet(path),
    "feather": lambda d, path: d.to_feather(path),
}


@pytest.mark.parametrize("kind", STORED)
def test_numbers_stored_as_text(path, kind):
    data = {"x": ["1.5", " -2", "..", "1e3", ""], "sector": ["10", "2", "NA", "2", "2"]}
    STORED[kind](pd.DataFrame(data | {"label": ["a", "", " ", "a ", "b"]}), path)
    with pytest.warns(trilogit.DataWarning, match="'sector' stores whole numbers as text"):
        found = trilogit.read(path)
    close(found.x, [1.5, -2, np.nan, 1000, np.nan], equal_nan=True)
    assert found.sector.dtype == "category" and set(found.sector.cat.categories) == {"2", "10"}
    assert found.label.isna().tolist() == [False, True, True, False, False]
    assert found.label.nunique() == 2
    close(trilogit.read(path, numbers=["sector"]).sector, [10, 2, np.nan, 2, 2], equal_nan=True)


def test_stored_classes_that_look_like_numbers(path):
    pd.DataFrame({"size": ["1", "2", "3+"], "x": ["1.5", "2", "3+"]}).to_parquet(path)
    with pytest.warns(trilogit.DataWarning, match="'size'.*stays a factor"):
        assert trilogit.read(path, ["size"])["size"].tolist() == ["1", "2", "3+"]
    with refused("'3\\+' in data row 3"):
        trilogit.read(path, ["x"])


def test_text_that_is_neither_numbers_nor_columns(read_text):
    assert read_text("name\nNew York\nLos Angeles\n").name.tolist() == ["New York", "Los Angeles"]
    assert read_text("day,x\n15.03.2000,1\n").day.tolist() == ["15.03.2000"]


def test_a_stored_factor_keeps_its_order(path):
    size = pd.Categorical(["big", "small", ""], ["small", "", "big"], ordered=True)
    pd.DataFrame({"size": size}).to_parquet(path)
    found = trilogit.read(path)["size"]
    assert list(found.cat.categories) == ["small", "big"] and found.cat.ordered


@pytest.mark.parametrize(
    ("mark", "warns"),
    [(mark, False) for mark in ("..", "...", ":", "n.a.", "#DIV/0!", "\\N", "?")]
    + [(mark, True) for mark in ("-", "—", "confidential")],
)
def test_a_column_that_is_mostly_a_missing_mark(read_text, mark, warns):
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = read_text("a,x\n1,0\n1,1\n" + f"1,{mark}\n" * 30)
    close(found.x, [0, 1] + [np.nan] * 30, equal_nan=True)
    assert ["read as missing" in str(warning.message) for warning in caught] == [True] * warns


@pytest.mark.parametrize("seed", range(40))
def test_no_row_vanishes_between_quotes(read_text, monkeypatch, seed):
    monkeypatch.setattr(delimited, "_BLOCK_BYTES", 512)
    rng = np.random.default_rng(seed)
    mark, end, place = rng.choice(list(",;\t")), rng.choice(["\n", "\r\n"]), rng.integers(3)
    odd = ['"', '"', '12"', '"Big', '"a" b', '""', f'"a{mark}b"']
    lines = []
    for row in range(-1, 200):
        note = "note" if row < 0 else rng.choice(odd) if rng.random() < 0.03 else "none"
        cells = ["id", "x"] if row < 0 else [str(row), "5"]
        lines.append(mark.join([*cells[:place], note, *cells[place:]]))
    assert read_text(end.join(lines), "id", "x").id.tolist() == list(range(200))


def test_quotes_in_a_column_that_is_read(read_text):
    with refused("lone quote in the column 'who'"):
        read_text('who,x\nA,1\n",2\nB,3\n",4\n')
    with refused("quote that never closes"):
        read_text('x,a,who\n1,1,"\n2\n3,3,B\n4,4,B\n5,5,"\n', "x")
    found = read_text('who,x\n12",1\n"two\nlines",2\n"a ""b""",3\n', codes=["who"])
    assert len(read_text('x,y,note\n1,2,"first\na, b, c"\n3,4,none\n', "x")) == 2
    assert found.who.tolist() == ['12"', "two\nlines", 'a "b"']


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("L'Isle", "L\u2019Isle"),
        ("L'Isle", "L\xb4Isle"),
        ("Guinea-Bissau", "Guinea\u2013Bissau"),
        ("Guinea-Bissau", "Guinea Bissau"),
        ("New York", "New\xa0York"),
        ("Zone 1", "Zone\u20091"),
    ],
)
@pytest.mark.parametrize("stored", [False, True])
def test_one_name_in_two_spellings(path, first, second, stored):
    data = pd.DataFrame({"i": [first, second], "x": 1})
    data.to_parquet(path) if stored else data.to_csv(path, index=False)
    with pytest.warns(trilogit.DataWarning, match="count as two labels") as caught:
        assert trilogit.read(path).i.tolist() == [first, second]
    assert first in str(caught[0].message) and repr(second)[1:-1] in str(caught[0].message)


def test_spellings_across_columns_and_between_digits(read_text):
    with pytest.warns(trilogit.DataWarning, match="in 'i' and .* in 'j'"):
        read_text("i,j\nL'Isle,L\u2019Isle\n")
    assert len(read_text("i,j\nA1-11,a\nA11-1,b\nA1.11,A\nA11.1,c\n", "i")) == 4


def test_an_extra_field_is_not_always_a_row_name(read_text):
    assert read_text('"a" "b"\n"1" 5 \n"2" 6 \n').a.tolist() == [5, 6]
    with refused("3 fields instead of 2"):
        read_text("a,x\n1,0,5\n1,2,5\n1,3,5\n", "a", "x")
    with refused("one field more"):
        read_text("a,x\n" + "1,2,\n" * 200 + "1,2,3\n")


@pytest.mark.parametrize(
    "times",
    [
        ["2000-01-01", "2000-07-01"],
        ["2000-01-01T00:00:00.000Z", "2000-07-01 00:00:00 UTC"],
        ["2000-01-01T00:00:00+01:00", "2000-07-01T00:00:00+02:00"],
        ["1999-12-31T23:00:00-01:00", "2000-07-01T02:00:00+02:00"],
    ],
)
def test_timestamps(read_text, times):
    found = read_text("t,x\n" + "".join(f"{time},1\n" for time in [*times, "NA"])).t
    assert found[:2].tolist() == [pd.Timestamp(2000, 1, 1), pd.Timestamp(2000, 7, 1)]
    assert found.isna()[2]


def test_stata_years_are_numbers(path):
    dates = pd.to_datetime(["2001-01-01", "2003-01-01"])
    data = pd.DataFrame({"year": dates, "day": dates})
    data.to_stata(path, write_index=False, convert_dates={"year": "ty", "day": "td"})
    found = trilogit.read(path)
    assert found.year.tolist() == [2001, 2003] and found.day.tolist() == dates.tolist()


def test_simulated_data_stays_labelled(path):
    trilogit.simulate(3, 2, seed=1).to_parquet(path)
    assert trilogit.read(path).attrs == {"simulated": True}


def test_a_frame_that_was_read_gives_the_same_fit(path, base):
    reference("balanced.csv").to_csv(path, sep=";", decimal=",", encoding="utf-16")
    close(trilogit.fit(FORMULA, trilogit.read(path)).coef(), base.coef())


@pytest.mark.parametrize(
    "compress",
    [gzip.compress, bz2.compress, lzma.compress, lambda b: pa.compress(b, "zstd", asbytes=True)],
)
def test_a_compressed_file_past_the_limit_is_refused_near_its_start(path, monkeypatch, compress):
    monkeypatch.setattr(containers, "_SAMPLE_BYTES", 2**22)
    part = b"1,%b\n" % (b"a" * 60) * 2**13
    path.write_bytes(compress(b"x,y\n") + compress(part) * 20_000)  # 10 GB
    rows = 0
    with refused("unpacks to more than the limit"):
        for batch in trilogit.read(path, batch_rows=10**5):
            rows += len(batch)
    assert rows < 10**6


@pytest.mark.parametrize("version", [1, 2])
def test_the_limit_of_a_cgroup_further_up(tmp_path, monkeypatch, version):
    controller = "memory" if version == 1 else ""
    limit, usage, cache = memory._CGROUP_FILES[controller]
    job = tmp_path / controller / "slurm" / "job"
    (job / "step").mkdir(parents=True)
    (job / "step" / limit).write_text("max\n" if version == 2 else f"{2**63 - 4096}\n")
    (job / limit).write_text("300000000\n")
    (job / usage).write_text("250000000\n")
    (job / "memory.stat").write_text(f"anon 1\n{cache} 50000000\n")
    (tmp_path / "own").write_text(f"3:cpu:/\n0:{controller}:/slurm/job/step\n")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "own")
    memory.check_size(10**6, {"x": 4})
    memory.check_size(10**6, {"C(g)": 5}, dummies=5)
    with refused("0.1 GB is free"):
        memory.check_size(10**6, {"x": 5})


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce the limit")
def test_the_limit_of_ulimit():
    program = """
import resource, numpy, psutil, trilogit
data = trilogit.simulate(100, 10, seed=1).assign(g=numpy.arange(100_000) % 900)
room = psutil.Process().memory_info().vms + 10**9
resource.setrlimit(resource.RLIMIT_AS, (room, room))
trilogit.fit("y ~ C(g):x | i", data)
"""
    errors = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stderr
    assert "TrilogitError: The regressors' 900 columns" in errors and "GB is free" in errors


def test_a_file_larger_than_memory(frame, path, monkeypatch):
    frame.to_csv(path)
    monkeypatch.setattr(memory, "has_room", lambda needed: False)
    with refused("free memory.*batch_rows"):
        trilogit.read(path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": ["x"], "codes": ["who"]}, "would not be read"),
        ({"codes": ["x"], "numbers": ["x"]}, "both"),
        ({"codes": ["absent"]}, "lacks the columns 'absent'"),
        ({"numbers": ["who"]}, "cannot be read as one"),
        ({"columns": [1]}, "list of strings"),
        ({"batch_rows": 0}, "at least 1"),
        ({"encoding": "utf-8"}, "text files only"),
        ({"columns": ["x"], "decimal": ","}, "text only"),
        ({"member": "a"}, "one table"),
    ],
)
def test_options_without_an_effect(frame, path, options, message):
    frame.to_parquet(path)
    with refused(message):
        trilogit.read(path, **options)


@pytest.mark.parametrize("name", ["rta.zip", "rta_v1.2.zip", "rta.final.zip"])
def test_a_zip_from_pandas_whose_member_has_no_extension(tmp_path, name):
    pd.DataFrame({"a": [1, 2], "b": [0.5, 3]}).to_csv(tmp_path / name, index=False)
    assert trilogit.read(tmp_path / name).to_dict("list") == {"a": [1, 2], "b": [0.5, 3]}


@pytest.mark.parametrize("table", ["rta", "rta.csv"])
def test_other_members_without_an_extension_do_no_harm(tmp_path, table):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("LICENSE", "Use it freely, but cite it.\nDo not sell it, or rent it.\n")
        archive.writestr(table, "a,b\n1,2\n")
    for columns in (None, ["a", "b"]):
        assert trilogit.read(tmp_path / "a.zip", columns).to_dict("list") == {"a": [1], "b": [2]}


@pytest.mark.parametrize("title", ["", "Trade, by year\n"])
@pytest.mark.parametrize("columns", [None, ["column_1"], ["column_119999"]])
def test_a_header_over_one_megabyte(tmp_path, title, columns):
    names = ",".join(f"column_{k}" for k in range(120_000))
    (tmp_path / "a.csv").write_text(f"{title}{names}\n{','.join('1' * 120_000)}\n")
    with refused("header.*longer than 1 MB"):
        trilogit.read(tmp_path / "a.csv", columns)


@pytest.mark.parametrize("corner", ["XFD1048576", "XFD200", "A1048576"])
def test_a_workbook_with_a_stray_cell_far_from_its_table(tmp_path, corner):
    workbook = pytest.importorskip("openpyxl").Workbook()
    for sheet, names in ((workbook.active, "ab"), (workbook.create_sheet("Other"), "cd")):
        sheet.append(list(names))
        sheet.append([1, 2])
    workbook.active[corner] = "x"
    workbook.create_sheet("Empty")
    workbook.save(tmp_path / "a.xlsx")
    with refused("sheet 'Sheet'.*stray cell"):
        trilogit.read(tmp_path / "a.xlsx", ["a", "b"])
    assert trilogit.read(tmp_path / "a.xlsx", ["c"]).to_dict("list") == {"c": [1]}


def test_an_archive_is_limited_by_each_members_ratio_and_not_by_their_sum(frame, path, monkeypatch):
    monkeypatch.setattr(containers, "MOST_BYTES", 1000)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for year in range(9):
            archive.writestr(f"{year}.csv", frame.to_csv(index=False))
        archive.writestr("zeros.csv", "a,b\n" + "0,0\n" * (10**6 - 1))
        archive.writestr("last.dat", frame.to_csv(index=False))
    for member in ("8.csv", "last.dat"):
        same(trilogit.read(path, member=member), frame)
    with refused("'zeros.csv' unpacks to more than the limit.* become 0.004 GB"):
        trilogit.read(path, member="zeros.csv")


def test_a_stream_whose_start_expands_most_is_judged_by_its_true_size(path, monkeypatch):
    monkeypatch.setattr(containers, "_SAMPLE_BYTES", 2**20)
    monkeypatch.setattr(containers, "MOST_BYTES", 10**7)
    rows = 300_000
    frame = pd.DataFrame({"constant": np.zeros(rows), "x": np.random.default_rng(0).random(rows)})
    frame.to_feather(path, compression="uncompressed", chunksize=rows)
    path.write_bytes(gzip.compress(path.read_bytes(), 6))
    pd.testing.assert_frame_equal(trilogit.read(path), frame)
    path.write_bytes(gzip.compress(b"x,y\n" + b"0,0\n" * 10**7))  # 0.04 GB
    with refused(r"become about 0\.0[1-4]\d* GB or more"):
        trilogit.read(path)


def test_a_folder_of_parquet_names_the_files_that_it_does_not_read_in_full(frame, path):
    path.mkdir()
    frame.to_parquet(path / "a.parquet")
    frame.drop(columns="x").to_parquet(path / "b.parquet")
    frame.to_csv(path / "c.csv")
    with pytest.warns(trilogit.DataWarning) as caught:
        assert len(trilogit.read(path)) == 2 * ROWS
    first, second = (str(warning.message) for warning in caught)
    assert "not 'c.csv'" in first and "'x' is missing in the rows of 'b.parquet'" in second


def test_statas_years_are_told_from_its_dates_after_many_empty_rows(path):
    days = pd.to_datetime([None] * 6000 + ["1965-05-19"])  # Stata stores this day as 1965.
    frame = pd.DataFrame({"year": days, "day": days})
    frame.to_stata(path, write_index=False, convert_dates={"year": "ty", "day": "td"})
    assert trilogit.read(path).iloc[-1].tolist() == [1965, days[-1]]


def test_an_r_file_that_is_replaced_is_read_anew(tmp_path):
    import rdata

    path = tmp_path / "a.rds"
    for value in (1.0, 2.0, 2.0):
        rdata.write_rds(path, pd.DataFrame({"x": [value, 5.0]}))
        found = trilogit.read(path)
        assert list(found.x) == [value, 5.0]
        found.loc[0, "x"] = 9.0
