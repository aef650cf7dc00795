"""Along dense tracks, a field is taken to change with time only on strong evidence."""

import numpy as np

from fieldsampling_ros.estimation.fitting.estimate import estimate_field

SITES = np.random.default_rng(0).uniform(0, 400, (300, 2))


def surveyed(seed, pace, wander):
    """Four boats mow a quarter each. The field changes at `pace`, and each sensor wanders."""
    random = np.random.default_rng(seed)
    times = np.arange(400.0)
    lane, along = np.divmod(times, 80)
    mown = np.column_stack([20 + 40 * lane, 2.5 * np.where(lane % 2, 79 - along, along), times])
    points = np.vstack([mown + np.array([x, y, 0]) for x in (0, 200) for y in (0, 200)])
    waves = random.normal(size=(3, 200)) * np.geomspace(0.005, 0.1, 200)
    waves[2] = random.normal(0, pace, 200)
    values = np.cos(points @ waves + random.uniform(0, 6.3, 200)) @ np.geomspace(0.2, 0.005, 200)
    values += random.normal(0, wander, (4, 400)).cumsum(axis=1).ravel()
    values += random.normal(0, 0.01, 1600)
    return estimate_field(points, values, SITES, np.arange(1600) // 400, transform="none")


def test_a_slight_wander_of_the_sensors_is_no_change_with_time():
    assert surveyed(3, pace=0.0, wander=0.015).model.time is None


def test_a_slow_change_with_time_is_found():
    assert surveyed(2, pace=0.002, wander=0.0).model.time is not None
