"""Made-up dates against the standard library's calendar, and rough ones against hand arithmetic."""

import datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fuzzyjax as fj
from fuzzyjax.data.reading import reading_of
from tests.files.workbooks import workbook

NEW_YEAR = datetime.date(2021, 1, 1)


@pytest.mark.parametrize(
    "spelling",
    [
        *["2023-05-17", "2023/5/17", "2023.05.17", "20230517", "17/05/2023"],
        *["5/17/2023", "17.5.23", "05-17-23", "17-May-23"],
        *["17MAY2023", "17 May 2023", "May 17, 2023", "17th of May 2023", "Wednesday, May 17th, 2023"],
        *[
            "17. Mai 2023",
            "17 de mayo de 2023",
            "2023年5月17日",
            "２０２３－０５－１７",
            "2023-May-17",
            "45063",
        ],
        *["2023-05-17 00:00:00", "2023-05-17T02:00+02:00", "5/17/2023 12:00 AM", "on 17 May '23"],
        *["17May2023:00:00:00", "Wed May 17 02:00:00 CEST 2023"],
    ],
)
def test_the_spellings_of_a_day(spelling, lives):
    data = lives(f'installed,failure date\n2021-01-01,"{spelling}"')
    assert data.time.tolist() == [(datetime.date(2023, 5, 17) - NEW_YEAR).days]


@pytest.mark.parametrize(
    ("start", "end", "expected"),
    [
        ("2021-01-01", "March 2021", [59, 59, 89, 89]),
        ("2021-01-01", "2021-03", [59, 59, 89, 89]),
        ("2021-01-01", "03/2021", [59, 59, 89, 89]),
        ("2021-01-01", "Feb-24", [1126, 1126, 1154, 1154]),
        ("2021-01-01", "2022", [365, 365, 729, 729]),
        ("2021-01-01", "Q3 2022", [546, 546, 637, 637]),
        ("2021-01-01", "H2 2021", [181, 181, 364, 364]),
        ("2021-01-01", "2021-W02", [10, 10, 16, 16]),
        ("2021-01-01", "about 2023-05-10", [852, 859, 859, 866]),
        ("2021-01-01", "about March 2021", [37, 59, 89, 111]),
        ("2021-01-01", "early 2022", [365, 365, 456, 547]),
        ("2021-01-01", "late 2022", [547, 638, 729, 729]),
        ("2021-01-01", "before March 2021", [0, 0, 59, 59]),
        ("2021-01-01", "1 October 2021 to Nov 2021", [273, 273, 333, 333]),
        ("2021", "2023-01-01", [366, 366, 730, 730]),
        ("March 2021", "Q3 2022", [457, 457, 578, 578]),
        ("about 2021-01-01", "March 2021", [52, 59, 89, 96]),
        ("March 2021", "March 2021", [0, 0, 30, 30]),
        ("2021-01-01", "2021-01-01", [0, 0, 1, 1]),
    ],
)
def test_a_rough_date_is_a_fuzzy_age(start, end, expected, lives, corners):
    assert corners(lives(f"installed,failed on\n{start},{end}")) == [expected]


def test_a_vocabulary_sets_the_spread_of_a_date(lives, corners, tmp_path):
    (tmp_path / "words.toml").write_text('[dates]\n"etwa {x}" = ["x - 30", "x", "x + 30"]')
    data = lives("installed,removed\n2021-01-01,etwa 2021-03-01", vocabulary=tmp_path / "words.toml")
    assert corners(data) == [[29, 59, 59, 89]]


@pytest.mark.option("read_life_data", "as_of time_unit date_order")
def test_the_closing_day_the_unit_and_the_order(lives):
    text = "installed,removed\n01/02/2024,01/03/2024\n01/02/2024,still running\n01/02/2024,31/12/9999"
    for as_of in ("2024-04-01", datetime.date(2024, 4, 1), np.datetime64("2024-04-01"), "01/04/2024"):
        data = lives(text, as_of=as_of, date_order="dmy", time_unit="h")
        assert_array_equal([data.time, data.failed], [[29 * 24, 60 * 24, 60 * 24], [1, 0, 0]])
    assert lives(text, as_of="2024-04-01", date_order="mdy").time.tolist() == [1, 90, 90]
    assert lives("installed (mm/dd/yyyy),removed\n01/02/2024,01/03/2024").time.tolist() == [1]


@pytest.mark.option("read_life_data", "start end layout")
def test_which_dates_count(lives):
    text = "built,installed,failure date,removal date\n2020-01-01,2021-01-01,2021-01-11,2021-02-01\n"
    text += "2020-01-01,2021-01-01,,2021-01-21"
    data = lives(text, start="installed")
    assert_array_equal([data.time, data.failed], [[10, 20], [1, 0]])
    assert lives(text, start="2021-01-06", end="removal date", failed="none").time.tolist() == [26, 15]
    assert lives("start,end\n44197,44207", layout="dates").time.tolist() == [10]
    watched = lives("installed,monitored from,removed\n2021-01-01,2021-01-04,2021-01-11")
    assert watched.entry.tolist() == [3]
    with_hours = "installed,removed,hours\n2021-01-01,2021-01-11,77"
    assert [lives(with_hours, layout=layout).time[0] for layout in (None, "dates")] == [77, 10]


def test_dates_of_inspection_and_of_entry(lives, corners):
    text = "installed,entry date,seen,found\n2021-01-01,2021-01-06,2021-01-11,2021-01-21\n"
    data = lives(text + "2021-01-01,2020-01-01,2021-02-01,", lower="seen", upper="found")
    assert corners(data) == [[10, 10, 20, 20], [31] * 4]
    assert_array_equal([data.failed, data.entry], [[1, 0], [5, 0]])


@pytest.mark.parametrize("heading", ["Disposal date", "Censor date", "Last contact", "Deinstall date", "zz"])
def test_a_column_that_dates_only_the_suspensions_is_used(heading, lives):
    text = f"installed,failure date,{heading}\n2021-01-01,2021-01-11,\n2021-01-01,,2021-01-21\n2021-01-01,,"
    for options in ({}, {"censored": heading}, {"failed": "failure date"}):
        data = lives(text, as_of="2021-01-31", **options)
        assert_array_equal([data.time, data.failed], [[10, 20, 30], [1, 0, 0]])


def test_a_last_inspection_before_a_failure_must_be_explained(lives, corners):
    text = "installed,last inspected,failure date\n2021-01-01,2021-01-06,2021-01-11\n2021-01-01,2021-01-21,"
    with pytest.raises(fj.DataError, match="--lower 'last inspected'.*--censored.*--ignore"):
        lives(text)
    assert corners(lives(text, lower="last inspected", upper="failure date")) == [[5, 5, 10, 10], [20] * 4]
    assert lives(text, censored="last inspected").time.tolist() == [10, 20]


@pytest.mark.parametrize("heading", ["failure time", "Time"])
def test_a_time_of_day_beside_its_date(heading, lives, log):
    text = f"installed,failure date,{heading}\n2021-01-01,2021-01-11,18:00\n2021-01-01,2021-01-21,06:00"
    assert lives(text).time.tolist() == log(text).time.tolist() == [10.75, 20.25]
    assert lives(text, time=heading).time.tolist() == [18, 6]


def test_a_fleet_in_which_nothing_has_failed_yet(lives):
    data = lives("unit,installed,failure date\nA,2021-01-01,\nB,2021-01-21,", as_of="2021-01-31")
    assert_array_equal([data.time, data.failed], [[30, 10], [0, 0]])


@pytest.mark.parametrize(
    ("rows", "options", "cause"),
    [
        ("01/02/2024,03/05/2024", {}, "day first or the month first.*--date-order dmy"),
        ("13/02/2024,03/25/2024", {}, "row 2.*one order"),
        ("21-01-02,22-03-28\n21-02-11,23-01-30", {"as_of": "2040-01-01"}, "year first"),
        ("13/02/2024,14/02/2024", {"date_order": "mdy"}, "13/02/2024.*month first"),
        ("2023-02-29,2024-01-01", {}, "row 2, column 'installed'.*not in the calendar"),
        ("2024-01-01,2024-02-01\n2024-01-01,2024-02-02\n2024-01-01,unknown", {}, "row 4.*'unknown'"),
        ("2024-01-01,2023-01-01", {}, "end is before the start"),
        ("2024-01-01,2024-02-01\n,2024-02-01", {}, "row 3.*start has no date"),
        ("1900-01-01,2024-02-01", {}, "missing date"),
        ("2024-01-01,2024-02-01\n2024-01-01,", {}, "row 3.*--as-of"),
        ("2024-01-01,2024-02-01\n2024-01-01,", {"as_of": "2024-01-15"}, "row 2.*after as_of"),
        ("2024-01-01,2024-02-01\n2025-01-01,", {"as_of": "2024-03-01"}, "row 3.*after as_of"),
        ("2024-01-01,2024-02-01\n2024-01-01,", {"as_of": "June 2024"}, "one exact day"),
        ("2024-01-01,2024-02-01", {"time_unit": "km"}, "days cannot be converted to km"),
    ],
)
def test_doubtful_dates_are_refused(rows, options, cause, lives):
    with pytest.raises(fj.DataError, match=cause):
        lives(f"installed,removed\n{rows}", **options)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("built,installed,removed\n2020-01-01,2021-01-01,2022-01-01", {}, "--start"),
        ("installed,last seen\n2021-01-01,2022-01-01", {}, "which units failed"),
        ("installed,removed,status\n2021-01-01,2022-01-01,F\n2021-01-01,,F", {}, "row 3.*has no date"),
        ("installed,removed,repair hours\n2021-01-01,2022-01-01,3", {}, "--layout dates"),
        ("installed,removed,design life (years)\n2021-01-01,2022-01-01,3", {}, "--layout dates"),
        ("installed,removed,status,time\n2021-01-01,2022-01-01,F,14:00", {}, "time of day"),
        ("installed,failure date\n2021-01-01,summer 2021", {}, "row 2.*'summer 2021'"),
        ("start,end,status\n1975,2010,F\n1982,2015,S", {}, "--layout dates"),
        ("hours\n5", {"as_of": "2021-01-01", "time": "hours"}, "does not apply to the layout 'times'"),
    ],
)
def test_doubtful_columns_of_dates_are_refused(text, options, cause, lives):
    with pytest.raises(fj.DataError, match=cause):
        lives(text, **options)


def test_a_month_typed_into_a_spreadsheet_stays_rough(lives, corners):
    rows = [[NEW_YEAR, datetime.date(2021, 3, day)] for day in (1, 1, 2)]
    content = workbook([["installed", "removed"], *rows], formats=[("B2", "mmm-yy"), ("B4", "mmm-yy")])
    assert corners(lives(content)) == [[59, 59, 89, 89], [59] * 4, [60] * 4]


def test_dates_that_a_spreadsheet_has_half_swapped_are_refused(lives):
    content = workbook([["installed", "removed"], [datetime.date(2021, 2, 1), "25/03/2021"]])
    with pytest.raises(fj.DataError, match="swapped"):
        lives(content)
    assert lives(content, date_order="dmy").time.tolist() == [52]


def test_the_dates_and_durations_of_pandas(lives, corners):
    start = pd.to_datetime(["2021-01-01 06:00", "2021-01-01 00:00"])
    end = pd.to_datetime(["2021-01-11 18:00", None])
    for zone in (None, "UTC"):
        frame = pd.DataFrame({"start": start.tz_localize(zone), "end": end.tz_localize(zone)})
        assert lives(frame, as_of=pd.Timestamp("2021-01-21")).time.tolist() == [10.5, 20]
    spans = pd.to_timedelta([36, 60], "h")
    assert lives(pd.DataFrame({"life": spans})).time.tolist() == [1.5, 2.5]
    assert lives(pd.DataFrame({"hours": spans})).time.tolist() == [36, 60]
    assert lives(pd.DataFrame({"life": spans}).to_csv(index=False)).time.tolist() == [1.5, 2.5]
    monthly = pd.DataFrame({"installed": [NEW_YEAR], "removed": pd.PeriodIndex(["2021-03"], freq="M")})
    assert corners(lives(monthly)) == [[59, 59, 89, 89]]


@pytest.mark.parametrize("spelling", ["%Y-%m-%d %H:%M:%S", "%d.%m.%Y %H:%M:%S", "%b %d %Y %I:%M:%S %p"])
def test_a_large_file_of_timestamps(spelling, lives):
    generator = np.random.default_rng(0)
    start = pd.Timestamp("2019-01-01") + pd.to_timedelta(generator.integers(10**8, size=25_000), "s")
    seconds = generator.integers(1, 10**8, 25_000)
    serials = [f"S{i}" for i in range(25_000)]
    frame = pd.DataFrame({"serial": serials, "start": start, "end": start + pd.to_timedelta(seconds, "s")})
    data = lives(frame.to_csv(index=False, date_format=spelling), time_unit="seconds")
    assert_allclose(data.time, seconds, rtol=1e-15)
    assert data.categories["serial"].tolist() == serials and reading_of(data).layout == "dates"
