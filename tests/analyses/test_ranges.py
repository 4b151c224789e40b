import numpy as np
import pytest

import fuzzyjax as fj
from fuzzyjax.analyses.ranges import cuts_table, fuzzy_text, range_text


@pytest.mark.parametrize(
    ("lower", "upper", "text"),
    [
        (645.568, 853.029, "646 to 853"),
        (1000.21, 1000.64, "1000.21 to 1000.64"),
        (2.5, 2.5 + 1e-12, "2.50"),
        (0, np.inf, "0 to infinite"),
        (np.inf, np.inf, "infinite"),
    ],
)
def test_a_range_keeps_the_digits_that_tell_its_ends_apart(lower, upper, text):
    assert range_text(lower, upper) == text


def test_fuzzy_numbers_in_a_table():
    levels, triangle = np.array([0.0, 0.5, 1.0]), fj.Triangular(100, 200, 400)
    assert fuzzy_text(triangle) == "(100, 200, 400)"
    assert cuts_table({"scale": triangle}, levels)[1:] == [
        ["0 (support)", "100 to 400"],
        ["0.5", "150 to 300"],
        ["1 (core)", "200"],
    ]
    assert cuts_table({"scale": fj.Interval(100, 200)}, levels)[1:] == [["any", "100 to 200"]]
