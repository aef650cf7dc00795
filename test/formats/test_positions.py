"""Which columns are the position, where a row with no fix was, and whether a track is possible."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fieldsampling_ros.cli.main import main
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.logs import LogFormat, read_log
from fieldsampling_ros.formats.logs.join import join_logs
from fieldsampling_ros.formats.logs.tracks import between_fixes

CASES = Path(__file__).with_name("cases")
#: A boat that runs a quarter of a circle at 2 m/s, for 200 s.
T = np.arange(200.0)
X, Y = 250 * np.sin(T / 125), 250 * (1 - np.cos(T / 125))
LAT, LON = 45 + Y / 111_132, 7 + X / 78_847
DEPTH = 2 + X / 100
NOISE = np.random.default_rng(0).normal(size=(4, 200))


@pytest.fixture
def read(tmp_path):
    def write_and_read(columns, **form):
        cells = np.broadcast_arrays(*columns.values())
        rows = [",".join(map(str, row)).replace("nan", "") for row in zip(*cells, strict=True)]
        (tmp_path / "log.csv").write_text("\n".join([",".join(columns), *rows]))
        return read_log(tmp_path / "log.csv", form=LogFormat(**form))

    return write_and_read


def degrees(log):
    return np.array(log.frame.to_degrees(log.points))


def assert_on_the_track(log):
    if log.frame:
        assert degrees(log) == pytest.approx(np.array([LAT, LON]), abs=1e-6)
    else:
        assert log.points[:, :2] == pytest.approx(np.column_stack([X, Y]))
    assert log.values == pytest.approx(DEPTH)


def make_map(out, command):
    name, *flags = command.split()
    assert main(["map", str(CASES / name), *flags, "--out", str(out)]) == 0
    samples = json.loads((out / "summary.json").read_text())["samples"]
    return np.genfromtxt(out / "map.csv", delimiter=",", names=True), samples


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "low", "high"),
    [
        ("wind_after.dat", 2, 5),
        ("wind_first.dat --value CH4", 2, 5),
        ("hemisphere_header.csv --cell 5", 2, 5),
        ("sonar_export.csv --cell 5", 2, 5),
        ("robot_xy.csv --cell 5", -70, -52),
        ("local_position.csv --value dist_bottom", 2, 5),
    ],
)
def test_a_log_of_a_slope_gives_that_slope(tmp_path, command, low, high):
    cells, samples = make_map(tmp_path, command)
    assert samples == 141
    assert 95 <= np.ptp(cells["x"]) <= 110 and 95 <= np.ptp(cells["y"]) <= 110
    ends = cells["mean"].min(), cells["mean"].max()
    assert ends == pytest.approx((low, high), abs=(high - low) / 30)


@pytest.mark.parametrize(
    ("name", "value"), [("wind_after.dat", "CH4"), ("sonar_export.csv", "depth")]
)
def test_naming_the_value_changes_nothing(name, value):
    plain, named = (read_log(CASES / name, form=LogFormat(value=v)) for v in (None, value))
    assert plain.name == named.name and (plain.points == named.points).all()


@pytest.mark.slow
def test_an_anomaly_between_two_fixes_is_mapped_where_it_is(tmp_path):
    cells, samples = make_map(tmp_path, "sparse_fixes.csv --cell 0.2")
    gap = np.hypot((cells["lat"] - 45.000036) * 111_132, (cells["lon"] - 7.000140) * 78_847)
    assert samples == 541 and cells["mean"][gap < 0.5].max() >= 48_200


def test_px4s_x_is_north_of_its_reference_and_its_time_is_in_microseconds():
    log = read_log(CASES / "local_position.csv", form=LogFormat(value="dist_bottom"))
    lat, lon = degrees(log)
    assert log.values == pytest.approx(2 + 1573 * (lon - 7) + 1112 * (lat - 45), abs=0.01)
    assert np.diff(log.points[:, 2]) == pytest.approx(1)


def test_px4_without_a_fix_is_in_plain_metres(read):
    columns = {"timestamp": T * 1e5, "ref_lat": np.nan, "ref_lon": np.nan, "x": Y, "y": X}
    assert_on_the_track(read({**columns, "dist_bottom": DEPTH}))
    lost = read({**columns, "xy_valid": 1 * (T < 150), "dist_bottom": DEPTH}, value="dist_bottom")
    assert len(lost.values) == 150


@pytest.mark.parametrize(
    "position",
    [
        {"Latitude N/S": LAT, "Longitude E/W": LON},
        {"dec_lat_va": LAT, "dec_long_va": LON},
        {"GPS_ABS_LAT_ADA": LAT, "GPS_ABS_LONG_ADA": LON},
        {"lat1": LAT, "lon1": LON},
        {"field.latitude": LAT, "field.longitude": LON},
        {"x_ned": Y, "y_ned": X},
        {"uav_pos_x": X, "uav_pos_y": Y},
        {"/odom/pose/pose/position/x": X, "/odom/pose/pose/position/y": Y},
        {"transform.translation.x": X, "transform.translation.y": Y},
    ],
)
def test_positions_under_longer_names(read, position):
    assert_on_the_track(read({**position, "gas": DEPTH}))


@pytest.mark.parametrize("stem", ["mag", "robot_vel", "pose.orientation", "gps_error"])
def test_a_sensors_axes_are_no_position(read, stem):
    with pytest.raises(InputError, match="no header names a position"):
        read({f"{stem}_x": X, f"{stem}_y": Y, "depth": DEPTH})


@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize("real", [{"b_lat": LAT, "b_lon": LON}, {"robot_x": X, "robot_y": Y}])
@pytest.mark.parametrize(
    "decoy",
    [
        {"wind_lat": NOISE[0], "wind_lon": NOISE[1]},
        {"lat": 45.0, "lon": 7.0},
        {"a_lat": 45 + NOISE[0] / 1e5, "a_lon": 7 + NOISE[1] / 1e5},
        {"target_lat": LAT + 1e-4, "target_lon": LON},
        {"home_lat": np.where(T < 9, 0, 45), "home_lon": np.where(T < 9, 0, 7)},
        {"lat_std": 1 + NOISE[0] / 9, "lon_std": 1 + NOISE[1] / 9},
        {"vel_lat": NOISE[0], "vel_lon": NOISE[1]},
        {"x": NOISE[0], "y": NOISE[1]},
    ],
)
def test_the_track_is_told_from_other_pairs(read, decoy, real, timed):
    clock = {"time": T} if timed else {}
    assert_on_the_track(read({**clock, **decoy, **real, "depth": DEPTH}, value="depth"))


@pytest.mark.parametrize(
    "decoy", [(NOISE[0], NOISE[1]), (LAT[::25].repeat(25), LON[::25].repeat(25))]
)
def test_numbers_outweigh_a_plainer_name(read, decoy):
    log = read({"lat": decoy[0], "lon": decoy[1], "b_lat": LAT, "b_lon": LON, "depth": DEPTH})
    assert_on_the_track(log)
    assert "from 'b_lon', 'b_lat', and not from 'lon', 'lat'" in log.notes[0]


@pytest.mark.parametrize("no_fix", [np.nan, 0])
def test_the_wind_does_not_stand_in_for_a_receiver_with_no_fix(read, no_fix):
    wind = {"WIND_LAT": NOISE[0], "WIND_LON": NOISE[1]}
    with pytest.raises(InputError, match=r"no row has numbers|no GPS fix"):
        read({"time": T, **wind, "GPS_LAT": no_fix, "GPS_LON": no_fix, "CH4": DEPTH})


def test_a_picarros_columns(read):
    columns = {"EPOCH_TIME": 1.7e9 + T, "CH4": DEPTH, "CH4_dry": DEPTH + 1, "GPS_ABS_LAT": LAT}
    columns |= {"GPS_ABS_LONG": LON, "WS_WIND_LON": NOISE[0], "WS_WIND_LAT": NOISE[1]}
    columns |= {"WIND_N": NOISE[2], "WIND_E": NOISE[3]}
    assert_on_the_track(read(columns, value="CH4"))
    assert read(columns, value="WS_WIND_LON").values == pytest.approx(NOISE[0])


def test_sllibs_depth_in_metres_is_preferred_and_its_mercator_is_known(read):
    east, north = 6356752.3142 * np.array([np.radians(LON), np.arctanh(np.sin(np.radians(LAT)))])
    columns = {"framesize": 2000 + T % 3, "water_depth": DEPTH / 0.3048, "keel_depth": DEPTH - 1}
    columns |= {"water_speed": NOISE[0], "lon_enc": east, "lat_enc": north, "water_depth_m": DEPTH}
    assert_on_the_track(read(columns))
    assert_on_the_track(read({**columns, "longitude": LON, "latitude": LAT}, value="depth"))


def test_a_clock_written_as_digits(read):
    log = read(
        {"TIME": 115_800 + T // 60 * 100 + T % 60 + 4000 * (T >= 120), "x": X, "y": Y, "z": 1}
    )
    assert np.diff(log.points[:, 2]) == pytest.approx(1)


# Rows between fixes


@pytest.mark.parametrize("filler", ["blank", "zero", "held"])
def test_rows_between_fixes_are_placed_by_time(read, filler):
    fix = T % 5 == 0
    fix[-1] = True
    held = np.maximum.accumulate(np.where(fix, np.arange(200), 0))
    lat, lon = (
        np.where(fix, axis, {"blank": np.nan, "zero": 0, "held": axis[held]}[filler])
        for axis in (LAT, LON)
    )
    log = read({"time": T / 5, "lat": lat, "lon": lon, "depth": DEPTH})
    assert_on_the_track(log)
    assert log.notes == ("159 readings have no fix of their own, and were placed by time",)


@pytest.mark.parametrize("time", [T // 5, np.where(T % 5, np.nan, T / 5)], ids=["coarse", "blank"])
def test_rows_between_fixes_need_no_time_of_their_own(read, time):
    log = read({"time": time, "x": np.where(T % 5, np.nan, X), "y": Y, "depth": DEPTH})
    assert log.points == pytest.approx(np.column_stack([X, Y, T / 5])[:196], abs=0.1)


@pytest.mark.parametrize(
    ("fill", "reason"), [(np.nan, "30 with no position"), (None, "30 with an old fix")]
)
def test_an_outage_is_not_bridged(read, fill, reason):
    out = (T > 100) & (T <= 130)
    x, y = (np.where(out, fill or axis[100], axis) for axis in (X, Y))
    log = read({"time": T, "x": x, "y": y, "depth": DEPTH})
    assert log.points[:, 0] == pytest.approx(X[~out])
    assert reason in log.notes[-1]


@pytest.mark.parametrize(
    "when",
    [np.minimum(T, 100) + np.maximum(T - 130, 0), T // 10 * 10],
    ids=["one stop", "stop and go"],
)
def test_readings_at_a_stop_stay_there(read, when):
    x, y = np.interp(when, T, X), np.interp(when, T, Y)
    log = read({"time": T + when * (when[1] == 0), "x": x, "y": y, "depth": DEPTH})
    assert log.points[:, 0].tolist() == x.tolist() and not log.notes


def test_a_spot_sample_with_no_position_is_not_guessed_at(read):
    log = read({"time": 600 * T, "x": np.where(T == 7, np.nan, X), "y": Y, "depth": DEPTH})
    assert len(log.values) == 199


def test_each_robot_is_placed_on_its_own_track(read):
    x = np.where(T // 2 % 3, np.nan, X)
    log = read({"time": T / 4, "robot": T % 2, "x": x, "y": Y + 90 * (T % 2), "depth": DEPTH})
    assert log.points[:, 1] == pytest.approx(Y + 90 * (T % 2), abs=0.1)


@given(st.integers(2, 12), st.floats(0.1, 30), st.floats(0, 7), st.booleans())
def test_a_straight_run_is_recovered_exactly(every, speed, heading, held):
    seconds = np.arange(20 * every + 1) / every
    true = np.outer(speed * seconds, [np.cos(heading), np.sin(heading)])
    logged = true[::every].repeat(every, axis=0)[: len(true)]
    if not held:
        logged[np.arange(len(true)) % every > 0] = np.nan
    assert between_fixes(logged, seconds, None, False).xy == pytest.approx(true, abs=1e-9)


# Whether a track is possible


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"lat": NOISE[0], "lon": NOISE[1]}, "would need a speed of"),
        ({"lat": NOISE[0, ::4].repeat(4), "lon": NOISE[1, ::4].repeat(4)}, "would need a speed of"),
        ({"x": 1000 * X, "y": 1000 * Y}, "would need a speed of 2"),
        ({"x": X + 300 * (T // 5 == 10), "y": Y}, "at line 52, 57."),
        ({"x": X + 3000 * (T >= 50), "y": Y}, "at line 52."),
        ({"lat": 45.0, "lon": 7.0}, "never moves, so"),
        ({"lat": 45 + NOISE[0] / 1e5, "lon": 7 + NOISE[1] / 1e5}, "by more than GPS error"),
        ({"lat": 45 + NOISE[0].cumsum() / 3e6, "lon": 7 + NOISE[1].cumsum() / 3e6}, "GPS error"),
    ],
)
def test_an_impossible_track_gets_a_note(read, columns, words):
    assert words in read({"time": T, **columns, "depth": DEPTH}).notes[0]


def test_a_log_of_another_format_gets_that_note_too(tmp_path):
    point = '<trkpt lat="45" lon="7"><ele>{}</ele></trkpt>'
    (tmp_path / "a.gpx").write_text(f"<gpx>{''.join(map(point.format, range(9)))}</gpx>")
    assert "never moves" in read_log(tmp_path / "a.gpx").notes[0]


@pytest.mark.parametrize(
    ("time", "x", "y"),
    [
        pytest.param(T, 140 * X, 140 * Y, id="a jet"),
        pytest.param(T * 30, X / 9, Y / 9, id="a glider"),
        pytest.param(T / 9, X + 900 * (T % 3), Y, id="three robots in turn"),
        pytest.param(T // 3, X + 900 * (T % 3), Y, id="three robots on one clock"),
        pytest.param(T / 9, X + 900 * (NOISE[0] > 0), Y, id="two robots out of turn"),
        pytest.param(T % 100, X + 9000 * (T // 100), Y, id="one robot after another"),
        pytest.param(T, 1e5 * NOISE[0, T.astype(int) % 50], T % 50, id="fixed stations"),
        pytest.param(T * 900, 1e3 * NOISE[0], 1e3 * NOISE[1], id="spot samples"),
        pytest.param(T // 50 * 86_400, 1e5 * NOISE[0], 1e5 * NOISE[1], id="dates only"),
        pytest.param(0, 1e5 * NOISE[0], 1e5 * NOISE[1], id="one stamp for all"),
        pytest.param(T // 60 * 60, 10 * X, 10 * Y, id="stamps in minutes"),
        pytest.param(T // 10 * 10 + T % 10 / 1e3, 10 * X, 10 * Y, id="stamps in bursts"),
        pytest.param(T, 20 * np.maximum(T - 192, 0) + NOISE[0], NOISE[1], id="a long wait first"),
        pytest.param(T / 9, X / 70, Y / 70, id="a small plot with RTK"),
    ],
)
def test_a_possible_survey_gets_no_note(read, time, x, y):
    log = read({"time": time, "lat": 45 + y / 111_132, "lon": 7 + x / 78_847, "depth": DEPTH})
    assert len(log.values) == 200 and not log.notes


def test_a_file_for_each_fixed_station_gets_no_note(read):
    stations = {str(x): read({"x": x, "y": 0, "depth": DEPTH}) for x in (0, 500)}
    assert not any("never moves" in note for note in join_logs(stations).notes)
    moving = read({"x": X, "y": Y, "depth": DEPTH})
    assert "0: the position never moves" in str(join_logs({**stations, "boat": moving}).notes)
