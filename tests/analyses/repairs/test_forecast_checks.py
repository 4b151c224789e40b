"""The warnings of a forecast whose assumptions the histories contradict. The data are made up."""

import json

import numpy as np
import pytest
from scipy import stats

import fuzzyjax as fj
from fuzzyjax.cli.main import main
from fuzzyjax.fitting.processes.forecast_checks import homogeneity_p_value


def histories(counts, ends, shape=1.0):
    paths = [end * ((np.arange(n) + 0.5) / n) ** (1 / shape) for n, end in zip(counts, ends, strict=True)]
    return fj.EventData(paths, ends)


def forecast(events, process=fj.PoissonProcess, **options):
    return fj.fit_process(process, events, **options).expected_failures(50)


def assumptions(found):
    return [note for note in found.notes if note.startswith("The forecast assumes")]


def test_a_rejected_constant_rate_comes_with_the_power_laws_forecast(tmp_path, capsys):
    events = histories([20] * 3, [100] * 3, shape=2)
    shape = 60 / np.log(100 / events.time).sum()  # Crow's estimate
    expected = f"expects {60 * (1.5**shape - 1):.3g} failures. Use that one"
    with pytest.warns(UserWarning, match=expected):
        assert forecast(events).mean == pytest.approx(30)
    with pytest.warns(UserWarning, match=expected):
        forecast(events, fj.PowerLawProcess, fixed={"shape": 1.0})

    rows = [f"{system},{time},100" for system, time in zip(events.system, events.time, strict=True)]
    (log := tmp_path / "log.csv").write_text("\n".join(["system,time,end", *rows]))
    with pytest.raises(SystemExit, match="0"):
        main(["process", str(log), "--horizon", "50", "--json-file", str(tmp_path / "found.json")])
    text, errors = capsys.readouterr()
    assert text.startswith("The forecast assumes a constant rate") and expected in " ".join(text.split())
    assert expected not in errors  # it is said once
    assert expected in json.loads((tmp_path / "found.json").read_text())["expected_failures"]["notes"][0]


def test_systems_that_differ_are_named_with_the_remedy():
    with pytest.warns(UserWarning, match="but they differ.*--fuzzy rate=triangular"):
        assert len(assumptions(forecast(histories([5, 40, 12], [100] * 3)))) == 1


@pytest.mark.filterwarnings("ignore:The forecast")
def test_like_systems_do_not_differ_by_their_ages_and_a_fitting_model_is_not_doubted():
    events = histories([5, 20, 80], [50, 100, 200], shape=2)
    assert ["constant rate" in note for note in assumptions(forecast(events))] == [True]
    assert assumptions(forecast(events, fj.PowerLawProcess)) == []
    assert assumptions(forecast(histories([10, 20, 40], [50, 100, 200]))) == []


def test_the_test_of_homogeneity_is_pearsons_and_keeps_its_level_with_few_events():
    process, counts, ends = fj.PoissonProcess(1.0), [1050, 1930, 3020], np.array([1.0, 2, 3])
    peer = stats.chisquare(counts, 1000 * ends).pvalue
    assert homogeneity_p_value(process, histories(counts, ends)) == pytest.approx(peer, rel=1e-3)
    random = np.random.default_rng(0)
    ends = random.uniform(0.02, 1, 30)
    found = [homogeneity_p_value(process, histories(random.poisson(ends), ends)) for _ in range(300)]
    assert 0.02 < np.mean(np.array(found) <= 0.05) < 0.09
