"""Times with units, rows that belong to the header, other frames, and text. All data are made up."""

import datetime
import decimal
import io

import jax
import matplotlib
import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fuzzyjax as fj
from fuzzyjax.data.reading import reading_of


@pytest.mark.parametrize(
    ("cell", "expected", "failed", "unit"),
    [
        ("41:30", [41.5] * 4, 1, "hours"),
        ("41:30:36", [41.51] * 4, 1, "hours"),
        ("41:30 min", [41.5] * 4, 1, "minutes"),
        ("120h", [120] * 4, 1, "hours"),
        ("2 d 6 h", [2.25] * 4, 1, "days"),
        ("2h 30m", [2.5] * 4, 1, "hours"),
        ("1.2k", [1200] * 4, 1, None),
        ("120k km", [120_000] * 4, 1, "km"),
        ("120 km", [120] * 4, 1, "km"),
        ("100-120k", [100_000, 100_000, 120_000, 120_000], 1, None),
        ("900-1.2k", [900, 900, 1200, 1200], 1, None),
        ("400 ± 10%", [360, 400, 400, 440], 1, None),
        ("5 days +/- 6 h", [4.75, 5, 5, 5.25], 1, "days"),
        ("about 400 hrs.", [380, 400, 400, 420], 1, "hours"),
        ("300-450 h", [300, 300, 450, 450], 1, "hours"),
        ("200*", [200] * 4, 0, None),
        ("200 h+", [200] * 4, 0, "hours"),
        ("~200*", [190, 200, 200, 210], 0, None),
        ("＞４１．５", [41.5] * 4, 0, None),
    ],
)
def test_a_cell(cell, expected, failed, unit, lives, corners):
    data = lives(f"life\n{cell}")
    assert_allclose(corners(data), [expected])
    assert (data.failed[0], reading_of(data).unit) == (failed, unit)


@pytest.mark.parametrize(
    ("text", "options", "times", "unit"),
    [
        ("life\n2 days\n5 h\n7 h", {}, [48, 5, 7], "hours"),
        ("hours\n2 days\n5\n7", {}, [48, 5, 7], "hours"),
        ("life\n2 days\n12\n6", {"time_unit": "hours"}, [48, 12, 6], "hours"),
        ("hours\n5\n7\n9\n30 min", {}, [5, 7, 9, 0.5], "hours"),
        ("life\n41:30\n12", {}, [41.5, 12], "hours"),
        ("minutes\n41:30\n1:00:00", {}, [41.5, 60], "minutes"),
        ("hours\n48", {"time_unit": "d"}, [2], "days"),
        ("life\n48", {"time_unit": "cycles"}, [48], "cycles"),
        ("life\n1 mi\n2 km\n3 km", {}, [1.609344, 2, 3], "km"),
        ("time,unit\n2,days\n5,h\n7,h", {}, [48, 5, 7], "hours"),
        ("hours (thousands)\n2", {}, [2000], "hours"),
        ("time,failed\n[weeks],-\n2,1", {}, [2], "weeks"),
        ("zz,failed\nh,\n2,1", {"time": "zz"}, [2], "hours"),
        ("pump,life\nP1,5 h\nP2,7 h\nP3,1 day\nTotal,36 h", {}, [5, 7, 24], "hours"),
        ("pump,life\nP1,5:30\nP2,7:15\nP3,9:00\nTotal,21:45", {}, [5.5, 7.25, 9], "hours"),
        ("time,failed\n,-\n2,1", {}, [2], None),
        ("time\n(h)\n2\ntime\n(h)\n3", {}, [2, 3], "hours"),
        ("ｈｏｕｒｓ,state\n２,Failed.\n3,ｆａｉｌｅｄ!", {}, [2, 3], "hours"),
    ],
)
def test_the_unit_of_a_column(text, options, times, unit, lives):
    data = lives(text, **options)
    assert_allclose(data.time, times)
    assert reading_of(data).unit == unit


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("life\n5 h\n6 h\n7 km", {}, "row 4.*km cannot be converted to hours"),
        ("km\n41:30", {}, "hours cannot be converted to km"),
        ("life\n5\n6\n7 days", {}, "row 2.*no unit.*--time-unit"),
        ("life\n5 m", {}, "minutes, months"),
        ("life\n10%", {}, "percentage"),
        ("life\n41:75", {}, "cannot read"),
        ("life\n5 h 6 h", {}, "cannot read"),
        ("life\n5\n2024-03-01", {}, "row 3.*is a date"),
        ("hours per week\n2", {"time_unit": "days"}, "rescales its numbers, so"),
        ("life\n5", {"time_unit": "fortnights"}, "unknown time unit"),
        ("time\n(h)\n2\ntime\n(days)\n3", {}, "row 5"),
    ],
)
def test_an_ambiguous_unit_is_refused(text, options, cause, lives):
    with pytest.raises(fj.DataError, match=cause):
        lives(text, **options)


def saved(book):
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def test_a_spreadsheets_durations_and_a_sheet_of_notes(lives):
    book = openpyxl.Workbook()
    for row in (["Made-up pump trial"], ["Operator", "night shift"], ["Started", datetime.date(2024, 3, 1)]):
        book.active.append(row)
    page = book.create_sheet("trial")
    for cell in ("life", 41.5 / 24, 0.25, 1.5):
        page.append([cell])
    for place, number_format in {"A2": "[h]:mm", "A3": "h:mm", "A4": "hh:mm:ss"}.items():
        page[place].number_format = number_format
    assert lives(saved(book)).time.tolist() == [41.5, 6, 36]
    book.create_sheet("Notes").append(["hours"])
    book["Notes"].append([5])
    with pytest.raises(fj.DataError, match="trial, Notes.*--sheet"):
        lives(saved(book))


@pytest.mark.parametrize("library", ["pandas", "polars", "pyarrow"])
def test_the_frames_of_each_library(library, lives):
    module = pytest.importorskip(library)
    frame = getattr(module, "table" if library == "pyarrow" else "DataFrame")
    sizes = [decimal.Decimal("41.5"), decimal.Decimal("87.0")]
    data = lives(frame({"hours": sizes, "failed": [True, False], "maker": ["Acme", None]}))
    assert_array_equal([data.time, data.failed], [[41.5, 87], [1, 0]])
    assert data.categories["maker"].tolist() == ["Acme", ""]
    days = {"installed": [datetime.date(2021, 1, 1)] * 2, "removed": [datetime.date(2021, 1, 11), None]}
    assert lives(frame(days), as_of="2021-01-21").time.tolist() == [10, 20]
    assert lives(frame({"life": [datetime.timedelta(hours=36)]})).time.tolist() == [1.5]


@pytest.mark.option("LifeData", "categories")
def test_text_is_kept_as_categories(lives, tmp_path):
    data = lives("hours,maker,lot,load\n5, Acme ,007,1.5\n7,ACME,012,2.5\n9,Bolt,100,3.5")
    expected = {"maker": ["Acme", "ACME", "Bolt"], "lot": ["007", "012", "100"]}
    assert {name: x.tolist() for name, x in data.categories.items()} == expected
    more = fj.LifeData([3.0], covariates={"lot": [1], "load": [1]}, categories={"maker": ["Cog"]})
    joined = fj.LifeData.concatenate([data[::2], more])
    assert [x.tolist() for x in joined.categories.values()] == [["Acme", "Bolt", "Cog"], ["007", "100", ""]]
    fj.fit(fj.Exponential, data).save(tmp_path / "fit.json")
    assert fj.load(tmp_path / "fit.json").data.categories["lot"].tolist() == expected["lot"]
    assert jax.jit(fj.log_chance)(fj.Exponential(0.1), data) == pytest.approx(3 * np.log(0.1) - 2.1)


def test_a_large_file_keeps_its_leading_zeros(lives):
    lots = [f"{i % 500:04d}" for i in range(30_000)]
    data = lives(pd.DataFrame({"hours": 5.5, "lot": lots}).to_csv(index=False))
    assert data.categories["lot"].tolist() == lots and data.covariates["lot"][499] == 499


def test_the_unit_stands_in_the_summary_and_on_the_axes(lives, tmp_path):
    matplotlib.use("Agg")
    fj.fit(fj.Exponential, lives("life\n5 days\n7 days")).save(tmp_path / "fit.json")
    result = fj.load(tmp_path / "fit.json")
    assert "Layout: times. Times are in days." in result.summary(verbose=True)
    assert result.to_dict()["reading"]["time_unit"] == "days"
    assert fj.plot(result.data).get_xlabel() == "time (days)"
