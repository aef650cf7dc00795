"""A map keeps leaks and real relief, leaves out false echoes, and says what it cannot tell."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fieldsampling_ros.cli.main import main
from fieldsampling_ros.estimation.diagnostics.bursts import Kind
from fieldsampling_ros.estimation.diagnostics.screening import find_spikes
from fieldsampling_ros.formats.logs import Log, LogFormat, read_log
from fieldsampling_ros.formats.logs.units import split_unit
from fieldsampling_ros.mapping import FieldMap, map_log, map_points
from fieldsampling_ros.mapping.outliers import without_spikes
from fieldsampling_ros.mapping.quantities import kind_of

CASES = Path(__file__).parents[1] / "formats" / "cases"


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def mapped(tmp_path, name, *flags):
    flags = [str(CASES / flag) if flag.endswith(".csv") else flag for flag in (name, *flags)]
    assert main(["map", *flags, "--out", str(tmp_path / "out")]) == 0
    return table(tmp_path / "out/map.csv"), json.loads((tmp_path / "out/summary.json").read_text())


def lanes(cross=False):
    """Points 1 m apart on eleven lanes that are 10 m apart, with the turns: 1,201 in all."""
    corners = [(100 * ((k + end) % 2), 10 * k) for k in range(11) for end in (0, 1)]
    corners = np.array(corners + [(50, 100), (50, 0)] * cross)
    along = np.r_[0, np.hypot(*np.diff(corners, axis=0).T).cumsum()]
    times = np.arange(along[-1] + 1)
    return np.column_stack([*(np.interp(times, along, each) for each in corners.T), times])


def slope(points):
    noise = np.random.default_rng(0).normal(0, 0.02, len(points))
    return 2 + 0.02 * points[:, 0] + 0.01 * points[:, 1] + noise


def verdict(points, values, name="depth (m)", sources=None):
    """The values that are left out, and those in doubt, each as a sorted list."""
    log = Log(points, values, name, unit=split_unit(name)[1], sources=sources)
    found = without_spikes(log)[1]
    return sorted(found.left_out[:, 2]), sorted(found.doubtful[:, 2])


@pytest.mark.slow
def test_leaks_that_one_stop_sees_are_mapped(tmp_path):
    flags = "--area", "gas_stops_area.csv", "--at", "gas_stops_truth.csv"
    grid, summary = mapped(tmp_path, "gas_stops.csv", *flags)
    for x, y, least in ((25, 25, 60), (75, 55, 40), (55, 15, 25)):
        assert grid["mean"][np.hypot(grid["x"] - x, grid["y"] - y).argmin()] >= least
    error = grid["mean"] - table(CASES / "gas_stops_truth.csv")["value"]
    assert 0.5 < summary["expected_rmse"] / np.sqrt(np.mean(error**2)) < 3
    assert any(note.startswith("kept 3 readings") for note in summary["notes"])


@pytest.mark.slow
def test_leaks_along_a_drive_keep_their_heights(tmp_path):
    leaks, _ = mapped(tmp_path, "gas_drive.csv", "--at", "gas_drive_leaks.csv")
    assert leaks["mean"] == pytest.approx([32, 20, 14, 10], rel=0.25)


@pytest.mark.slow
def test_bursts_of_false_echoes_are_left_out_and_drawn(tmp_path):
    from matplotlib.image import imread

    grid, summary = mapped(tmp_path, "echo_burst.csv", "--cell", "2")
    assert 1.8 < grid["mean"].min() < grid["mean"].max() < 5.3
    assert any(note.startswith("left out 30 of 801 readings") for note in summary["notes"])
    pixels = imread(tmp_path / "out/map.png")[..., :3]
    assert (np.abs(pixels - np.array([0xC4, 0x17, 0x0C]) / 255).max(axis=2) < 0.05).sum() > 100


def test_keep_spikes_keeps_false_echoes():
    field = FieldMap(read_log(CASES / "echo_burst.csv"), keep_spikes=True)
    assert (len(field.samples.values), len(field.outliers.left_out)) == (801, 0)


@pytest.mark.parametrize("name, count", [("gas_stops", 0), ("gas_drive", 0), ("echo_burst", 30)])
def test_the_shape_tells_where_the_name_does_not(name, count):
    log = read_log(CASES / f"{name}.csv")
    assert len(verdict(log.points, log.values, "value")[0]) == count


@pytest.mark.parametrize(
    "kind, names",
    [
        (Kind.PEAKS, "CH4_dry|[CH4]d_ppm|Methan|CO2|H2S (%)|PM2.5|gas|tVOC|CO|zinc|N (mg/m3)"),
        (Kind.PEAKS, "counts_5s|CPM|uSv/h|rate (µSv/h)|gamma|Chl-a|turbidity_NTU|BGA-PC RFU"),
        (Kind.ANOMALIES, "mag|total_nT|B (uT)|TMI|Magnetic field"),
        (Kind.DEPTH, "depth|Depth_in_Feet|Tiefe (m)|sonar_range|dist_bottom"),
        (Kind.SMOOTH, "temp_c|DO (mg/L)|salinity|gas temperature"),
        (Kind.UNKNOWN, "value|z|reading"),
    ],
)
def test_a_name_tells_the_kind(kind, names):
    for name in names.split("|"):
        assert kind_of(name, split_unit(name)[1]) is kind, name


FAULTS = {
    "double": lambda depths: 2 * depths,
    "triple": lambda depths: 3 * depths,
    "mixed": lambda depths: np.resize([2, 2, 3], len(depths)) * depths,
    "range": lambda depths: np.full(len(depths), 50.0),
    "wild": lambda depths: np.random.default_rng(1).uniform(15, 80, len(depths)),
    "zero": np.zeros_like,
    "bubbles": lambda depths: np.random.default_rng(1).uniform(0.3, 0.5, len(depths)),
}
BURSTS = {
    "lone": np.r_[480],
    "three": np.r_[250:253, 480:510, 930:942],
    "start and end": np.r_[0:12, 1190:1201],
    "turn": np.r_[532:556],
    "flicker": np.r_[470:473, 474, 476:480, 482:486],
    "close together": np.r_[460:475, 480:495],
}


@pytest.mark.parametrize("where", BURSTS)
@pytest.mark.parametrize("fault", FAULTS)
def test_false_echoes_are_left_out(fault, where):
    points, rows = lanes(), BURSTS[where]
    depths = slope(points)
    depths[rows] = FAULTS[fault](depths[rows])
    assert verdict(points, depths) == (sorted(depths[rows]), [])


@pytest.mark.parametrize(
    "form", ["untimed", "sorted", "robots", "unnamed robots", "negative", "feet", "slow fixes"]
)
def test_bursts_are_found_in_any_form_of_log(form):
    points, rows = lanes(), BURSTS["three"]
    depths = slope(points) * {"negative": -1, "feet": 3.28}.get(form, 1)
    depths[rows] *= 2
    false, order, sources = sorted(depths[rows]), np.arange(len(depths)), None
    if form in ("untimed", "sorted"):
        points[:, 2] = 0
        order = order if form == "untimed" else np.argsort(points[:, 0])
    if form.endswith("robots"):
        robots, points[:, 2] = np.divmod(order, 401)
        order = np.argsort(points[:, 2])
        sources = robots[order] if form == "robots" else None
    if form == "slow fixes":
        points[:, :2] = points[order // 3 * 3, :2]
    name = "depth (ft)" if form == "feet" else "depth"
    assert verdict(points[order], depths[order], name, sources) == (false, [])


RELIEF = {
    "cliff": lambda x, y, bed: bed + 8 * (x > 88),
    "slanting cliff": lambda x, y, bed: bed + 8 * (x + 0.6 * y > 120),
    "channel": lambda x, y, bed: np.where(abs(x - 50) < 6, 7.0, bed),
    "channel twice as deep": lambda x, y, bed: bed * (1 + (abs(x - 50) < 6)),
    "slanting channel": lambda x, y, bed: np.where(abs(x - 1.5 * y + 20) < 8, 9.0, bed),
    "channel along a lane": lambda x, y, bed: bed + 5 * (abs(y - 50) < 4),
    "rough channel": lambda x, y, bed: np.where(
        abs(x - 50) < 4, 8 + np.sin(3 * x) / 3, 3 + bed / 99
    ),
    "rounded": lambda x, y, bed: 20 + 1.0 * (np.hypot(x - 30, y - 50) < 4),
    "trench": lambda x, y, bed: bed + 6 * (abs(x - 50) < 0.5),
    "pit": lambda x, y, bed: bed + 7 * (np.hypot(x - 50, y - 45) < 9),
    "scour hole": lambda x, y, bed: bed + 7 * np.exp(-((x - 30) ** 2 + (y - 50) ** 2) / 3),
    "wreck": lambda x, y, bed: bed + 8 - 6 * ((abs(x - 30) < 3) & (abs(y - 45) < 12)),
    "rock at a crossing": lambda x, y, bed: np.where(np.hypot(x - 50, y - 50) < 3, 0.6, bed),
}


@pytest.mark.parametrize("name", ["depth", "value"])
@pytest.mark.parametrize("relief", RELIEF)
def test_real_relief_stays(relief, name):
    points = lanes(cross=relief == "rock at a crossing")
    assert verdict(points, RELIEF[relief](*points[:, :2].T, slope(points)), name)[0] == []


def test_a_burst_within_a_real_channel_is_left_out():
    points = lanes()
    depths = slope(points) + 5 * (abs(points[:, 0] - 50) < 15)
    depths[488:493] *= 2
    assert verdict(points, depths) == (sorted(depths[488:493]), [])


def test_a_shoal_on_one_lane_is_in_doubt_until_a_crossing_denies_it():
    for cross in (False, True):
        points = lanes(cross)
        depths = slope(points) + 6
        depths[486:495] -= 4
        shoal = sorted(depths[486:495])
        assert verdict(points, depths) == ((shoal, []) if cross else ([], shoal))


def test_the_interval_at_a_doubtful_reading_holds_both_answers():
    points = lanes()[::2]
    depths = slope(points) + 6
    depths[243:248] -= 4
    field, trusting = (
        map_points(points, depths, quantity="depth", keep_spikes=keep) for keep in (False, True)
    )
    places = points[[245, 30], :2]
    low, high = field.predict(places).interval()
    assert low[0] < 5.4 < 9.4 < high[0]
    assert trusting.predict(places).interval()[1][0] < 9.4
    assert field.predict(places).mean == pytest.approx(trusting.predict(places).mean)
    assert field.predict(places).std[1] == pytest.approx(trusting.predict(places).std[1])
    assert field.expected_rmse > trusting.expected_rmse


@pytest.mark.parametrize(
    "name, level, reading, kept",
    [
        ("CH4", 2, 80, True),
        ("value", 2, 80, True),
        ("temperature", 2, 80, False),
        ("CH4", 2, 0, False),
        ("CH4", 2, 65535, False),
        ("mag (nT)", 48000, 48300, True),
        ("mag (nT)", 48000, 47700, True),
        ("mag (nT)", 48000, 0, False),
    ],
)
@pytest.mark.parametrize("count", [1, 6])
def test_the_quantity_decides_on_a_bare_peak(name, level, reading, kept, count):
    points = lanes()
    values = np.random.default_rng(0).normal(level, 0.05, len(points))
    values[480 : 480 + count] = reading
    assert verdict(points, values, name) == (
        [reading] * count * (not kept),
        [reading] * count * kept,
    )


@pytest.mark.parametrize("name, tail", [("CH4", 0.0), ("value", 0.0), ("CH4", 0.6)])
def test_a_leak_keeps_its_height_on_a_dense_track(name, tail):
    points = lanes()[:600]
    values = np.random.default_rng(0).normal(2, 0.05, len(points))
    values[250:260] += 80 * tail ** np.arange(10)  # A slow sensor takes time to clear.
    at = map_points(points, values, quantity=name).predict(points[[250, 100], :2])
    assert at.mean == pytest.approx([82, 2], rel=0.1)
    low, high = at.interval()
    assert 0 <= low[0] < 82 < high[0]


def test_real_soundings_lose_only_their_false_echoes(shared_data):
    form = LogFormat(columns=["date", "time", "depth", "lat", "lon", "_", "_"])
    log = read_log(shared_data / "logs/260939.LOG", form=form)
    left_out = verdict(log.points, log.values)[0]
    assert [depth for depth in left_out if depth > 0.2] == [7.7], "two passes read 5.8 m"
    log = read_log(shared_data / "logs/vassiviere_ofb2009.csv", form=LogFormat(value="depth_m"))
    left_out = verdict(log.points, log.values)[0]
    assert left_out == [23.9], "it lies in under 2 m of water"


def test_second_echoes_are_found_in_real_soundings(shared_data):
    log = read_log(shared_data / "logs/caputh_20250123.sum", form=LogFormat(value="Depth (m)"))
    depths, rows = log.values.copy(), np.r_[300:312, 1700:1703, 2200:2240, 3500:3508]
    depths[rows] *= 2
    assert verdict(log.points, depths)[0] == sorted(depths[rows])


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.lists(st.tuples(st.sampled_from([0, 0.3, 3, 6, -3, 1e30]), st.integers(1, 30)), min_size=1),
    st.sampled_from(Kind),
    st.sampled_from([0, 1]),
    st.integers(1, 40),
)
def test_any_steps_leave_something_to_map(runs, kind, speed, robots):
    values = np.repeat(*zip(*runs, strict=True)).astype(float)[:1200]
    sensors = np.arange(len(values)) * robots // len(values)
    spikes, doubt = find_spikes(speed * lanes()[: len(values)], values, sensors, kind)
    assert not spikes.all()
    assert np.isfinite(doubt).all()
    assert not doubt[spikes].any()


def test_a_fitted_model_that_is_given_back_leaves_its_barrier_behind():
    fitted = map_log(CASES / "causeway.csv", area=CASES / "causeway_area.csv").model
    assert fitted.barrier is not None
    assert map_log(CASES / "causeway.csv", model=fitted).model.barrier is None
