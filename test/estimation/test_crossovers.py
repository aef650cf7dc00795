"""Lags and offsets from crossing tracks, among false echoes."""

import numpy as np
import pytest
from scipy.signal import lfilter

from fieldsampling_ros.estimation.fitting.crossovers import _lag, level
from fieldsampling_ros.estimation.fitting.tracks import Tracks
from fieldsampling_ros.mapping import map_log

ALONG = np.linspace(0, 100, 100)
LANES = np.vstack([np.c_[ALONG[:: (-1) ** k], np.full(100, 10 + 20 * k)] for k in range(5)])
PLACES = np.vstack([LANES, LANES[:, ::-1]])
SECONDS = np.arange(1000)


def readings(seed, lag=0, response=0.0, bursts=0, offset=0.0):
    """Lanes and cross lines at 1 m/s, with `bursts` of false echoes of 76 m."""
    random = np.random.default_rng(seed)
    x, y = (PLACES[(SECONDS - lag).clip(0, 999)] + random.uniform(0, 500, 2)).T
    values = 4 + np.sin(x / 23) + np.cos(y / 31) + np.sin((x + y) / 41)
    if response:
        kept = np.exp(-1 / response)
        values = 4 + lfilter([1 - kept], [1, -kept], values - 4)
    sources = SECONDS // 500 * (offset != 0)
    values += random.normal(0, 0.02, 1000) + offset * sources
    for start in random.integers(0, 1000, bursts):
        values[start : start + random.integers(2, 12)] = random.normal(76)
    return np.c_[PLACES, SECONDS], values, sources


def survey(seed, **faults):
    return level(Tracks.of(*readings(seed, **faults)))


def test_false_echoes_make_no_lag():
    found = [survey(seed, bursts=60) for seed in range(20)]
    assert {(each.lag, each.refused_lag) for each in found} == {(0, 0)}


@pytest.mark.parametrize("seed", range(4))
def test_false_echoes_hide_neither_a_lag_nor_an_offset(seed):
    found = survey(seed, lag=3, bursts=12, offset=0.4)
    assert found.lag == pytest.approx(3, abs=1)
    assert found.offsets == pytest.approx({0: -0.2, 1: 0.2}, abs=0.03)


@pytest.mark.parametrize(("spoilt", "found"), [(0.02, 2.0), (1.0, 0.0)])
def test_a_lag_is_not_believed_if_it_spoils_a_crossing_that_agreed(spoilt, found):
    before, after = np.r_[0.02, np.full(11, 0.1)], np.r_[spoilt, np.full(11, 0.005)]

    def mismatches(lags):
        return np.where(np.isclose(lags, 2)[:, None], after, before)

    assert _lag(mismatches, lambda lag: 1.0, np.zeros((12, 1)), 1.0) == found


def test_a_slow_probe_is_corrected():
    assert survey(0, lag=18).lag == pytest.approx(18, abs=1)
    assert survey(0, response=8).lag == pytest.approx(7.5, abs=2)


def test_a_reading_may_come_only_a_little_before_its_position():
    assert survey(0, lag=-2).lag == pytest.approx(-2, abs=0.5)
    found = survey(0, lag=-9)
    assert (found.lag, found.refused_lag) == (0, pytest.approx(-9, abs=0.5))


def test_one_crossing_at_a_false_echo_is_no_offset():
    places = np.vstack([PLACES, np.c_[np.full(30, 40.5), np.linspace(-10, 19, 30) + 0.5]])
    values = 4 + places[:, 0] / 50 + np.random.default_rng(0).normal(0, 0.02, 1030)
    values[1017:1023] = 76
    rows = np.arange(1030)
    found = level(Tracks.of(np.c_[places, rows], values, rows // 1000))
    assert found.rows.max() > 1000 and not found.offsets


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "lag", "said", "unsaid"),
    [
        ("depth", -9, "not moved", "were moved"),
        ("depth", 9, "no echo sounder is that slow", "not moved"),
        ("temperature", 9, "s late, so they were moved", "clock"),
    ],
)
def test_a_lag_that_physics_rules_out_is_reported(tmp_path, name, lag, said, unsaid):
    rows, path = np.column_stack(readings(0, lag)[:2]), tmp_path / "log.csv"
    np.savetxt(path, rows, "%.3f", ",", header=f"x,y,time,{name}", comments="")
    notes = " ".join(map_log(path).notes)
    assert said in notes and unsaid not in notes
