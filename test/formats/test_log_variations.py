"""The same survey under the names, flags and clocks that different loggers give it."""

import numpy as np
import pytest

from fieldsampling_ros.formats.logs import LogFormat, read_log

#: A boat that runs a quarter of a circle at 2 m/s, for 200 s.
T = np.arange(201)
X, Y = 250 * np.sin(T / 125), 250 * (1 - np.cos(T / 125))
LAT, LON = 45 + Y / 111_132, 7 + X / 78_847
DEGREES = {"lat": LAT, "lon": LON}
DEPTH = 2 + X / 100
UNIX = 1_716_199_200 + T
BAD = (T >= 100) & (T < 130)
FIX = T % 5 == 0


@pytest.fixture
def read(tmp_path):
    def write_and_read(columns, mark=",", **form):
        cells = np.broadcast_arrays(*columns.values())
        rows = [mark.join(map(str, row)) for row in zip(*cells, strict=True)]
        (tmp_path / "log.csv").write_text("\n".join([mark.join(columns), *rows]))
        return read_log(tmp_path / "log.csv", form=LogFormat(**form))

    return write_and_read


def degrees(log):
    return np.array(log.frame.to_degrees(log.points))


def sparse(columns, filler="", fix=FIX):
    return {name: np.where(fix, cells.astype(str), filler) for name, cells in columns.items()}


@pytest.mark.parametrize(
    "clocks",
    [
        {"Unix Timestamp": 1000 * UNIX, "Date": np.where(T, "2023", "12/19/2023"), "Time": T % 60},
        {"Time": T % 60, "Unix Timestamp": UNIX},
        {"date": "2024-05-20", "EPOCH_TIME": UNIX},
        {"time": 0, "gps_time": UNIX.astype("datetime64[s]")},
        {"time": "", "gps_time": UNIX},
        {"header.stamp.sec": UNIX, "header.stamp.nanosec": T * 7919 % 1000},
    ],
)
def test_a_sound_clock_is_taken_before_a_broken_one(read, clocks):
    log = read({**clocks, **DEGREES, "depth": DEPTH})
    assert log.epoch + log.points[:, 2] == pytest.approx(UNIX, abs=1e-3)


def test_dates_are_not_given_up_for_seconds_that_count_from_no_date(read):
    days = np.where(T < 100, "2024-05-20", "2024-06-20")
    log = read({"date": days, "elapsed_time": T, **DEGREES, "depth": DEPTH})
    assert np.ptp(log.points[:, 2]) == 31 * 86_400


def test_times_with_grouped_thousands_are_no_dates(read):
    grouped = [f"{1_000_000 * (t + 1):,}".replace(",", ".") for t in T]
    depths = np.char.replace(DEPTH.round(2).astype(str), ".", ",")
    log = read({"time_us": grouped, "x": T, "y": T % 7, "depth": depths}, mark=";")
    assert log.points[:, 2] == pytest.approx(T + 1)


@pytest.mark.parametrize(
    "columns",
    [
        {"N/S": "S", "lat": LAT, "E/W": "W", "lon": LON},
        {**DEGREES, "lat_dir": "S", "lon_dir": "W"},
        {"lat": LAT, "a": "South", "lon": LON, "b": "West"},
        {"Latitude (S)": LAT, "Longitude (West)": LON},
    ],
)
def test_a_hemisphere_is_found_wherever_it_stands(read, columns):
    assert degrees(read({**columns, "depth": DEPTH})) == pytest.approx(-np.array([LAT, LON]))


def test_other_letters_are_no_hemisphere(read):
    log = read({"Lat_S": LAT, "Lon_S": LON, "depth": DEPTH, "bank": "S", "wind": "W"})
    assert degrees(log) == pytest.approx(np.array([LAT, LON]))


@pytest.mark.parametrize("filler", ["", "0", "NaN", "-999", "99999"])
@pytest.mark.parametrize("clock", [{}, {"date": "2024-05-20"}, {"time": T / 5}])
def test_rows_between_regular_fixes_are_placed_with_or_without_times(read, clock, filler):
    log = read({**clock, **sparse(DEGREES, filler), "fix": 1 * FIX, "depth": DEPTH})
    assert degrees(log) == pytest.approx(np.array([LAT, LON]), abs=1e-6)
    assert ("by time" if "time" in clock else "evenly by row") in log.notes[0]


def test_rows_between_fixes_in_metres_are_not_taken_for_lost_fixes(read):
    log = read({**sparse({"x": X, "y": Y}), "fix": 1 * FIX, "depth": DEPTH})
    assert log.points[:, :2] == pytest.approx(np.column_stack([X, Y]), abs=0.06)


def test_a_long_outage_is_not_bridged_by_row(read):
    log = read({**sparse(DEGREES, fix=FIX & ~BAD), "depth": DEPTH})
    assert log.values == pytest.approx(DEPTH[(T <= 95) | (T >= 130)])


@pytest.mark.parametrize(
    "columns",
    [
        {"value": DEPTH[T // 5 * 5] + T % 2 / 1000},  # replicates
        {"value": 20.0 - T % 5},  # casts
        {"value": DEPTH, "time": 600 * T},
    ],
)
def test_rows_of_one_station_are_not_spread_towards_the_next(read, columns):
    assert len(read({**sparse(DEGREES), **columns}).values) == FIX.sum()


@pytest.mark.parametrize(
    ("name", "unsure", "sure"),
    [
        ("Ping2 Confidence", 12, 100),
        ("ping1d.confidence", 12, 100),
        ("confidence_percentage", 12, 100),
        ("depth_conf_pct", 12, 100),
        ("sig_qual", 12, 100),
        ("certainty", 0.1, 1),
        ("confidence", 20, 255),
        ("confidence", "low", "high"),
        ("status", "V", "A"),
        ("mode", "E", "A"),
        ("FixQ", 6, 1),
    ],
)
def test_marked_rows_are_dropped(read, name, unsure, sure):
    log = read({**DEGREES, "distance": np.where(BAD, 76, DEPTH), name: np.where(BAD, unsure, sure)})
    assert log.values == pytest.approx(DEPTH[~BAD])
    assert name in log.notes[0]


def test_an_exported_gps_message_of_ardupilot_tells_of_lost_fixes(read):
    gps = {"Status": np.where(BAD, 1, 4), "GMS": 1000 * T, "NSats": 9, "Lat": LAT, "Lng": LON}
    assert read({**gps, "Depth": DEPTH}, value="Depth").values == pytest.approx(DEPTH[~BAD])


@pytest.mark.parametrize("bad", [T % 10 < 7, T < 150])
def test_false_echoes_are_dropped_even_if_they_are_steady_and_most_of_the_log(read, bad):
    log = read({**DEGREES, "depth": np.where(bad, 76, DEPTH), "quality": np.where(bad, 9, 99)})
    assert log.values == pytest.approx(DEPTH[~bad])


@pytest.mark.parametrize(
    ("mapped", "others"),
    [
        ("value", {"quality": 30 + T // 3}),
        ("value", {"quality": np.where(BAD, "poor", "good")}),
        ("wifi_rssi", {"wifi_quality": 30 + T // 3}),
        ("air_temperature", {"air_quality": np.where(BAD, 20, 80)}),
        ("water_depth", {"water_quality": np.where(BAD, "poor", "good")}),
        ("depth", {"mode": np.where(BAD, "M", "A")}),
        ("depth", {"mode": np.where(BAD, "N", "D")}),
        ("z", {"timestamp": 10**6 * T, "dist_bottom": 1, "dist_bottom_valid": 1 * BAD}),
    ],
)
def test_columns_that_only_look_like_marks_drop_nothing(read, mapped, others):
    assert read({**DEGREES, mapped: DEPTH, **others}, value=mapped).values == pytest.approx(DEPTH)


def test_two_receivers_in_a_table_are_reported_until_one_is_kept(read):
    columns = {"receiver": T % 2, "lat": LAT + T % 2 * 20 / 111_132, "lon": LON, "value": DEPTH}
    assert "two tracks about 20 m apart" in read(columns).notes[0]
    assert "two tracks" not in " ".join(read(columns, where=["receiver=0"]).notes)
