"""Readings that their own log gives cause to doubt: scores, flags, rolling sums and dives."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fieldsampling_ros.cli.main import main
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.logs import LogFormat, read_log
from fieldsampling_ros.formats.logs.quality import near_lost_fix
from support.recordings import advised

CASES = Path(__file__).with_name("cases")


@pytest.fixture
def read(tmp_path):
    def read(columns, **form):
        """A log of a straight track, with these columns. The first is mapped."""
        rows = [[i, 500 + i % 7, *row] for i, row in enumerate(zip(*columns.values(), strict=True))]
        lines = [",".join(map(str, row)) for row in [["x", "y", *columns], *rows]]
        (tmp_path / "log.csv").write_text("\n".join(lines))
        form = LogFormat(**{"value": next(iter(columns)), **form})
        return read_log(tmp_path / "log.csv", form=form)

    return read


def mapped(capsys, out, name, *flags):
    """The rows of a case's map, and what the command said."""
    assert main(["map", str(CASES / name), *flags, "--out", str(out)]) == 0
    return np.genfromtxt(out / "map.csv", delimiter=",", names=True), "".join(capsys.readouterr())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "count", "note"),
    [
        ("low_confidence.csv", 129, "12 readings have 'confidence' under 50"),
        ("low_signal_quality.csv", 129, "12 readings have 'signal_quality' under 50"),
        ("two_receivers.nmea", 281, "took GPGGA, and left out GNGGA"),
        ("two_sounders.nmea", 141, "takes the one with -1.2 m"),
        ("dead_reckoned_gga.nmea", 121, "dropped 20 of 141 rows"),
        ("dead_reckoned_rmc.nmea", 121, "dropped 20 of 141 rows"),
        ("zero_dpth.log", 63, "8 with a range of 0"),
        ("zero_range.bag", 63, "8 with a range of 0"),
    ],
)
def test_the_slope_is_mapped_from_the_sound_readings(tmp_path, capsys, name, count, note):
    grid, said = mapped(capsys, tmp_path, name, "--cell", "5")
    assert f"{count} samples" in said and note in said and "changes with time" not in said
    assert 1.9 < grid["mean"].min() < 2.2 and grid["mean"].max() < 5.1
    assert 95 <= np.ptp(grid["x"]) <= 110
    assert (70 if "dead" in name else 95) <= np.ptp(grid["y"]) <= 110


@pytest.mark.slow
def test_a_source_of_radiation_is_mapped_where_it_is(tmp_path, capsys):
    grid, said = mapped(capsys, tmp_path, "geiger.log", "--cell", "2")
    peak = grid[np.nanargmax(grid["mean"])]
    assert "271 samples" in said and peak["mean"] > 0.7 * 103
    assert np.hypot(111_130 * (peak["lat"] - 45.00054), 78_850 * (peak["lon"] - 7.001902)) < 10


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("Confidence (%)", 100, 49),
        ("confidence", 0.95, 0.2),
        ("confidence", 2, 0),
        ("ping_conf", 80, 3),
        ("Quality", 70, 0),
        ("depth_quality", 0.9, 0.1),
        ("is_valid", "True", "False"),
        ("depth_valid", 1, 0),
        ("depth_qc", 1, 4),
        ("xy_valid", 1, 0),
        ("dead_reckoning", 0, 1),
        ("GPS Quality", 4, 6),
        ("fix_quality", 1, 8),
        ("fix", 2, 6),
        ("fix", "3d", "none"),
        ("fix_type", 6, 1),
        ("gps_status", 0, -1),
        ("pos_mode", "A", "E"),
    ],
)
def test_marked_rows_are_dropped_unless_the_user_says_otherwise(read, name, good, bad):
    columns = {"depth": [2, 3, 76, 4, 5], name: [good, good, bad, good, good]}
    log = read(columns)
    assert log.values.tolist() == [2, 3, 4, 5] and repr(name) in log.notes[0]
    assert read(columns, where=advised(log.notes)).values.tolist() == columns["depth"]


@pytest.mark.parametrize(
    ("value", "name", "marks"),
    [
        ("depth", "signal_quality", [0, 0, 0, 0]),
        ("depth", "Quality", [-1, -1, 90, 80]),
        ("depth", "quality", [1, 2, 4, 5]),
        ("depth", "link_quality", [90, 20, 90, 90]),
        ("depth", "temperature_valid", [1, 0, 1, 1]),
        ("depth", "fix_type", [3, 6, 6, 5]),
        ("depth", "fix_quality", [5, 6, 6, 6]),
        ("depth", "gps_status", [0, 2, 2, 0]),
        ("depth", "fix", [6, 7, 8, 10]),
        ("rssi", "signal_quality", [90, 20, 90, 90]),
        ("pm25", "air_quality", [90, 20, 90, 90]),
    ],
)
def test_columns_that_only_look_like_marks(read, value, name, marks):
    log = read({value: [2, 3, 4, 5], name: marks})
    assert (len(log.values), log.notes) == (4, ())


def test_a_sounders_confidence_says_nothing_of_the_temperature(read):
    columns = {"temp": [17, 18, 19], "depth": [2, 76, 3], "confidence": [100, 5, 100]}
    assert len(read(columns).values) == 3


@pytest.mark.parametrize(("name", "good", "bad"), [("confidence", 100, 5), ("fix_quality", 1, 6)])
def test_one_stray_cell_does_not_hide_a_columns_scale(read, name, good, bad):
    assert 1 not in read({"depth": range(1, 21), name: [bad, 255] + [good] * 18}).values


def test_the_users_own_limit_wins():
    log = read_log(CASES / "low_confidence.csv", form=LogFormat(where=["confidence>20"]))
    assert len(log.values) == 129 + 7


def test_a_sensor_that_scores_low_all_day_keeps_its_smooth_readings(read):
    columns = {"range": [2.0, 2.1, 2.2, 2.3, 2.4], "signal_quality": [30, 35, 60, 40, 33]}
    log = read(columns)
    assert len(log.values) == 5
    assert read(columns, where=advised(log.notes)).values.tolist() == [2.2]


def test_a_wild_echo_of_middling_confidence_is_pointed_out(read):
    columns = {"depth": [2, 3, 76, 4], "confidence": [100, 100, 60, 95]}
    assert read(columns, where=advised(read(columns).notes)).values.tolist() == [2, 3, 4]


def test_a_sounder_that_was_never_sure_is_refused(read):
    columns = {"depth": [80, 9, 71, 95, 60], "confidence": [0, 60, 12, 1, 20]}
    with pytest.raises(InputError, match="never sure") as error:
        read(columns)
    assert [len(read(columns, where=[w]).values) for w in advised(str(error.value))] == [1, 5]


def test_rows_between_two_fixes_need_both(read):
    marks = [1, "", 1, "", 6, "", 1, "", 1]
    assert read({"v": range(1, 10), "fix_quality": marks}).values.tolist() == [1, 2, 3, 7, 8, 9]


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.dictionaries(st.integers(0, 20), st.booleans()))
def test_a_lost_fix_spoils_the_times_up_to_the_next_good_one(reports):
    def spoilt(time):
        before = max((t for t in reports if t <= time), default=None)
        after = min((t for t in reports if t >= time), default=None)
        return reports.get(before, False) or reports.get(after, False)

    times, lost = np.arange(-1, 22, 0.5), np.array([*reports.values()], dtype=bool)
    assert near_lost_fix(times, np.array([*reports]), lost).tolist() == [*map(spoilt, times)]


def test_a_rolling_count_names_the_column_that_it_sums():
    (note,) = read_log(CASES / "geiger.csv", form=LogFormat("cpm")).notes
    assert "'cpm' is a rolling sum of 'counts_5s' over 12 rows" in note
    log = read_log(CASES / "geiger.csv", form=LogFormat(*advised(note, "--value")))
    assert (log.values.max(), log.notes) == (115, ())


@pytest.mark.parametrize("window", [3, 10, 60])
@pytest.mark.parametrize("centred", [False, True])
def test_a_rolling_mean_is_found_from_the_numbers(read, window, centred):
    raw = np.random.default_rng(window).normal(np.sin(np.arange(600) / 40), 0.5)
    smooth = np.convolve(raw, np.ones(window) / window)[window // 2 * centred :][:600]
    note = read({"a": smooth.round(3), "b": raw.round(3)}).notes[-1]
    assert f"rolling mean of 'b' over {window} rows" in note
    assert ("along the track" in note) != centred


def test_a_lone_rolling_count_is_known_by_its_steps(read):
    rate = np.loadtxt(CASES / "geiger.csv", delimiter=",", skiprows=1, usecols=3)
    assert "rolling count over 12 rows" in read({"cpm": rate}).notes[0]


@pytest.mark.parametrize("seed", range(5))
def test_smooth_periodic_and_related_columns_are_not_rolling(read, seed):
    random, phase = np.random.default_rng(seed), np.arange(400) / (3 + 4 * seed)
    wave, walk = 500 + 100 * np.sin(phase), 500 + random.normal(0, 5, 400).cumsum()
    for a, b in ((wave, np.roll(wave, 4)), (walk, walk - 3), (random.poisson(wave), wave)):
        assert read({"cpm": a.round(), "b": b.round(2)}).notes == ()


def test_dives_are_not_flattened_in_silence():
    (note,) = read_log(CASES / "diving.csv", form=LogFormat("salinity")).notes
    layer = read_log(CASES / "diving.csv", form=LogFormat("salinity", where=advised(note)))
    assert "'depth'" in note and layer.notes[0].startswith("dropped")
    assert 27.9 < layer.values.min() < layer.values.max() < 28.6


@pytest.mark.parametrize(("name", "sign"), [("z", -1), ("Pressure (dbar)", 1), ("altitude", 1)])
def test_other_names_for_the_level_of_a_probe(read, name, sign):
    level = np.abs(np.arange(200) % 40 - 20) + 1
    columns = {"temp": np.where(level < 10, 20, 12), name: sign * level}
    assert set(read(columns, where=advised(read(columns).notes)).values) == {20}


def test_the_depth_under_a_boat_is_no_dive(read):
    depth, temp = 5 + 3 * np.sin(np.arange(200) / 5), 18 + np.arange(200) / 100
    assert read({"temp": temp, "depth": depth}).notes == ()
