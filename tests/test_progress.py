"""Long work shows that it goes on, and stops on Ctrl-C."""

import re
import threading
import time
from functools import partial

import pytest

import bpinfer as bp
from bpinfer import _progress

COUNTS = [20, 31, 24, 35, 29, 33, 27, 30]


def slow_curve(z, r=1.5):
    time.sleep(1e-4)
    return r ** (1 - z / 30)


@pytest.fixture
def shown(monkeypatch, capsys):
    """Runs a job on a terminal where bars show at once, and gives their labels."""
    monkeypatch.setattr(_progress, "DELAY", 0)

    def run(job, is_terminal=True):
        monkeypatch.setattr("sys.stderr.isatty", lambda: is_terminal)
        job()
        out, err = capsys.readouterr()
        assert out == ""
        return set(re.findall(r"([A-Z][\w -]+): ", err))

    return run


@pytest.mark.parametrize(
    ("job", "labels"),
    [
        (lambda: bp.ParametricPSDBP(COUNTS).fit(), {"Fit"}),
        (lambda: bp.ParametricPSDBP(COUNTS).fit().conf_int(), {"Fit", "Intervals"}),
        (lambda: bp.assess(COUNTS), {"Assessment"}),
        (lambda: bp.assess(COUNTS).results, {"Assessment", "Fits"}),
        (lambda: bp.fit_many({"a": COUNTS, "b": COUNTS}, bp.GaltonWatson), {"Fits"}),
        (lambda: bp.Process(0.9).simulate(5, 5), {"Paths"}),
        (lambda: bp.Process(0.9).q_process(), {"Q-process"}),
    ],
)
def test_only_a_terminal_gets_a_bar(shown, job, labels):
    assert shown(job, is_terminal=False) == set()
    assert shown(job) >= labels


def test_work_inside_a_bar_adds_none_but_its_own_loops(shown):
    result = bp.ParametricPSDBP(COUNTS).fit()
    assert shown(result.summary) == {"Summary", "Intervals"}
    bootstrap = partial(
        result.conf_int, 0.2, "bootstrap", cols="r", repetitions=9, rng=0
    )
    assert shown(bootstrap) == {"Intervals", "Bootstrap"}


def test_a_bar_appears_during_one_long_step(shown, monkeypatch):
    monkeypatch.setattr(_progress, "DELAY", 0.1)
    nap = _progress.working("Nap")(time.sleep)
    assert shown(lambda: nap(0.01)) == set()
    assert shown(lambda: nap(0.6)) == {"Nap"}


def test_a_bars_rate_counts_the_time_between_its_ticks(monkeypatch, capsys):
    monkeypatch.setattr(_progress, "DELAY", 0)
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    _progress.collected(map(time.sleep, [0.5] * 2), 2, "Naps")
    rates = re.findall(r"([\d.]+)(it/s|s/it)", capsys.readouterr().err)
    assert rates and all(unit == "s/it" or float(x) <= 2 for x, unit in rates)


@pytest.mark.parametrize("counting", [None, "poisson"])
def test_ctrl_c_stops_a_fit_and_its_bar(shown, ctrl_c, counting):
    model = bp.ParametricPSDBP(COUNTS * 20, slow_curve, counting=counting)
    with ctrl_c(after=0.1):
        shown(lambda: model.fit("conditional").summary())
    assert not any("tick" in each.name for each in threading.enumerate())


def test_a_warning_from_under_a_bar_names_the_callers_line():
    result = bp.ParametricPSDBP(bp.datasets.load("whooping_crane")).fit()
    with pytest.warns(bp.BPInferWarning, match="year 2030") as caught:
        result.extinction_risk(2030, parameter_uncertainty=False)
    assert caught[0].filename == __file__
