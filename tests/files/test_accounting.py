"""Every column and row is used, named as unused, or refused. All data are made up."""

import io
import re
import shlex

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import fuzzyjax as fj
from fuzzyjax.data.reading import reading_of

HOURS = [41, 87, 120, 156, 203, 260, 300, 340]
FAILED = [1, 1, 0, 1, 1, 1, 0, 0]
COUNTS = [1, 2, 3, 1, 1, 2, 4, 1]
ENTRIES = [0, 10, 0, 60, 100, 0, 150, 20]


def table(columns, *more):
    rows = [columns, *zip(*columns.values(), strict=True), *more]
    return "\n".join(",".join(f'"{cell}"' for cell in row) for row in rows)


def read(text, reader=fj.read_life_data, **options):
    return reader(io.BytesIO(text if isinstance(text, bytes) else text.encode()), quiet=True, **options)


def notes(data):
    return " ".join(reading_of(data).notes)


def states(failure, suspension):
    return [failure if failed else suspension for failed in FAILED]


@pytest.mark.parametrize(
    ("heading", "failure", "suspension"),
    [
        ("Category", "F", "C"),
        ("xyz", "f", "s"),
        ("Condition", "broken", "intact"),
        ("lot", "failed", "running"),
        ("status (0 = failed, 1 = running)", 0, 1),
        ("Status [1=censored]", 0, 1),
        ("censored", "F", "C"),
        ("failed (1=yes, 0=no)", 1, 0),
    ],
)
def test_a_state_that_speaks_for_itself_is_used(heading, failure, suspension):
    assert_array_equal(read(table({"hours": HOURS, heading: states(failure, suspension)})).failed, FAILED)


@pytest.mark.parametrize(
    ("heading", "failure", "suspension"),
    [
        ("Result", "Fail", "Pass"),
        ("Zustand", "defekt", "in Ordnung"),
        ("tila", "rikki", "ehjä"),
        ("结果", "失效", "正常"),
        ("Disposition", "scrapped", "returned to stock"),
        ("Reason for removal", "wear", "upgrade"),
        ("failure mode", "seal", "none"),
        ("failure mode", "seal", ""),
        ("Cause", "seal", "-"),
        ("Failure code", 12, 0),
        ("Failure date", "2024-03-01", ""),
        ("Component", "seal", "n/a"),
        ("Remarks", "", "still running"),
        ("Comment", "leak", "taken out, no fault found"),
        ("Type", "D", "A"),
        ("Type", "Exact", "Right"),
        ("Fracture location", "gauge", "none"),
        ("Remarks", "", "replaced preventively"),
        ("Code", 2, 1),
        ("mark", "x", ""),
        ("zz", 1, -1),
        ("zz", "TRUE", "FALSE"),
        ("zz", "Y", "N"),
        ("QC", "NOK", "OK"),
        ("censoring status", 0, 1),
        ("shift", "F", "S"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*suggests censoring")
def test_a_possible_state_is_refused_with_options_that_resolve_it(heading, failure, suspension):
    text = table({"hours": HOURS, heading: states(failure, suspension)})
    with pytest.raises(
        fj.DataError, match=f"{re.escape(repr(heading))}.*--failed {re.escape(shlex.quote(heading))}"
    ):
        read(text)
    assert_array_equal(read(text, failed=heading, survivor_value=suspension).failed, FAILED)
    assert read(text, ignore=heading).failed.all() and read(text, failed="none").failed.all()


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("shift", "ABABABAB"),
        ("shift", ["am", "pm"] * 4),
        ("shift", [0, 1] * 4),
        ("Lot no.", COUNTS),
        ("bay", COUNTS),
        ("unit no.", range(1, 9)),
        ("No.", range(1, 9)),
        ("supplier", ["Acme", "Total", "", "Acme", "Total", "Acme", "Acme", "Total"]),
        ("operator", ["Ann", "Bo"] * 3 + ["Bo", "Max"]),
        ("zz", ["north", "south"] * 4),
        ("zz", ["L1", "L2"] * 4),
        ("zz", ["oak", "elm", "ash", "oak"] * 2),
        ("zz", [80, 120] * 4),
        ("sex", "MFFMMFFM"),
        ("grade", "ABCFABCF"),
        ("type", ["ball", "roller"] * 4),
        ("failure mode", ["seal", "bearing"] * 4),
        ("test condition", ["hot", "cold"] * 4),
        ("remarks", ["", "bearing failed", "", "noisy", "", "", "", "total loss"]),
        ("weight (kg)", COUNTS),
        ("Frequency (Hz)", [50, 60] * 4),
        ("repair cost", ENTRIES),
        ("tested by", [3, 4] * 4),
        ("year installed", [2019, 2020] * 4),
    ],
)
@pytest.mark.filterwarnings("ignore:.*into two kinds")
def test_a_harmless_column_passes(heading, cells):
    data = read(table({"hours": HOURS, heading: cells}))
    assert_array_equal([data.time, data.failed, data.count], [HOURS, [1] * 8, [1] * 8])
    assert data.entry is None


@pytest.mark.parametrize(
    ("heading", "role", "cells"),
    [
        *(
            (name, "count", COUNTS)
            for name in ["no. of units", "# units", "Unit count", "Anzahl", "Qty (pcs)"]
        ),
        *((name, "entry", ENTRIES) for name in ["entry", "Hours at entry", "truncation age"]),
    ],
)
def test_a_count_or_an_entry_under_a_clear_heading_is_used(heading, role, cells):
    assert_array_equal(getattr(read(table({"time": HOURS, "failed": FAILED, heading: cells})), role), cells)


@pytest.mark.parametrize(
    ("heading", "role", "cells"),
    [
        *(
            (name, "count", COUNTS)
            for name in [
                "weight",
                "number",
                "pumps",
                "no. of widgets",
                "kpl",
                "failures",
                "withdrawn",
            ]
        ),
        *(
            (name, "count", [10] * 8)
            for name in ["tested", "units at risk", "sample size", "Count (thousands)"]
        ),
        ("n", "count", range(1, 9)),
        ("Hours when handed over", "entry", np.add(ENTRIES, 5)),
        *((name, "entry", ENTRIES) for name in ["start", "Age at installation", "last inspected", "zz"]),
    ],
)
def test_a_possible_count_or_entry_is_refused(heading, role, cells):
    text = table({"hours": HOURS, "failed": FAILED, heading: cells})
    with pytest.raises(fj.DataError, match=f"{re.escape(repr(heading))}.*--{role}"):
        read(text)
    factor = 1000 if "thousands" in heading else 1
    assert_array_equal(getattr(read(text, **{role: heading}), role), np.multiply(cells, factor))
    assert read(text, **{role: "none"}).n == 8


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table({"hours": HOURS, "status": [1] * 8, "note": states("failed", "running")}), "row 4.*disagree"),
        (table({"hours": HOURS, "failed": FAILED, "suspended": COUNTS}), "failures or suspensions"),
        (table({"hours": HOURS, "zz": ["running"] * 8}), "could be the state"),
        (table({"failure time": HOURS, "suspension time": HOURS}), "suspension time"),
        (table({"time (h)": HOURS, "entry (km)": ENTRIES}), "km cannot be converted to hours"),
        (table({"time": HOURS, "zz": states("h", "days")}), "could be the state|unit of each time"),
        ("hours,zz\n" + "5,1\n" * 30_000 + "6,0", "could be the state"),
    ],
    ids=range(7),
)
def test_columns_that_conflict(text, cause):
    with pytest.raises(fj.DataError, match=cause):
        read(text)


PUMPS = {"pump": [f"P{i}" for i in range(1, 9)], "hours": HOURS, "failed": FAILED}


@pytest.mark.parametrize(
    "rows",
    [
        [("Total", 1507, 5)],
        [("TOTAL:", "1,507", "")],
        [("Total of 8 pumps", 1507, 5), ("Mean", 188.4, 0.63), ("Std dev", 105.7, ""), ("Max", 340, "")],
        [("", "", ""), ("MTBF", 301.4, "")],
        [("", 1507, 5)],
        [("Yhteensä", 1507, 5), ("Keskiarvo", 188.38, "")],
        [("Total", "", "")],
        [("", "Total: 1507", "")],
    ],
    ids=str,
)
def test_totals_are_left_out_with_a_note(rows):
    data = read(table(PUMPS, *rows))
    assert_array_equal([data.time, data.failed], [HOURS, FAILED])
    assert "left out as a total" in notes(data)


def test_subtotals_and_a_total_above_the_data():
    text = "lot,hours\nAll lots total,150\nA,10\nA,20\nSubtotal,30\nB,50\nB,70\nSubtotal,120\nGrand total,150"
    assert read(text).time.tolist() == [10, 20, 50, 70]


@pytest.mark.parametrize(
    "text",
    [
        table(PUMPS, ("Total", 1400, 5)),
        table(PUMPS, ("Total", 1507, 5), ("Weibull slope", 2, 1)),
        table({"hours": HOURS}, [1507]),
        table({"hours": HOURS}, [188.38]),
    ],
    ids=["a stale total", "an unknown figure", "a bare sum", "a bare mean"],
)
def test_an_ambiguous_total_is_refused(text):
    with pytest.raises(fj.DataError, match="row 1[01].*--footer"):
        read(text)
    assert read(text, footer=text.count("\n") - 8).time.tolist() == HOURS


@pytest.mark.parametrize("cell", ["n/a", "max 400", "min"])
def test_a_bad_cell_is_not_mistaken_for_a_total(cell):
    for text in (f"hours\n5\n7\n9\n{cell}", f"hours,failed\n5,1\n7,1\n9,1\n{cell},1"):
        with pytest.raises(fj.DataError, match="row 5"):
            read(text)


@pytest.mark.parametrize("labels", [("", ""), ("Lot A", "Lot B")])
def test_subtotals_without_a_totals_label(labels):
    text = "lot,hours\nA,100\nA,250\nA,420\n{},770\nB,130\nB,300\nB,510\n{},940".format(*labels)
    assert read(text).time.tolist() == [100, 250, 420, 130, 300, 510]


@pytest.mark.parametrize("label", ["B10", "CV %", "Weibull beta", "95% LCL", "Requirement"])
def test_other_figures_below_numbered_names_are_refused(label):
    with pytest.raises(fj.DataError, match="row 10.*--footer"):
        read(table(PUMPS, (label, 62, 1)))


def test_a_sum_in_the_first_row():
    assert read(table(PUMPS).replace("\n", "\nAll pumps,1507,5\n", 1)).time.tolist() == HOURS


def test_frames_that_pandas_itself_makes():
    lives = pd.DataFrame({"hours": np.repeat(HOURS, np.add(COUNTS, 4))})
    for frame in (
        lives.groupby("hours", as_index=False).size(),
        lives.groupby("hours").size().reset_index(),
        pd.concat([lives[::6], lives[::6].describe()]),
        pd.DataFrame({"hours": HOURS}, index=FAILED),
    ):
        with pytest.raises(fj.DataError, match="--count|--footer|--failed"):
            fj.read_life_data(frame)


@pytest.mark.parametrize(
    "heading", ["time since last failure", "Time (since previous repair)", "interarrival time"]
)
def test_gaps_under_other_headings(heading):
    assert read(
        table({"machine": "AABB", heading: [100, 250, 80, 300]}), fj.read_event_data
    ).end.tolist() == [350, 380]


def test_another_measure_of_the_life_is_no_entry():
    assert read(table({"hours": HOURS, "cycles": np.multiply(HOURS, 2)}), time="cycles").entry is None


def test_a_temperature_called_t_is_no_time():
    assert read(table({"hours": HOURS, "T (°C)": [80, 120] * 4})).time.tolist() == HOURS


def test_a_survivor_value_does_not_turn_other_suspensions_into_failures():
    with pytest.raises(fj.DataError, match="also holds 'suspended'"):
        read("hours,status\n1,wear\n2,running\n3,suspended", survivor_value="running")


def test_a_unit_that_only_happens_to_equal_the_sum_stays():
    assert len(read(table(PUMPS, ("P9", 1507, 1)))) == 9
    assert len(read(table({"hours": HOURS}, [1507]), footer=0)) == 9


@pytest.mark.parametrize("seed", range(5))
def test_random_files_lose_no_row(seed):
    generator = np.random.default_rng(seed)
    for size in generator.integers(2, 12, 40):
        hours = generator.integers(1, 500, size)
        assert_array_equal(
            read(table({"hours": hours, "failed": generator.integers(2, size=size)})).time, hours
        )


def test_a_frames_index_is_data():
    frame = pd.DataFrame({"hours": HOURS, "failed": FAILED, "count": COUNTS})
    for indexed in (
        frame.set_index("failed"),
        frame.set_index(["hours", "count"]),
        frame.set_index("failed", drop=False),
    ):
        data = fj.read_life_data(indexed)
        assert_array_equal([data.time, data.failed, data.count], [HOURS, FAILED, COUNTS])
    frame.loc["Total"] = frame.sum()
    assert fj.read_life_data(frame).time.tolist() == HOURS
    assert (
        fj.read_life_data(pd.Series(HOURS, pd.Index(FAILED, name="failed"), name="zz")).failed.tolist()
        == FAILED
    )


def saved(book):
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def test_a_workbooks_formulas_hidden_rows_and_hidden_sheets():
    book = openpyxl.Workbook()
    for row in (["hours", "pump"], [5, "P1"], [6, "P2"], [7, "P3"], ["=SUM(A2:A4)", "Total"]):
        book.active.append(row)
    book.active.row_dimensions[3].hidden = True
    book.active.column_dimensions["B"].hidden = True
    book.create_sheet("old").append([1])
    book["old"].sheet_state = "hidden"
    data = read(saved(book))
    assert data.time.tolist() == [5, 6, 7]
    assert all(
        words in notes(data) for words in ["Row 3: hidden", "'old' (hidden)", "others: B", "Row 5: left out"]
    )
    book.active["B5"] = None
    with pytest.raises(fj.DataError, match="row 5, column 'hours': the formula was saved without its value"):
        read(saved(book))


SERIALS = [1234567890123456781, 1234567890123456782]


@pytest.mark.parametrize("names", [SERIALS, ["1.1", "1.10"], ["7", "007"], ["1e3", "1000"]], ids=str)
@pytest.mark.parametrize("events", [2, 6000], ids=["small", "large"])
def test_names_of_systems_are_text(names, events):
    frame = pd.DataFrame({"serial": names * events, "gap": 1.5})
    for data in (fj.read_event_data(frame), read(frame.to_csv(index=False), fj.read_event_data)):
        assert data.events.tolist() == [events] * 2


def test_names_that_have_lost_their_digits_are_refused():
    with pytest.raises(fj.DataError, match="lost its last digits"):
        fj.read_event_data(pd.DataFrame({"serial": np.array(SERIALS, float), "gap": 1}))
    with pytest.raises(fj.DataError, match="lost its last digits"):
        read("serial,gap\n1.23457E+18,1", fj.read_event_data)


@pytest.mark.parametrize(
    "spelling",
    [
        "Pümpe".encode("cp1252"),
        "Pu\u0308mpe".encode(),
        "Pü\u00admpe\x01".encode(),
        "Pümpe".encode() + b"\xa0",
    ],
)
def test_one_name_in_two_spellings_is_one_system(spelling):
    assert read("system,gap\nPümpe,1\nPümpe,1\n".encode() + spelling + b",1", fj.read_event_data).n == 1


@pytest.mark.parametrize("spelling", [b"Pump\xff", b"P\xffmp"])
def test_a_stray_byte_in_a_name_is_refused(spelling):
    with pytest.raises(fj.DataError, match="row 4.*stray byte"):
        read(b"system,gap\nPump,1\nPump,1\n" + spelling + b",1", fj.read_event_data)


@pytest.mark.parametrize(
    ("heading", "cells", "role"),
    [
        ("truck", "AAABBB", "system"),
        ("rig", [11, 11, 11, 12, 12, 12], "system"),
        ("start", [1] * 6, "entry"),
        ("failures", [1, 3, 1, 2, 1, 1], "failures"),
        ("qty", [1, 3, 1, 2, 1, 1], "number of units"),
        ("cost", [9, 7, 0, 8, 6, 0], "end an observation"),
        ("zz", ["a1", "b2", "x9", "c3", "a1", "x9"], "end an observation"),
        ("odometer now", [50, 50, 50, 70, 70, 70], "end of each"),
    ],
)
def test_columns_that_could_change_a_history(heading, cells, role):
    systems = {} if role == "system" else {"system": "AAABBB"}
    text = table(systems | {"hours": [5, 9, 14, 20, 31, 45], heading: cells})
    with pytest.raises(fj.DataError, match=f"{heading}.*{role}"):
        read(text, fj.read_event_data)
    assert len(read(text, fj.read_event_data, ignore=heading).time) == 6


def test_a_fit_in_python_says_what_was_assumed():
    result = fj.fit(fj.Exponential, read(table({"hours": HOURS, "shift": "ABABABAB"})))
    assert "all 8 rows are failures" in result.summary(verbose=True)
    assert result.to_dict()["reading"]["not_used"] == ["shift"]


@pytest.mark.parametrize(
    ("unit", "headings"),
    [
        (
            "K",
            [
                "Temperature (K)",
                "T/K",
                "temp_k",
                "TempK",
                "T [kelvin]",
                "Temp in K",
                "Oven (°K)",
                "T(\u212a)",
            ],
        ),
        ("F", ["Temp [°F]", "degF", "temp (deg F)", "Temp ℉", "oven_F", "Temperature, ºF", "T (oF)"]),
        ("C", ["temp", "Temp (°C)", "celsius", "rack temp", "Temp of oven", "stack"]),
    ],
)
def test_the_unit_of_a_temperatures_heading(unit, headings):
    assert [fj.Arrhenius(heading).unit for heading in headings] == [unit] * len(headings)


def test_a_heading_that_is_no_temperature_is_refused():
    for heading in ["1000/T", "1/T (1/K)", "T (°R)"]:
        with pytest.raises(fj.DataError, match="no temperature"):
            fj.Arrhenius(heading)
