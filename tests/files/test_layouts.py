"""Random made-up data are written in each layout and read back, also through the plain CSV."""

import collections
import csv
import datetime
import io

import numpy as np
import openpyxl
import pytest

import fuzzyjax as fj
from fuzzyjax.cli import choices
from fuzzyjax.data.reading import reading_of
from fuzzyjax.files import sources
from fuzzyjax.files.lives.reader import LAYOUTS
from fuzzyjax.files.plain_table import as_csv, plain_columns
from fuzzyjax.files.repairs.reader import LAYOUTS as LOG_LAYOUTS

CLOSING = datetime.date(2025, 6, 30)
SPELLINGS = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%y", "%B %d, %Y", "%Y%m%d"]


def lots(random):
    """Rows of an earlier age, a later one, a state and a count, among them a failure and a suspension."""
    later = np.sort(random.choice(np.arange(20, 900), random.integers(3, 25), replace=False))
    failed = np.append([1, 0], random.integers(2, size=len(later) - 2))
    return np.column_stack(
        [random.integers(1, later), later, failed, random.integers(2, 9, len(later))]
    ).tolist()


# Each returns the rows of a file, its options, and (lower, upper, failed, entry, count) for what it means.
def times(random):
    rows = lots(random)
    cells = [[f"{t} h", ["running", "Failed."][f], n] for _, t, f, n in rows]
    return [["life", "status", "qty"], *cells], {}, [(t, t, f, 0, n) for _, t, f, n in rows]


def intervals(random):
    rows, (header, none) = (
        lots(random),
        [(["Start", "End"], "*"), (["left", "right"], -1)][random.integers(2)],
    )
    cells = [[a, t, n] if f else [t, none, n] for a, t, f, n in rows]
    return [[*header, "Frequency"], *cells], {}, [(a if f else t, t, f, 0, n) for a, t, f, n in rows]


def start_stop(random):
    rows = lots(random)
    return [["start", "stop", "event", "n"], *rows], {}, [(t, t, f, a, n) for a, t, f, n in rows]


def dates(random):
    rows, spelling = lots(random), random.choice(SPELLINGS)
    cells = []
    for a, t, f, n in rows:
        end = CLOSING - datetime.timedelta(a * f)
        cells.append([(end - datetime.timedelta(t)).strftime(spelling), end.strftime(spelling) * f, n])
    options = {"as_of": CLOSING, "date_order": "mdy" if spelling.startswith("%m") else "dmy"}
    return (
        [["in service", "failure date", "count"], *cells],
        options,
        [(t, t, f, 0, n) for _, t, f, n in rows],
    )


def weibull_sheet(random):
    rows, header = lots(random), ["Number in State", "Last Inspected", "State F or S", "State End Time"]
    cells = [[n, a, "SF"[f], t] for a, t, f, n in rows]
    return [header, *cells], {}, [(a if f else t, t, f, 0, n) for a, t, f, n in rows]


def two_columns(random):
    rows = lots(random)
    lists = [[t for _, t, f, _ in rows if f == side] + [""] * len(rows) for side in (1, 0)]
    return (
        [["Failures", "Suspensions"], *zip(*lists, strict=False)],
        {},
        [(t, t, f, 0, 1) for _, t, f, _ in rows],
    )


def readout(random, exact=False):
    _, ages, _, failed = np.transpose(lots(random))
    removed = np.append(random.integers(3, size=len(ages) - 1), 20)
    on_test = np.cumsum((failed + removed)[::-1])[::-1]
    others = {"Removed": removed, "Units at risk": on_test, "Remaining": on_test - failed}
    name = random.choice(list(others))
    if name == "Remaining":  # of those counted at each readout, the ones that are then taken off stay unsaid
        removed = np.append(0 * removed[1:], 20)
        others[name] = np.cumsum((failed + removed)[::-1])[::-1] - failed
    before = ages if exact else np.append(0, ages[:-1])
    meant = [(a, t, 1, 0, n) for a, t, n in zip(before, ages, failed, strict=True)]
    meant += [(t, t, 0, 0, n) for t, n in zip(ages, removed, strict=True)]
    cells = np.column_stack([ages, failed, others[name]]).tolist()
    return [["Readout (h)", "Failed", str(name)], *cells], {"layout": "counts" if exact else None}, meant


def units_tested(random):
    rows = lots(random)
    cells = [[t, n + a, n * f] for a, t, f, n in rows]
    meant = [(0, t, 1, 0, n * f) for _, t, f, n in rows] + [
        (t, t, 0, 0, n + a - n * f) for a, t, f, n in rows
    ]
    return [["hours", "inspected", "cracked"], *cells], {"layout": "tested"}, meant


def nevada(random):
    size, first = random.integers(2, 15), random.integers(12)
    spelling = random.choice(["%Y-%m", "%b-%y", "%B %Y", "%b"] if size < 12 else ["%Y-%m", "%b %Y"])
    months = [
        datetime.date(2023 + i // 12, i % 12 + 1, 1).strftime(spelling) for i in first + np.arange(size + 1)
    ]
    cells, meant = [], []
    for lot in range(size):
        shipped, returns = int(random.integers(100, 200)), random.integers(5, size=size - lot).tolist()
        cells.append([months[lot], shipped, *[""] * lot, *returns])
        meant += [(k + 1, k + 1, 1, 0, n) for k, n in enumerate(returns)]
        meant.append((size - lot, size - lot, 0, 0, shipped - sum(returns)))
    return [["Month", "Shipped", *months[1:]], *cells], {}, meant


WRITERS = {
    "times": times,
    "intervals": intervals,
    "start-stop": start_stop,
    "dates": dates,
    "weibull++": weibull_sheet,
    "two-columns": two_columns,
    "readout": readout,
    "counts": lambda random: readout(random, exact=True),
    "tested": units_tested,
    "nevada": nevada,
}


def written(rows, random):
    """As a workbook, or as text with some delimiter, encoding and title."""
    rows = [["Made-up data"], []] * random.integers(2) + rows
    if random.random() < 0.2:
        book, content = openpyxl.Workbook(), io.BytesIO()
        for row in rows:
            book.active.append([None if cell == "" else cell for cell in row])
        book.save(content)
        return content.getvalue()
    text = io.StringIO()
    csv.writer(text, delimiter=random.choice(list(",;\t|"))).writerows(rows)
    return text.getvalue().encode(random.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


def units(rows):
    found = collections.Counter()
    for *kind, count in rows:
        found[tuple(map(float, kind))] += count
    return +found


def units_in(data):
    entry = 0 * data.count if data.entry is None else data.entry
    return units(zip(*data.bounds(0.0), data.failed, entry, data.count, strict=True))


def plain(data):
    return as_csv(plain_columns(data, reading_of(data)))


def test_every_layout_is_written_here_and_named_in_the_help():
    assert set(WRITERS) == {layout.name for layout in LAYOUTS} == set(choices.LIFE_LAYOUTS.split(", "))
    assert set(LOG_WRITERS) == {layout.name for layout in LOG_LAYOUTS} == set(choices.LOG_LAYOUTS.split(", "))


@pytest.mark.parametrize("layout", WRITERS)
def test_lives_come_back(layout, lives):
    for seed in range(40):
        random = np.random.default_rng(seed)
        rows, options, meant = WRITERS[layout](random)
        data = lives(written(rows, random), **options)
        assert (reading_of(data).layout, units_in(data)) == (layout, units(meant)), seed
        assert units_in(lives(plain(data))) == units(meant), seed


def histories(random):
    """For each system: its entry, its events and its end."""
    ages = [np.sort(random.choice(np.arange(1, 900), random.integers(2, 9), replace=False)) for _ in range(4)]
    return [(int(own[0]), own[1:-1].tolist(), int(own[-1])) for own in ages]


def events(random):
    meant, rows = histories(random), [["System ID", "Event", "Time to Event"]]
    words = [("S", "F", "E"), ("Start", "Repair", "End")][random.integers(2)]
    for name, (entry, ages, end) in zip("ABCD", meant, strict=True):
        rows += [[name, words[0], entry], *([name, words[1], age] for age in ages), [name, words[2], end]]
    return rows, {}, [(*each, None) for each in meant]


def dated_events(random):
    meant, rows, spelling = histories(random), [], random.choice(SPELLINGS[::4])
    for name, (_, ages, end) in zip("ABCD", meant, strict=True):
        new = CLOSING - datetime.timedelta(end)
        days = [(new + datetime.timedelta(age)).strftime(spelling) for age in ages[::-1]]
        rows += [[name, new.strftime(spelling), day] for day in days or [""]]
    header = ["machine", "commissioned", "failure date"]
    return [header, *rows], {"as_of": CLOSING}, [(0, ages, end, None) for _, ages, end in meant]


def periods(random):
    rows, meant = [["system", "from", "to", "failures"]], []
    for name, (entry, ages, end) in zip("ABCD", histories(random), strict=True):
        ends, counts = [*ages, end], random.integers(2, 6, len(ages) + 1).tolist()
        rows += [[name, *cells] for cells in zip([entry, *ages], ends, counts, strict=True)]
        meant.append((entry, np.repeat(ends, counts).tolist(), end, ends))
    return rows, {}, meant


LOG_WRITERS = {"events": events, "dates": dated_events, "periods": periods}


def histories_in(data):
    counted = [None] * data.n if data.periods is None else [ends.tolist() for ends in data.periods]
    return list(zip(data.start, [ages.tolist() for ages in data.times], data.end, counted, strict=True))


@pytest.mark.parametrize("layout", LOG_WRITERS)
def test_repair_logs_come_back(layout, log):
    for seed in range(40):
        random = np.random.default_rng(seed)
        rows, options, meant = LOG_WRITERS[layout](random)
        data = log(written(rows, random), **options)
        assert (reading_of(data).layout, histories_in(data)) == (layout, meant), seed
        assert histories_in(log(plain(data))) == meant, seed


@pytest.mark.parametrize(
    ("text", "options", "meant"),
    [
        ("lower,upper\n,5\n6,\n7,8", {}, [(0, 5, 1, 0, 1), (6, 6, 0, 0, 1), (7, 8, 1, 0, 1)]),
        ("time,time2,event\n1,5,1\n2,6,0", {}, [(5, 5, 1, 1, 1), (6, 6, 0, 2, 1)]),
        (
            "Failures,Qty,Suspensions,Qty\n5,2,9,4\n6,3,,",
            {},
            [(5, 5, 1, 0, 2), (9, 9, 0, 0, 4), (6, 6, 1, 0, 3)],
        ),
        ("Number in State,Last Inspected,Time Failed\n2,3,5", {}, [(3, 5, 1, 0, 2)]),
        ("readout,failed,removed\n5,1,0\n8,1,1", {}, [(0, 5, 1, 0, 1), (5, 8, 1, 0, 1), (8, 8, 0, 0, 1)]),
        (
            "Month,Shipped,202407,202408\n202406,9,2,",
            {"as_of": "2024-07-31"},
            [(1, 1, 1, 0, 2), (1, 1, 0, 0, 7)],
        ),
        ("hours,status,Day,From,To,State\n5,F,Mon,Oslo,Rome,TX", {}, [(5, 5, 1, 0, 1)]),
        ("start,stop time\n08:30,5", {}, [(5, 5, 1, 0, 1)]),
        ("2024-03-01\nfailures\n5", {}, [(5, 5, 1, 0, 1)]),
        ("2024-08,2024-07,Shipped,Month\n0,2,9,2024-06", {}, [(1, 1, 1, 0, 2), (2, 2, 0, 0, 7)]),
        ("entry,exit,dead\n1,5,1\n2,6,0", {}, [(5, 5, 1, 1, 1), (6, 6, 0, 2, 1)]),
        ("failure time,censoring time\n5,\n,6", {}, [(5, 5, 1, 0, 1), (6, 6, 0, 0, 1)]),
        (
            "hours,cumulative failed,sample size\n5,1,9\n8,3,9",
            {"layout": "readout"},
            [(0, 5, 1, 0, 1), (5, 8, 1, 0, 2), (8, 8, 0, 0, 6)],
        ),
        (
            "oven,readout,failed,removed\nA,5,1,0\nA,8,2,3\nB,5,0,0\nB,9,4,0",
            {},
            [(0, 5, 1, 0, 1), (5, 8, 1, 0, 2), (8, 8, 0, 0, 3), (5, 9, 1, 0, 4)],
        ),
        (
            "from,to,failed,withdrawn\n0,5,1,2\n5,8,3,0",
            {"layout": "readout"},
            [(0, 5, 1, 0, 1), (5, 5, 0, 0, 2), (5, 8, 1, 0, 3)],
        ),
        (
            "lot,shipped,1,2\nA,10,1,2\nB,20,3,",
            {"layout": "nevada"},
            [(1, 1, 1, 0, 4), (2, 2, 1, 0, 2), (2, 2, 0, 0, 7), (1, 1, 0, 0, 17)],
        ),
        (
            "quarter,sold,Q1 2024,Q2 2024,Total\nQ1 2024,10,1,2,3\nQ2 2024,20,,0,0\nTotal,30,1,2,3",
            {},
            [(0, 1, 1, 0, 1), (1, 1, 1, 0, 2), (1, 1, 0, 0, 7), (0, 0, 0, 0, 20)],
        ),
    ],
)
def test_other_forms_of_the_layouts(text, options, meant, lives):
    assert units_in(lives(text, **options)) == units(meant)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("start,end\n1,5\n2,6", {}, "--layout intervals.*--layout start-stop"),
        ("start,end,status\n5,5,F\n2,6,F\n3,7,S", {}, "--layout intervals"),
        ("Start,End\n*,*\n1,2", {}, "row 2.*neither"),
        ("State End Time,Last Inspected,State F or S\n5,,F", {}, "last inspection is empty"),
        ("hours,number failed,number removed\n5,1,1\n6,0,1\n7,1,0", {}, "--layout readout"),
        ("hours,failed\n5,3\n6,4", {"layout": "readout"}, "no column gives the suspensions"),
        ("hours,failed,removed\n5,3,0\n5,4,1", {"layout": "readout"}, "row 3.*earlier row"),
        ("hours,failed,at risk\n5,3,10\n6,4,9", {"layout": "readout"}, "do not add up"),
        ("hours,failed,removed\n5,1.5,0", {"layout": "readout"}, "not a count"),
        ("hours,tested,failed\n5,3,4", {"layout": "tested"}, "do not add up to the units tested"),
        ("Month,Shipped,2024-07,2024-08\n2024-06,5,3,3", {}, "more units came back"),
        ("Month,Shipped,2024-07,2024-08\n2024-03,50,3,3", {}, "first periods"),
        ("Month,Shipped,2024-07,2024-09\n2024-06,50,3,3", {}, "in sequence"),
        ("Month,Shipped,2024-07,2024-08\n2024-08,50,3,3", {}, "before the lot was shipped"),
        ("Month,Shipped,2024-07,2024-08\n2024-06,50,3,", {}, "is empty.*--as-of"),
        ("lot,readout,failed,removed\nA,5,2,0\n,9,2,7\nB,6,1,0\n,8,1,9", {}, "name of each test"),
        ("period,failures,suspensions\n0-100,3,4\n100-200,5,9", {}, "--layout readout"),
        (
            "hours,kind\n5,Fail\n6,Right\n7,Left",
            {"failed": "kind", "survivor_value": "right"},
            "holds 'left'",
        ),
        ("hours\n5", {"layout": "nevda"}, "did you mean 'nevada'"),
        ("Failures,Suspensions\n5,6", {"layout": "two-columns", "failure_value": 1}, "does not apply"),
    ],
)
def test_an_ambiguous_layout_is_refused(text, options, cause, lives):
    with pytest.raises(fj.DataError, match=cause):
        lives(text, **options)


@pytest.mark.parametrize(
    ("text", "options", "meant"),
    [
        ("id,start,stop,event\nA,2,5,1\nA,5,9,0", {}, [(2, [5], 9, None)]),
        ("hours in period,failures\n3,2\n4,0", {}, [(0, [3, 3], 7, [3, 7])]),
        ("zz,failures\n3,2\n4,0", {"gap": "zz"}, [(0, [3, 3], 7, [3, 7])]),
        ("hours,state\n2,failure\n3,pm\n5,failure\n9,pm", {}, [(0, [2, 5], 9, None)]),
        (
            "equipment,installed,failure date,returned to service\nA,2024-01-01,2024-01-03,2024-01-04\n"
            "B,2024-01-01,2024-01-05,2024-01-06",
            {"as_of": "2024-01-11"},
            [(0, [2], 10, None), (0, [4], 10, None)],
        ),
        (
            "date,event\n2024-01-01,start\n2024-01-03,failure\n2024-01-05,PM",
            {"as_of": "2024-01-11"},
            [(0, [2], 10, None)],
        ),
        ("gap,entry\n2,10\n3,10", {}, [(10, [12, 15], 15, None)]),
        ("hours,zz\n2,1\n3,2", {"count": "zz"}, [(0, [2, 3, 3], 3, None)]),
        ("hours,zz\n2,1\n3,1", {"entry": "zz"}, [(1, [2, 3], 3, None)]),
        ("hours,failures\n5,1\n9,1", {"layout": "periods"}, [(0, [5, 9], 9, [5, 9])]),
        ("hours,cumulative failures\n5,2\n9,3", {}, [(0, [5, 5, 9], 9, [5, 9])]),
        ("month,failures\n2024-02,2\n2024-01,0", {}, [(0, [60, 60], 60, [31, 60])]),
        ("date\n02/01/2024", {"start": "2024-01-01", "date_order": "mdy"}, [(0, [31], 31, None)]),
        (
            "date\n2024-01-02",
            {"start": "2024-01-01", "as_of": "2024-01-03", "time_unit": "h"},
            [(0, [24], 48, None)],
        ),
        (
            "unit,date,event,cost\nA,2024-01-01,installed,0\nA,2024-01-11,failure,70\nA,2024-01-21,end,0",
            {},
            [(0, [10], 20, None)],
        ),
    ],
)
@pytest.mark.option("read_event_data", "layout start entry count as_of date_order time_unit")
def test_other_forms_of_repair_logs(text, options, meant, log):
    assert histories_in(log(text, **options)) == meant


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("unit,date\nA,2024-01-05", {}, "--start"),
        ("unit,installed,date,removed\nA,2024-01-01,2024-01-05,", {}, "--as-of"),
        ("unit,installed,date\nA,2024-01-01,March 2024", {}, "exact dates"),
        ("unit,installed,date\nA,2024-01-01,2023-01-05", {}, "before the system's start"),
        ("unit,installed,date,cost\nA,2024-01-01,2024-01-05,9\nA,2024-01-01,2024-01-09,0", {}, "cost"),
        ("unit,hours,entry\nA,5,1\nA,7,2", {}, "row 3.*two different entries"),
        ("unit,hours,entry\nA,5,6\nA,7,6", {}, "row 2.*before the start"),
        ("hours,failures\n1100,3\n1200,4\n1300,2", {}, "far longer"),
        ("hours,failures\n100,3\n100,4", {}, "--gap"),
        ("from,to,failures\n0,5,3\n7,9,4", {}, "row 3.*does not begin"),
        ("hours,failures,machines\n100,3,5\n200,4,9", {}, "number of systems"),
        ("month,hours,failures\nJan 2024,300,3\nFeb 2024,420,4", {}, "--time.*--gap"),
        ("motor,installed,date\nA,2024-01-01,2024-01-05\nB,2024-01-01,2024-01-09", {}, "--system"),
        ("installed,date,end date\n2024-01-01,2024-01-05,2024-01-06", {"as_of": "2024-12-31"}, "--end none"),
        ("hours,failures\n100,3e7\n200,4", {}, "limit"),
    ],
)
def test_an_ambiguous_repair_log_is_refused(text, options, cause, log):
    with pytest.raises(fj.DataError, match=cause):
        log(text, **options)


def test_the_limit_of_rows_holds_for_a_table_that_unfolds(lives, monkeypatch):
    monkeypatch.setattr(sources, "MAX_ROWS", 3)
    with pytest.raises(fj.DataError, match="limit of 3 rows"):
        lives("readout,failed,removed\n5,2,2\n6,2,2")
