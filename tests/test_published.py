import pytest

from experiments.published import Figure
from experiments.reproduce import RESULTS


@pytest.mark.parametrize("result", RESULTS, ids=lambda result: result.__name__)
def test_published_figures(result):
    try:
        figures = list(result())
    except FileNotFoundError as error:
        pytest.skip(str(error))
    assert figures and [figure for figure in figures if not figure.agrees()] == []


def test_a_figure_that_parts_is_noticed():
    assert not Figure("", "1.25e-3", 1.265e-3).agrees() and not Figure("", ">= -3.10", -3.11).agrees()
