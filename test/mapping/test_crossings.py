"""How well crossing tracks agree."""

import json
from dataclasses import replace

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from fieldsampling_ros.estimation.fitting.crossovers import Levelling
from fieldsampling_ros.formats.logs import Log, read_log
from fieldsampling_ros.formats.logs.join import join_logs
from fieldsampling_ros.formats.page import render_page
from fieldsampling_ros.mapping import map_points
from fieldsampling_ros.mapping.crossing_report import crossing_section
from fieldsampling_ros.mapping.crossings import crossings_of
from fieldsampling_ros.mapping.outline import hull


def along(corners, step=1.0):
    line = shapely.LineString(corners)
    return shapely.get_coordinates(line.interpolate(np.arange(0, line.length, step)))


def lanes(count=6, step=1.0):
    ends = [(-20.3, 220.3), (220.3, -20.3)]
    ys = np.linspace(0.4, 200.4, count)
    return along([(x, y) for lane, y in enumerate(ys) for x in ends[lane % 2]], step)


def bed(xy):
    return 8 + 0.02 * xy[:, 0] + 0.01 * xy[:, 1]


def log_of(*tracks, name="depth (m)", unit="m"):
    xy = np.vstack(tracks)
    sources = np.repeat(np.arange(len(tracks)), [len(track) for track in tracks])
    points = np.column_stack([xy, np.arange(len(xy))])
    return Log(points, bed(xy), name, timed=True, unit=unit, sources=sources)


def grid(offset=0.0, **options):
    log = log_of(lanes(), lanes()[:, ::-1], **options)
    return replace(log, values=log.values + offset * log.sources)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 1000))
def test_the_places_and_differences_are_those_that_shapely_finds(seed):
    random = np.random.default_rng(seed)
    wavy = lanes(step=random.uniform(1, 3))
    wavy[:, 1] += 3 * np.sin(wavy[:, 0] / 15 + random.uniform(0, 6))
    cross = along([(random.uniform(10, 90), -30), (random.uniform(110, 190), 230)], 1.7)
    log = log_of(wavy, cross)
    log = replace(log, values=random.normal(10, 1, len(log.values)))
    lines = [
        shapely.LineString(np.c_[log.points[:, :2], log.values][log.sources == n]) for n in (0, 1)
    ]
    places = sorted(shapely.get_parts(lines[0].intersection(lines[1])), key=lambda place: place.y)
    first, second = (
        np.array([line.interpolate(line.project(p)).z for p in places]) for line in lines
    )

    found = crossings_of(log)
    order = np.argsort(found.places[:, 1])
    assert found.places[order] == pytest.approx(shapely.get_coordinates(places))
    assert found.differences[order] == pytest.approx(second - first)
    assert found.logged.rms == pytest.approx(np.sqrt(np.mean((second - first) ** 2)))
    assert found.logged.std == pytest.approx(np.std(second - first, ddof=1))
    worst = places[np.abs(second - first).argmax()]
    assert found.worst_place == pytest.approx((worst.x, worst.y))


def test_the_later_pass_is_later_by_the_clock_and_pairs_go_by_number():
    log = grid(0.3)
    backwards = crossings_of(replace(log, points=log.points * [1, 1, -1]))
    assert backwards.logged.count == 36
    assert backwards.logged.mean == pytest.approx(-0.3)
    assert backwards.by_pair[0, 1].mean == pytest.approx(0.3)
    untimed = replace(log, points=log.points * [1, 1, 0], timed=False, sources=None)
    assert crossings_of(untimed).logged.mean == pytest.approx(0.3)


def test_a_crossing_at_a_reading_counts_once():
    found = crossings_of(log_of(along([(0, 50), (100, 50)]), along([(50, 0), (50, 100)])))
    assert found.places.tolist() == [[50, 50]]
    assert str(found) == "The tracks cross once, and differ there by 0 m."


@pytest.mark.parametrize("jitter", [0.0, 0.05, 0.5])
@pytest.mark.parametrize("wanders", [False, True])
def test_jitter_and_lying_still_make_no_crossing_and_hide_none(jitter, wanders):
    random, track = np.random.default_rng(1), lanes(step=0.3)
    still = random.normal(0, jitter, (8000, 2))
    if wanders:
        still = np.cumsum(still, axis=0) / 30
        still -= np.linspace(0, still[-1], len(still))
    track = np.vstack([track[:100], track[100] + still, track[100:]])
    track += random.normal(0, jitter * (not wanders), track.shape)
    assert crossings_of(log_of(track)) is None
    assert crossings_of(log_of(track, along([(100, -30), (100, 230)]))).logged.count == 6


def test_a_loop_at_a_turn_a_repeated_lane_and_a_gap_are_no_crossings():
    loop = along([(0, 0), (215, 0), (215, -15), (200, -15), (200, 40), (0, 40)], 0.5)
    assert crossings_of(log_of(loop)) is None
    lane = along([(0, 0), (200, 0)])
    assert crossings_of(log_of(lane, lane + np.sin(lane[:, :1] / 9) * [0, 1])) is None
    cross = along([(100.5, -99.5), (100.5, 100)])
    assert crossings_of(log_of(lane, cross[np.abs(cross[:, 1]) > 6])) is None


@pytest.mark.parametrize("count", [1, 2, 30, 2000])
def test_scattered_places_and_a_fixed_station_have_none(count):
    assert crossings_of(log_of(np.random.default_rng(0).uniform(0, 100, (count, 2)))) is None
    assert crossings_of(log_of(np.zeros((count, 2)))) is None


def test_the_fits_lag_and_offsets_are_taken_out():
    log = grid(0.4)
    late = replace(log, values=np.roll(log.values, 3))
    found = crossings_of(late, Levelling(lag=3.0, offsets={0: -0.2, 1: 0.2}))
    assert found.logged.rms > 0.4
    assert found.corrected.largest == pytest.approx(0, abs=1e-9)
    assert crossings_of(late, Levelling()).corrected is None


@pytest.mark.slow
def test_a_fitted_maps_corrections_leave_only_the_noise():
    log = grid(0.4)
    values = np.roll(log.values, 3) + np.random.default_rng(0).normal(0, 0.01, len(log.values))
    field = map_points(log.points, values, sources=log.sources, quantity="depth (m)")
    found = crossings_of(field.samples, field.estimate.levelling)
    assert found.logged.mean == pytest.approx(0.4, abs=0.03)
    assert found.corrected.rms < 0.025


@pytest.mark.parametrize(("unit", "metres"), [("m", 1.0), ("ft", 0.3048)])
def test_s44_allows_a_difference_root_two_times_a_soundings_uncertainty(unit, metres):
    # At 8 to 14 m that is 0.23 to 0.26 m for Exclusive Order, and 0.36 to 0.39 m for Special.
    log = grid(0.33, name="depth", unit=unit)
    found = crossings_of(replace(log, values=-log.values / metres))
    assert list(found.within_s44(found.differences).values()) == [0, 1, 1, 1]


def test_the_section_has_the_figures_and_claims_no_order():
    log = grid(0.33)
    found = crossings_of(log, Levelling(offsets={1: 0.3}))
    section = crossing_section(found, hull(log.points), log.points)
    assert str(found) == (
        "At 36 crossings the tracks differ by RMS 0.33 m (mean 0.33 m, 95% within 0.33 m); "
        "RMS 0.03 m after the map's corrections."
    )
    assert "Exclusive Order 0%, Special Order 100%" in section.text
    assert "does not give the survey an order" in section.text
    assert section.table[-1][:3] == ("File or robot 1 minus 0", "36", "0.33")
    summary = json.loads(json.dumps(found.summary(), allow_nan=False))
    assert (summary["count"], summary["corrected"]["mean"]) == (36, pytest.approx(0.03))


def test_another_quantity_is_not_held_to_s44_and_its_unit_stays_text():
    log = grid(0.3, name="zinc", unit=r"$\bad$")
    section = crossing_section(crossings_of(log), hull(log.points), log.points)
    assert "S-44" not in section.text
    assert r"RMS ($\bad$)" in render_page("", [], [section])


@pytest.mark.slow
def test_two_real_days_cross_where_shapely_says_and_a_shuffled_table_does_not(shared_data):
    first = read_log(shared_data / "logs/caputh_20250123.sum")
    second = read_log(shared_data / "logs/caputh_20250327.sum", first.frame)
    found = crossings_of(join_logs({"first": first, "second": second}))
    meetings = shapely.intersection(*(shapely.LineString(d.points[:, :2]) for d in (first, second)))
    assert list(found.by_pair) == [(0, 1)] and found.logged.count >= 7
    assert shapely.distance(meetings, shapely.points(found.places)).max() < 1
    assert crossings_of(read_log(shared_data / "logs/vassiviere_ofb2009.csv")) is None
