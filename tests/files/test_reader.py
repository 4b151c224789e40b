import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fuzzyjax as fj
from fuzzyjax.files import sources

CLEAN = "time,failed\n412.5,1\n1234.5,0\n88,1\n"
SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "code page": ("Prüfung à 20°\n" + CLEAN).encode("cp1252"),
    "decimal commas": b"time;failed\n412,5;1\n1234,5;0\n88;1\n",
    "thousands": b'time,failed\n412.5,1\n"1,234.5",0\n88,1\n',
    "continental thousands": b"time;failed\n412,5;1\n1.234,5;0\n88;1\n",
    "case and spaces": b" HOURS , Status \n 412.5 , FAILURE\n1234.5, Suspended \n88 ,f\n",
    "empty rows": b"\n\ntime,failed\n412.5,1\n,\n\n1234.5,0\n88,1\n\n",
    "title": b"Pump trial 2024\n\n" + CLEAN.encode(),
    "carriage returns": CLEAN.replace("\n", "\r").encode(),
    "windows line ends": CLEAN.replace("\n", "\r\n").encode(),
    "censored column": b"cycles,censored\n412.5,no\n1234.5,yes\n88,no\n",
    "true and false": b"duration,event\n412.5,TRUE\n1234.5,FALSE\n88,TRUE\n",
    "no header": b"412.5\n1234.5+\n88\n",
    "bounds": b"lower,upper\n412.5,412.5\n1234.5,inf\n88,88\n",
}


def read(content, **options):
    return fj.read_life_data(
        io.BytesIO(content if isinstance(content, bytes) else content.encode()), **options
    )


def assert_clean(data):
    assert_array_equal(data.bounds(0.0), [[412.5, 1234.5, 88]] * 2)
    assert_array_equal(data.failed, [1, 0, 1])


@pytest.mark.parametrize("form", SAVED)
def test_a_file_as_people_save_it(form):
    assert_clean(read(SAVED[form]))


def test_a_workbook_a_frame_and_standard_input(tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    for row in (["Trial"], [], ["Hours", "Failed"], [412.5, True], ["1234.5", False], [88, True]):
        book.active.append(row)
    book.save(tmp_path / "trial.xlsx")
    assert_clean(fj.read_life_data(tmp_path / "trial.xlsx"))
    assert_clean(fj.read_life_data(pd.read_csv(io.StringIO(CLEAN))))
    monkeypatch.setattr("sys.stdin", io.StringIO(CLEAN))
    assert_clean(fj.read_life_data("-"))


@pytest.mark.parametrize(("delimiter", "decimal"), [(",", "."), (";", ","), ("\t", ".")])
def test_a_large_file_takes_the_fast_path_to_the_same_numbers(delimiter, decimal):
    frame = pd.DataFrame({"time": np.random.default_rng(0).uniform(1, 5000, 20_000).round(3), "failed": 1})
    assert_allclose(
        read(frame.to_csv(sep=delimiter, decimal=decimal, index=False)).time, frame.time, rtol=1e-15
    )


@pytest.mark.parametrize(
    ("words", "corners", "failed"),
    [
        ("about 400", [380, 400, 400, 420], 1),
        ("~400", [380, 400, 400, 420], 1),
        ("400 ± 20", [380, 400, 400, 420], 1),
        ("between 300 and 450", [300, 300, 450, 450], 1),
        ("300-450", [300, 300, 450, 450], 1),
        ("<400", [0, 0, 400, 400], 1),
        (">400", [400] * 4, 0),
        ("400+", [400] * 4, 0),
    ],
)
def test_words(words, corners, failed):
    data = read(f"time\n{words}\n")
    (a, d), (b, c) = data.bounds(0.0), data.bounds(1.0)
    assert_allclose(np.ravel([a, b, c, d]), corners)
    assert data.failed[0] == failed


def test_a_vocabulary_extends_or_replaces(tmp_path):
    words = '[times]\n"etwa {x}" = ["0.9x", "x", "1.1x"]\n[states]\nkaputt = 0.9\n'
    (tmp_path / "more.toml").write_text(words)
    (tmp_path / "only.toml").write_text("replace = true\n" + words)
    text = "time,state\netwa 100,kaputt\nabout 100,failed\n"
    data = read(text, vocabulary=tmp_path / "more.toml")
    assert_allclose([data.time.a, data.failed], [[90, 95], [0.9, 1]])
    with pytest.raises(fj.DataError, match="row 3.*about 100"):
        read(text, vocabulary=tmp_path / "only.toml")


@pytest.mark.parametrize(
    ("text", "message", "option", "times"),
    [
        ('time\n"1,234"\n900\n', "1,234 could be.*--decimal", {"decimal": "."}, [1234, 900]),
        ("hours,cycles\n1,2\n3,4\n", "could each be the time.*--time", {"time": "cycles"}, [2, 4]),
        ("time,status\n5,1\n6,2\n", "row 3.*--failure-value", {"failure_value": 2}, [5, 6]),
    ],
)
def test_ambiguity_is_refused_with_the_option_that_settles_it(text, message, option, times):
    with pytest.raises(fj.DataError, match=message):
        read(text)
    assert_array_equal(read(text, **option).time, times)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,state\n5,failed\n6,wobbly\n", "row 3, column 'state'.*wobbly"),
        ("time,state\n5,failed\n,failed\n", "row 3, column 'time'.*empty"),
        ("time\n5\n\n-6\n", "row 4.*negative"),
        ("time,failed\n5,1\n6,1,7\n", "row 3 has more cells"),
        ("time,failed\n", "empty"),
    ],
)
def test_a_bad_cell_names_its_row_and_column(text, message):
    with pytest.raises(fj.DataError, match=message):
        read(text)


def test_it_says_what_it_read(capsys):
    data = read("a,b,c,state,count,entry,load\n1,2,3,failed,2,0,7\n4,5,6,pm,5,1,9\n")
    said = capsys.readouterr().err
    assert "2 failures, 5 right censored" in said and "entry = 'entry'" in said
    assert_array_equal([data.time.b, data.covariates["load"]], [[2, 5], [7, 9]])


def test_the_limits_of_size(tmp_path, monkeypatch):
    with open(tmp_path / "huge.csv", "wb") as sparse:
        sparse.truncate(sources.MAX_FILE_BYTES + 1)
    with pytest.raises(fj.DataError, match="limit of .* bytes"):
        fj.read_life_data(tmp_path / "huge.csv")
    monkeypatch.setattr(sources, "MAX_UNPACKED_BYTES", 1000)
    with zipfile.ZipFile(tmp_path / "packed.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", " " * 1001)
    with pytest.raises(fj.DataError, match="unpacked bytes"):
        fj.read_life_data(tmp_path / "packed.xlsx")
    monkeypatch.setattr(sources, "MAX_ROWS", 2)
    with pytest.raises(fj.DataError, match="limit of 2 rows"):
        read(CLEAN)
