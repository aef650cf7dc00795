"""Along dense tracks, a field is taken to change with time only on strong evidence."""

import numpy as np
import pytest

from fieldsampling_ros.estimation.fitting.estimate import estimate_field
from fieldsampling_ros.mapping import map_points

SITES = np.random.default_rng(0).uniform(0, 400, (300, 2))
BOATS = np.arange(1600) // 400


def mown(seed, pace, wander):
    """Four boats mow a quarter each. The field changes at `pace`, and each sensor wanders."""
    random = np.random.default_rng(seed)
    times = np.arange(400.0)
    lane, along = np.divmod(times, 80)
    quarter = np.column_stack([20 + 40 * lane, 2.5 * np.where(lane % 2, 79 - along, along), times])
    points = np.vstack([quarter + np.array([x, y, 0]) for x in (0, 200) for y in (0, 200)])
    waves = random.normal(size=(3, 200)) * np.geomspace(0.005, 0.1, 200)
    waves[2] = random.normal(0, pace, 200)
    values = np.cos(points @ waves + random.uniform(0, 6.3, 200)) @ np.geomspace(0.2, 0.005, 200)
    values += random.normal(0, wander, (4, 400)).cumsum(axis=1).ravel()
    values += random.normal(0, 0.01, 1600)
    return points, values


def surveyed(seed, pace, wander):
    return estimate_field(*mown(seed, pace, wander), SITES, BOATS, transform="none")


def test_a_slight_wander_of_the_sensors_is_no_change_with_time():
    assert surveyed(3, pace=0.0, wander=0.015).model.time is None


@pytest.mark.slow
def test_wandering_sensors_seldom_pass_for_a_changing_field():
    """One survey near the limit can fall either way by rounding alone, so this counts several."""
    fits = [surveyed(seed, 0.0, wander) for seed in range(6) for wander in (0.015, 0.04)]
    assert sum(fit.model.time is not None for fit in fits) <= 3


def test_the_map_says_that_a_wander_may_be_a_slow_change():
    field = map_points(*mown(2, pace=0.0, wander=0.04), sources=BOATS, transform="none")
    assert any("Add a track across the others" in note for note in field.notes)


@pytest.mark.parametrize(("pace", "wander"), [(0.002, 0.0), (0.005, 0.015)])
def test_a_slow_change_with_time_is_found(pace, wander):
    assert surveyed(2, pace, wander).model.time is not None
