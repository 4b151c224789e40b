"""Which suspensions still run, by the words, dates and identifiers of a file. All data are made up."""

import pickle

import jax
import numpy as np
import pytest

import fuzzyjax as fj
from fuzzyjax.data.reading import reading_of
from fuzzyjax.files.plain_table import as_csv, plain_columns

CLOSED = {"as_of": "2022-06-30"}
NEW = "2020-01-01"


@pytest.mark.parametrize(
    ("text", "options", "running"),
    [
        ("hours,status\n1,failed\n2,pm\n3,running", {}, [3]),
        ("hours,status\n1,failed\n2,pm\n3,pm", {}, []),
        ("hours,status\n1,F\n2,S\n3,S", {}, [2, 3]),
        ("hours,status\n1,failed\n2,suspended\n3,in service\n4,ok", {}, [3, 4]),
        ("hours,status\n1,failed\n>2,\n3,suspended", {}, [2, 3]),
        ("hours,status\n1,possible\n3,running", {}, [1, 3]),
        ("hours,status\n1,failed\n2,scrapped\n3,not removed", {"failure_value": "failed"}, [3]),
        ("hours,status\n1,failed\n2,not in service\n3,in use", {"failure_value": "failed"}, [3]),
        ("hours,mode\n1,seal\n2,shaft\n3,none", {"failed": "mode", "failure_value": "seal"}, [3]),
        ("hours,mode\n1,seal\n2,shaft\n3,", {"failed": "mode", "survivor_value": "shaft,"}, [3]),
        ("hours,mode\n1,seal\n2,shaft\n3,shaft", {"failed": "mode", "failure_value": "seal"}, []),
        ("hours,status\n1,1\n2,2\n3,0", {"failure_value": 1}, [3]),
        ("hours,status\n1,2\n2,1\n3,1", {"failure_value": 2}, [2, 3]),
        ("hours;status (1=failed, 2=removed, 3=running)\n1;1\n2;2\n3;3", {}, [3]),
        ("hours,failed,failure mode\n1,1,seal\n2,0,shaft\n3,0,", {}, [3]),
        ("hours,failed,operating mode\n1,1,standby\n2,0,standby\n3,0,duty", {}, [2, 3]),
        ("hours,failed,reason\n1,1,wear\n2,0,preventive\n3,0,", {}, [3]),
        ("hours,failed,remarks\n1,1,\n2,0,sold in May\n3,0,filter replaced", {}, [3]),
        ("hours,failed,note\n1,1,\n2,0,written off after a fire\n3,0,PM due\n4,0,removed dust", {}, [3, 4]),
        ("hours,failed,date sold\n1,1,2021-03-01\n2,0,2021-04-01", {}, [2]),
        ("hours,failed,last PM\n1,1,\n2,0,2021-04-01\n3,0,", {}, [2, 3]),
        ("hours,failed,still installed\n1,1,N\n2,0,N\n3,0,Y", {}, [3]),
        ("hours,shaft failed,seal failed\n1,1,0\n2,0,1\n3,0,0", {"failed": "shaft failed"}, [3]),
        ("hours,failed,out of service\n1,1,1\n2,0,1\n3,0,0", {}, [3]),
        ("hours,failed,out of service\n1,1,1\n2,0,1\n3,0,0", {"in_service": "out of service"}, [3]),
        ("hours,status\n1,failed\n2,retired\n3,ok", {}, [3]),
        ("hours,failed,shift\n1,1,am\n2,0,pm\n3,0,am", {}, [2, 3]),
        ("hours,failed,retired\n1,1,0\n2,0,1\n3,0,0", {}, [3]),
        ("hours,failed,removal date\n1,1,2021-03-01\n2,0,2021-04-01\n3,0,", {}, [3]),
        ("hours,failed,replacement cost\n1,1,50\n2,0,60\n3,0,50", {}, [2, 3]),
        ("hours,failed,in service\n1,1,no\n2,0,no\n3,0,yes", {}, [3]),
        ("hours,failed,lot\n1,1,\n2,0,0\n3,0,1", {"in_service": "lot"}, [3]),
        ("hours,status\n1,failed\n2,pm\n3,running", {"in_service": "all"}, [2, 3]),
        ("hours,pulled\n1,0\n2,1", {"censored": "pulled"}, []),
        ("failures,removed\n5,7\n6,", {}, []),
        ("id,start,stop,event\n1,0,5,0\n1,5,9,1\n2,0,4,0\n2,4,7,0\n3,0,6,0", {}, [7, 6]),
        ("zz,start,stop,event\n1,5,9,0\n1,0,5,0\n2,0,4,1", {}, [9]),
        ("readout,failed,removed\n5,2,3\n8,2,4", {}, [8]),
        ("hours,failed,suspended\n5,2,3\n8,2,4", {"layout": "counts"}, [5, 8]),
        ("Month,Shipped,2024-07,2024-08\n2024-06,9,1,1\n2024-08,5,,\n2024-09,7,,", {}, [2, 0]),
        (f"installed,failure date,removed\n{NEW},2021-01-01,\n{NEW},,2021-02-01\n{NEW},,", CLOSED, [911]),
        (
            f"installed,failure date,last seen\n{NEW},2021-01-01,\n{NEW},,2020-01-11\n{NEW},,",
            CLOSED,
            [10, 911],
        ),
        (f"installed,end,failed\n{NEW},2021-01-01,1\n{NEW},2021-02-01,0\n{NEW},,0", CLOSED, [911]),
        (f"installed,removed,status\n{NEW},2021-01-01,F\n{NEW},2020-01-11,running", {}, [10]),
        (
            f"installed,removed,failed\n{NEW},2020-01-05,0\n{NEW},2020-01-11,0\n{NEW},2020-01-11,0",
            {},
            [10, 10],
        ),
        (
            f"pump,start,end,failed\nP1,{NEW},2020-01-05,0\nP1,2020-01-06,2020-01-16,0\nP2,{NEW},2020-01-03,1",
            {},
            [10],
        ),
    ],
)
@pytest.mark.option("read_life_data", "in_service")
def test_the_suspensions_that_still_run(text, options, running, lives):
    data = lives(text, **options)
    again = lives(as_csv(plain_columns(data, reading_of(data))))
    for each in (data, again):
        assert each.bounds(0.0)[0][each.in_service > 0].tolist() == running


@pytest.mark.parametrize(
    ("text", "sign"),
    [
        ("hours,failed,remarks\n1,1,\n2,0,probably stolen\n3,0,", "'remarks' is 'probably stolen'"),
        ("hours,failed,sold\n1,1,no\n2,0,yes\n3,0,no", "marked in 'sold'"),
        (
            f"start,end,failed\n{NEW},2021-01-01,1\n{NEW},2020-02-01,0\n{NEW},2022-01-01,0",
            "last seen long before",
        ),
    ],
)
def test_a_weak_sign_gives_the_forecast_a_warning(text, sign, lives):
    with pytest.warns(UserWarning, match=f"{sign}.*--in-service"):
        assert fj.fit(fj.Exponential, lives(text)).expected_failures(1).units == 2
    assert not reading_of(lives(text, in_service="all")).forecast_warnings


def test_a_column_that_does_not_tell_is_refused(lives):
    with pytest.raises(fj.DataError, match="row 3, column 'lot': write yes"):
        lives("hours,failed,lot\n1,1,a\n2,0,b", in_service="lot")


@pytest.mark.option("LifeData LifeData.from_intervals", "in_service")
def test_it_travels_with_the_rows():
    data = fj.LifeData([1.0, 2, 3], [1, 0, 0], in_service=[True, False, True])
    bounded = fj.LifeData.from_intervals([1, 2, 3], [2, np.inf, np.inf], in_service=[0, 0, 1])
    for same in (data, bounded, pickle.loads(pickle.dumps(data)), jax.jit(lambda x: x)(data)):
        assert same.in_service.tolist() == [0, 0, 1]
    assert fj.LifeData.concatenate([data[1:], fj.LifeData([4.0], [0])]).in_service.tolist() == [0, 1, 1]
    with pytest.raises(fj.DataError, match="row 2.*in_service is 3"):
        fj.LifeData([1.0, 2], [1, 0], in_service=[0, 3])
