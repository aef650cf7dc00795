"""The closest approach of robots whose fixes come at different times."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fieldsampling_ros.results.approach import closest_approach, min_distance
from fieldsampling_ros.results.store.rows import tracks_by_robot


@given(st.integers(0, 10**6), st.integers(2, 5))
def test_the_closest_approach_matches_dense_sampling_of_every_pair(seed, robots):
    random, dense = np.random.default_rng(seed), np.linspace(0, 20, 20_001)
    tracks, places = {}, []
    for robot in range(1, robots + 1):
        times = np.concatenate([[0], np.arange(1, 20) + random.uniform(-0.4, 0.4, 19), [20]])
        path = random.uniform(0, 30, 2) + random.normal(size=(21, 2)).cumsum(axis=0)
        tracks[robot] = np.column_stack([times, path])
        places.append(np.interp(dense, times, path[:, 0] + 1j * path[:, 1]))
    rows = [(t, robot, x, y) for robot, track in tracks.items() for t, x, y in track]
    found = closest_approach(tracks_by_robot(random.permutation(rows)))
    least = min(abs(a - b).min() for i, a in enumerate(places) for b in places[:i])
    assert least - 0.02 <= found.metres <= least + 1e-9
    one, other = (np.interp(found.time, dense, places[robot - 1]) for robot in found.robots)
    assert abs(one - other) == pytest.approx(found.metres, abs=0.02)


def test_nothing_is_made_up_where_a_track_is_not_known():
    moored = np.array([[t, 0.0, 1.0] for t in range(100)])
    passing = np.array([[0, -9, 0], [1, -8, 0], [60, 8, 0], [61, 9, 0]], dtype=float)
    assert min_distance(moored, passing) == pytest.approx((math.hypot(8, 1), 1))
    assert min_distance(moored, np.add(passing, [200, 0, 0]))[0] == math.inf
    assert min_distance(moored, np.array([[4.5, 0, 3]])) == (2, 4.5)
    assert closest_approach(tracks_by_robot([])).metres == math.inf
