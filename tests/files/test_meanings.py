"""Columns that change what the rows mean: each is read, refused or warned of. All data are made up."""

import datetime
import io
import re
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import fuzzyjax as fj
from fuzzyjax.data.reading import reading_of
from fuzzyjax.files.bundled_files import FILES
from fuzzyjax.files.plain_table import as_csv, plain_columns
from tests.files.workbooks import workbook

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
READINGS = "{},hours,failed\nD1,10,0\nD2,10,0\nD1,20,0\nD2,15,1\nD1,30,0\nD3,5,0\nD3,9,1"
CLAIMS = (
    "{},installed,failure date\nA1,2020-01-01,2020-01-11\nA1,2020-01-01,2020-01-21\nB2,2020-01-01,2020-01-31"
)
SOLD = (
    "sold,{},claim date\n2019-01-01,{},2019-09-01\n2019-01-01,{},\n2020-01-01,{},2020-03-01\n2021-06-01,{},"
)
CLOSED = {"as_of": "2021-12-31"}


@pytest.mark.parametrize(
    "heading", ["serial_number", "S/N", "drive", "Asset ID", "hostname", "engine no", "name"]
)
@pytest.mark.option("read_life_data", "unit_id")
def test_readings_of_one_unit(heading, lives):
    with pytest.raises(fj.DataError, match=f"{heading}.*--unit-id"):
        lives(READINGS.format(heading))
    data = lives(READINGS.format(heading), unit_id=heading)
    assert_array_equal([data.time, data.failed, data.in_service], [[15, 30, 9], [1, 0, 1], [0, 1, 0]])
    assert reading_of(data).rows.tolist() == [5, 6, 8] and data.labels(heading).tolist() == ["D2", "D1", "D3"]
    assert len(lives(READINGS.format(heading), unit_id="none")) == 7


@pytest.mark.parametrize("heading", ["serial", "VIN", "unit", "Functional Location"])
def test_several_claims_of_one_unit(heading, lives):
    with pytest.raises(fj.DataError, match=f"{heading}.*--unit-id.*`process`"):
        lives(CLAIMS.format(heading))
    assert lives(CLAIMS.format(heading), unit_id=heading).time.tolist() == [10, 30]


@pytest.mark.parametrize(
    "text",
    [
        READINGS.format("lot id"),
        READINGS.format("model"),
        "component,hours\nseal,5\nseal,7\nshaft,8\nseal,9\nshaft,12\nshaft,15",
        "serial,hours\nunknown,5\nunknown,7\nA1,8\n,9\n,10",
        "pump,start,end\nP1,2020-01-01,2020-02-01\nP1,2020-02-02,2020-04-01\nP2,2020-01-01,2020-05-01",
        "truck,wheel,km\nT1,left,50\nT1,right,70\nT2,left,40\nT2,right,45",
        "part number,hours,failed\nPN-1,4,0\nPN-1,9,1\nPN-2,3,0\nPN-2,6,0\nPN-2,8,1",
        "rig,sample,hours\n1,1,40\n1,2,52\n2,1,33\n2,2,78",
        "hours,failed,censor\n5,1,0\n7,0,1\n9,1,0",
        "lower,upper,failed,censoring type\n0,5,1,left\n7,,0,right\n8,9,1,interval\n4,4,1,exact",
        "hours,failed,load\n50,1,20\n70,0,30\n90,1,40\n95,1,25",
        "hours at 1000 rpm,side\n5,left\n7,right\n9,left",
        "start,end,report date\n2020-01-01,2020-02-01,2020-02-03\n2020-01-01,2020-03-01,2020-03-09",
    ],
)
def test_files_that_mean_what_they_seem_get_no_warning(text, lives):
    assert len(lives(text)) == text.count("\n")


@pytest.mark.parametrize(
    ("text", "options", "warning", "remedy"),
    [
        ("pump,hours\nP1,50\nP1,20\nP2,70", {}, "'pump'.*--unit-id", {"unit_id": "none"}),
        ("id,start,stop,event\n1,0,5,1\n1,5,9,1\n2,0,4,0", {}, "'id'.*`process`", {"unit_id": "none"}),
        ("hours,order type\n5,ZM01\n7,ZM02\n9,ZM01", {}, "'order type'.*--failed", {"failed": "none"}),
        ("hours,code\n5,10\n7,20\n9,10", {}, "'code'.*--failed", {"failed": "none"}),
        ("hours,failed,a0\n31,1,22\n44,0,30\n38,1,25\n52,1,41", {}, "'a0'.*--entry", {"entry": "a0"}),
        (
            "hours,failed,admin cens\n5,1,0\n7,0,1\n9,0,0",
            {},
            "'admin cens'.*--censored",
            {"ignore": "admin cens"},
        ),
        ("hours,ticket\n5,unplanned\n7,planned\n9,unplanned", {}, "'ticket'.*--failed", {"failed": "none"}),
        (
            "months,failed,warranty (years)\n5,1,1\n30,0,2",
            {},
            "'warranty .years.'.*--ignore",
            {"ignore": "3"},
        ),
        ("time (0.1 h)\n5\n7", {}, "rescale", None),
        ("cycles,note\n4,\n9,RO\n9,RO", {}, "'note'.*--failed", {"failed": "none"}),
        ("hours,work order\n4,W1\n9,\n8,W2", {}, "'work order'.*--failed", {"failed": "none"}),
        ("ln hours\n5\n7", {}, "'ln hours'.*--time", None),
        ("hours x 10^-3\n5\n7", {}, "rescale", None),
        (
            SOLD.format("handover", "2019-03-01", "2019-04-01", "2020-02-01", "2021-08-01"),
            CLOSED,
            "'handover'.*--start",
            {"start": "handover"},
        ),
        (
            SOLD.format("cover expiry", "2020-01-01", "2020-01-01", "2021-01-01", "2022-06-01"),
            CLOSED,
            "'cover expiry'.*--censored",
            {"censored": "cover expiry"},
        ),
    ],
)
def test_weak_evidence_gives_a_warning_that_an_option_settles(text, options, warning, remedy, lives):
    with pytest.warns(UserWarning, match=warning):
        data = lives(text, **options)
    assert len(data) == text.count("\n") and re.search(warning, " ".join(reading_of(data).notes))
    if remedy:
        assert len(lives(text, **options, **remedy)) == len(data)


def test_a_warranty_ends_the_suspensions_lives_once_it_is_reached(lives):
    text = SOLD.format("warranty end", "2020-01-01", "2020-01-01", "2021-01-01", "2022-06-01")
    data = lives(text, censored="warranty end", **CLOSED)
    assert_array_equal([data.time, data.in_service], [[243, 365, 60, 213], [0, 0, 0, 1]])


def test_a_chart_that_is_empty_after_the_warranty(lives):
    text = "Month,Sales,2021-02,2021-03,2021-04\n2021-01,50,4,,\n2021-02,60,,3,\n2021-03,70,,,5"
    with pytest.warns(UserWarning, match="past the age 1 is empty"):
        data = lives(text, rough_dates="difference")
    assert data.time.tolist() == [1] * 6 and data.count @ data.in_service == 65
    assert (
        lives(text.replace("4,,", "4,0,0").replace("3,\n", "3,0\n"), rough_dates="difference").time.max() == 3
    )


@pytest.mark.parametrize("heading", ["left censored", "LeftCensored", "is_left_cens", "censored (left)"])
@pytest.mark.parametrize("state", [None, "1 1 0", "0 1 0"])
def test_a_flag_for_left_censoring(heading, state, lives, corners):
    columns = [["hours", 5, 7, 9], [heading, "yes", "no", "no"]] + [
        ["failed", *(state or "").split()]
    ] * bool(state)
    data = lives("\n".join(",".join(map(str, row)) for row in zip(*columns, strict=True)))
    assert corners(data) == [[0, 0, 5, 5], [7] * 4, [9] * 4]
    assert data.failed.tolist() == [1, 1, 0 if state else 1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("failures,right censored,left censored\n5,7,3\n6,,4", "'left censored'.*<60"),
        ("hours,failed,censoring\n5,1,left\n7,0,right\n9,1,none", "'censoring'.*<60"),
        ("hours,failed,interval censored\n5,1,1\n7,0,0\n9,1,0", "'interval censored'|interval censoring"),
        ("hours,failed,qualifier\n5,1,<\n7,0,>\n9,1,=", "'qualifier'.*<60"),
        ("time (1000 h)\n7.9 h\n8", "row 2.*heading's factor"),
        ("hours,status,units (thousands)\n5,F,0.012\n7,S,4.5", "--count"),
        (
            "start,failure date,last PM\n2020-01-01,2022-01-01,\n2020-01-01,,2024-03-01",
            "'last PM'.*--censored",
        ),
        ("hours,right truncation\n5,12\n7,9", "right truncation"),
        ("hours,order type\n5,corrective\n7,preventive\n9,corrective", "could be the state"),
        ("T,A1,A2\n5,40,46\n8,21,25\n12,55,61\n2,33,38", "--time.*--lower"),
        ("hours,failed,number of events\n5,1,2\n7,0,0", "--count"),
    ],
)
def test_strong_evidence_is_refused(text, cause, lives):
    with pytest.raises(fj.DataError, match=cause):
        lives(text)


@pytest.mark.parametrize(
    ("heading", "factor", "unit"),
    [
        *((x, 1e3, "hours") for x in ["time (1000 h)", "hours (x1000)", "hours/1000", "time [10³ h]", "kh"]),
        *((x, 1e3, "hours") for x in ["hours ('000)", "Hours (000s)", "hours_x1000", "thousands of hours"]),
        *((x, 1e3, "km") for x in ["life (1,000 km)", "km × 10^3", "km (in thousands)", "Tsd. km"]),
        *((x, 1e6, "cycles") for x in ["cycles in millions", "Mcycles", "life (1e6 cycles)"]),
        ("kilocycles to failure", 1e3, "cycles"),
        ("time (100 h)", 100, "hours"),
        *((x, 1, "hours") for x in ["hours at 1000 rpm", "hours (lot 1000)", "hours (2)"]),
        ("km", 1, "km"),
    ],
)
def test_a_factor_in_a_heading(heading, factor, unit, lives):
    data = lives(f"{heading};failed\n2.5;1\n4;0")
    assert data.time.tolist() == [2.5 * factor, 4 * factor] and reading_of(data).unit in (
        unit,
        factor == 1 and None,
    )


def test_a_factor_over_the_numbers_shipped(lives):
    assert lives("Month,Shipped (1000s),2024-07,2024-08\n2024-06,1.2,3,4", rough_dates="difference").n == 1200


def test_a_merged_cell_holds_for_each_of_its_rows(lives, corners):
    new, day = datetime.date(2021, 1, 1), datetime.date(2021, 1, 11)
    dated = workbook([["installed", "failure date"], [new, day], [new, None], [new, None]], ["B2:B3"])
    assert lives(dated, as_of="2021-02-01").failed.tolist() == [1, 1, 0]
    modes = workbook([["Made up"], ["hours", "mode"], [5, "seal"], [6], [7]], ["A1:B1", "B3:B4"])
    assert lives(modes, mode="mode").failed.tolist() == [1, 1, 0]
    bounds = workbook([["lower", "upper"], [1, 9], [2], [3], [4]], ["B2:B3", "A5:B5"])
    assert corners(lives(bounds)) == [[1, 1, 9, 9], [2, 2, 9, 9], [3] * 4, [4] * 4]
    assert lives(bounds).failed.tolist() == [1, 1, 0, 1]
    tall = workbook([["hours", "failed"], [5, 1], [], [6, 0]], ["A2:A3", "B2:B3"])
    assert lives(tall).time.tolist() == [5, 6]


def test_a_workbook_with_the_epoch_1904(lives):
    serial = (datetime.date(2021, 1, 11) - datetime.date(1904, 1, 1)).days
    content = workbook([["installed", "failure date"], ["2021-01-01", serial]], epoch=CALENDAR_MAC_1904)
    assert lives(content).time.tolist() == [10]
    clock = workbook(
        [["hours"], [1.5], [0.25]], formats=[("A2", "h:mm"), ("A3", "h:mm")], epoch=CALENDAR_MAC_1904
    )
    assert lives(clock).time.tolist() == [36, 6]


def test_cells_that_show_percent(lives):
    rows = [["hours", "failed (%)", "humidity (%)", "duty"], [5, 0.8, 0.85, 0.5], [7, 1, 0.6, 0.25]]
    content = workbook(rows, formats=[(f"{column}{row}", "0%") for column in "BCD" for row in (2, 3)])
    data = lives(content, failed="failed (%)")
    assert_allclose([data.failed, *data.covariates.values()], [[0.8, 1], [85, 60], [0.5, 0.25]])


def test_formats_that_show_something_else(lives):
    scaled = workbook([["km (thousands)"], [120_000]], formats=[("A2", "#,##0,")])
    assert lives(scaled).time.tolist() == [120_000]
    mixed = workbook([["life"], [120], [30]], formats=[("A2", '0" h"'), ("A3", '0" days"')])
    with pytest.warns(UserWarning, match="'life' show days and hours"):
        lives(mixed)
    with pytest.warns(UserWarning, match="Row 3.*continue that row"):
        lives(
            workbook([["hours", "remarks"], [5, "seal"], [None, "shaft"], [9, "seal"]], ["A2:A3"]),
            failed="none",
        )


def test_readings_with_no_state_end_at_the_last(lives):
    assert lives("unit,cycles\n1,1\n1,2\n1,3\n2,1\n2,2", unit_id="unit").time.tolist() == [3, 2]


@pytest.mark.parametrize(
    ("cells", "options"),
    [("left none right", {"failure_value": "none"}), ("-1 0 1", {"survivor_value": 1})],
)
def test_a_code_for_left_censoring_is_not_taken_for_another(cells, options, lives):
    text = "time,censoring\n" + "\n".join(f"5,{cell}" for cell in cells.split())
    with pytest.raises(fj.DataError, match="also holds.*<5"):
        lives(text, failed="censoring", **options)


def test_a_sheets_years_beside_rates_with_no_unit(tmp_path):
    (tmp_path / "tree.toml").write_text(
        'gates = { top = { any_of = ["a", "b"] } }\nevents = { a = { rate = 1e-5 } }'
    )
    (tmp_path / "events.csv").write_text("event,rate (1/yr)\nb,0.2")
    with pytest.warns(UserWarning, match="all times years, also those of 'a'"):
        fj.systems.read_system(tmp_path / "tree.toml", events=tmp_path / "events.csv")


def test_ages_among_dates(lives, corners):
    about = [0.95 * 730.5, 730.5, 730.5, 1.05 * 730.5]
    text = "installed,failure date\n2021-01-01,2021-01-11\n2019-01-01,about 2 years\n,>3 weeks\n2021-01-01,"
    data = lives(text, as_of="2021-01-31")
    assert_allclose(corners(data), [[10] * 4, about, [21] * 4, [30] * 4])
    assert data.failed.tolist() == [1, 1, 0, 0]
    assert corners(lives(text.replace("2021-01-11", "44207"), as_of="2021-01-31")) == corners(data)
    text = "installed,failure date,age,state\n2021-01-01,2021-01-11,,F\n,,about 2 years,F\n2021-01-01,,,S"
    assert_allclose(corners(lives(text, as_of="2021-01-31")), [[10] * 4, about, [30] * 4])
    with pytest.raises(fj.DataError, match="row 3.*whether the unit failed"):
        lives("installed,failure date,age\n2021-01-01,2021-01-11,\n,,about 2 years")


@pytest.mark.option("read_life_data", "rough_dates")
def test_the_two_readings_of_two_rough_dates(lives, corners):
    text = "installed,failure date\nMarch 2021,2021-03-21 to 2021-04-10\nMarch 2021,2021-05-01"
    assert corners(lives(text)) == [[0, 0, 40, 40], [31, 31, 61, 61]]
    assert corners(lives(text, rough_dates="uniform")) == [[-10, 10, 20, 40], [31, 31, 61, 61]]
    assert corners(lives("installed,failure date\n2021-01-01,about 2021-01-04")) == [[-4, 3, 3, 10]]
    with pytest.raises(fj.DataError, match="row 2.*without 'about'"):
        lives("installed,failure date\nMarch 2021,about 2021-09-01", rough_dates="uniform")


@pytest.mark.parametrize("mark", ",;|")
@pytest.mark.parametrize("rows", ["\t5,1\n7,0\n9,1", "5,\t1\n7,0\n9,1", '"\t5",1\n7,0', "\t5,1\n\t7,0"])
def test_a_cell_that_starts_with_a_tab(mark, rows, lives):
    data = lives(f"hours,failed\n{rows}".replace(",", mark))
    assert_array_equal([data.time[:2], data.failed[:2]], [[5, 7], [1, 0]])


def test_headings_survive_the_plain_table(lives):
    data = lives("hours,failed,-40C,=x,'s\n5,1,a,b,c\n7,0,d,e,d")
    for _ in range(2):
        data = lives(as_csv(plain_columns(data, reading_of(data))))
    assert list(data.categories) == ["-40C", "=x", "'s"]


def test_other_containers_are_refused_by_name(lives):
    for part, cause in [("content.xml", r"\.ods.*save it as \.xlsx"), ("lives.csv", "zip archive")]:
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w") as archive:
            archive.writestr(part, "")
        with pytest.raises(fj.DataError, match=cause):
            lives(content.getvalue())
    polars = pytest.importorskip("polars")
    with pytest.raises(fj.DataError, match="'site' holds several values"):
        lives(polars.DataFrame({"hours": np.ones(2), "site": [{"x": 1, "y": 2}] * 2}))


@pytest.mark.parametrize("name", fj.datasets.__all__)
def test_the_bundled_data_get_no_warning(name):
    reader = fj.read_event_data if name == "fleet" else fj.read_life_data
    assert len(reader(FILES[name], quiet=True)) == len(getattr(fj.datasets, name)())


@pytest.mark.parametrize("heading", ["probability (%)", "probability"])
def test_a_sheet_of_events_whose_cells_show_percent(heading, tmp_path):
    rows = [["event", heading], ["a", 0.05], ["b", 0.1]]
    (tmp_path / "events.xlsx").write_bytes(workbook(rows, formats=[("B2", "0%"), ("B3", "0.0%")]))
    (tmp_path / "tree.toml").write_text('gates = { top = { any_of = ["a", "b"] } }')
    system = fj.systems.read_system(tmp_path / "tree.toml", events=tmp_path / "events.xlsx")
    assert system.probability() == pytest.approx(0.145)


def test_the_time_beside_its_chosen_bounds_gets_no_warning():
    assert fj.datasets.cement_roller(grey=True).entry is None


def test_a_log_lists_its_known_states_in_a_fixed_order(log):
    with pytest.raises(
        fj.DataError, match="known states are breakdown, fault, r, repair, repaired, replaced,"
    ):
        log("system,time,failed\nA,37,1\nA,68,odd\nA,90,0")
