"""PX4's ULog files, packed here as its documentation defines them."""

import json
import re
import shlex
import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fieldsampling_ros.cli.main import main
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.logs import LogFormat, read_log, ulog
from support.damage import assert_read_or_refused

LAT, LON, BOOT = 47.0, 8.5, 1_710_000_000
DEGREE = 6_371_000 * np.pi / 180  # metres, on PX4's sphere
FIXES, TIMES = np.arange(10, 41.0), np.arange(10.25, 40, 0.5)
TYPES = {"f8": "double", "f4": "float", "i4": "int32_t", "u8": "uint64_t", "u1": "uint8_t"}
TYPES |= {"i1": "int8_t", "b1": "bool", "S10": "char[10]"}


def message(kind, body):
    return struct.pack("<HB", len(body), ord(kind)) + body


def pack(*topics):
    """A topic is its name, its times in seconds and its fields. A repeat is its next instance."""
    formats, subscriptions, rows = {}, b"", []
    for number, (name, times, fields) in enumerate(topics):
        fields = {"timestamp": np.uint64(times * 1e6), **fields}
        table = np.rec.fromarrays(np.broadcast_arrays(*fields.values()))
        kinds = [TYPES[table.dtype[index].str[1:]] for index in range(len(fields))]
        formats[name] = "".join(f"{k} {field};" for k, field in zip(kinds, fields, strict=True))
        instance = [topic[0] for topic in topics[:number]].count(name)
        subscriptions += message("A", struct.pack("<BH", instance, number) + name.encode())
        bodies = [struct.pack("<H", number) + row.tobytes() for row in table]
        rows += zip(times, (message("D", body) for body in bodies), strict=True)
    definitions = b"".join(message("F", f"{n}:{text}".encode()) for n, text in formats.items())
    data = b"".join(row for _, row in sorted(rows, key=lambda row: row[0]))
    return b"ULog\x01\x12\x35\x01" + bytes(8) + definitions + subscriptions + data


def latitude(times):
    """The vehicle goes north at 2 m/s."""
    return LAT + 2 * times / DEGREE


def estimate(**fields):
    return "vehicle_global_position", FIXES, {"lat": latitude(FIXES), "lon": LON, **fields}


def receiver(name="vehicle_gps_position", fix=3, prefix="", names=("lat", "lon"), scale=1):
    place = [np.int32(x * scale) if scale > 1 else x for x in (latitude(FIXES), LON)]
    fields = dict(zip(names, place, strict=True))
    fields |= {"fix_type": np.uint8(fix), "time_utc_usec": np.uint64((BOOT + FIXES) * 1e6)}
    return name, FIXES, {prefix + field: cells for field, cells in fields.items()}


def local(**fields):
    place = {"x": np.float32(2 * FIXES), "y": np.float32(0), "xy_valid": True}
    return "vehicle_local_position", FIXES, {**place, "ref_lat": LAT, "ref_lon": LON, **fields}


def sounder(ranges=TIMES / 10, orientation=25, quality=-1, times=TIMES):
    fields = {"min_distance": np.float32(0.5), "max_distance": np.float32(30)}
    fields |= {"current_distance": np.float32(ranges), "signal_quality": np.int8(quality)}
    return "distance_sensor", times, {**fields, "orientation": np.uint8(orientation)}


@pytest.fixture
def read(tmp_path):
    def write_and_read(data, **form):
        (tmp_path / "log").write_bytes(data)
        return read_log(tmp_path / "log", form=LogFormat(**form))

    return write_and_read


def assert_read(log, times=TIMES):
    lat, lon = log.frame.to_degrees(log.points)
    assert lat == pytest.approx(latitude(times), abs=2e-7) and lon == pytest.approx(LON, abs=2e-7)
    assert log.values == pytest.approx(times / 10)


def advised(text):
    """The option that a message ends by advising."""
    flag, argument = shlex.split(re.findall(r"--(?:where|pose) \S+", str(text))[-1])
    return {"where": [argument]} if flag == "--where" else {"pose": argument}


def outside(start, end):
    return TIMES[(start > TIMES) | (end < TIMES)]


@pytest.mark.parametrize(
    "track",
    [
        estimate(),
        local(),
        receiver(scale=10**7),
        receiver("sensor_gps", names=("latitude_deg", "longitude_deg")),
        receiver("vehicle_gnss", prefix="receiver.", names=("latitude", "longitude")),
    ],
    ids=lambda track: track[0],
)
def test_ranges_are_placed_by_any_topic_and_dated_by_gps(read, track):
    log = read(pack(track, sounder()))
    assert_read(log)
    assert log.unit == "m" and track[0] in log.account and len(log.notes) == 1
    assert log.epoch == (None if track[0].endswith("al_position") else BOOT + TIMES[0])


def test_the_estimate_is_preferred_and_pose_picks_another(read):
    data = pack(receiver(), estimate(lon=LON + 1), local(), sounder())
    assert read(data).frame.to_degrees(read(data).points)[1] == pytest.approx(LON + 1)
    assert_read(read(data, pose="vehicle_gps_position"))
    with pytest.raises(InputError, match="no position in distance_sensor"):
        read(data, pose="distance_sensor")


def test_a_local_position_with_no_reference_is_in_metres_east_and_north(read):
    log = read(pack(local(ref_lat=np.nan, xy_global=False), receiver(fix=0), sounder()))
    assert log.frame is None and log.points[:, :2] == pytest.approx(np.outer(TIMES, [0, 2]))


LOST = (FIXES >= 20) & (FIXES <= 24)


@pytest.mark.parametrize(
    "track",
    [
        estimate(dead_reckoning=LOST),
        estimate(lat_lon_valid=~LOST),
        local(xy_valid=~LOST),
        local(dead_reckoning=LOST),
        receiver(fix=np.where(LOST, 1, 6)),
        receiver(fix=np.where(LOST, 8, 3)),
    ],
)
def test_readings_with_no_measured_fix_are_dropped(read, track):
    log = read(pack(track, sounder()))
    assert_read(log, outside(19, 25))
    assert "dropped 12 of 60" in log.notes[-1]


def test_the_notes_say_how_to_keep_dead_reckoned_readings(read):
    data = pack(estimate(dead_reckoning=LOST), receiver(), sounder())
    advice = [advised(note) for note in read(data).notes[1:3]]
    assert advice == [{"pose": "vehicle_gps_position"}, {"where": ["dead_reckoning=*"]}]
    for form in advice:
        assert_read(read(data, **form))


def test_a_receiver_stands_in_for_an_estimate_or_a_receiver_that_failed(read):
    failed = estimate(lon=LON + 1, dead_reckoning=True), receiver("sensor_gps", fix=0)
    assert_read(read(pack(*failed, receiver("sensor_gps"), sounder())))
    with pytest.raises(InputError, match="no valid position at the time of any reading"):
        read(pack(receiver(fix=1), sounder()))


def test_bad_ranges_are_dropped(read):
    ranges, quality = TIMES / 10, np.full(len(TIMES), 95)
    ranges[:5], quality[5:7] = (0, 0.2, 30, 65, np.nan), (0, 20)
    assert_read(read(pack(estimate(), sounder(ranges, quality=quality))), TIMES[7:])
    assert_read(read(pack(estimate(), sounder(quality=np.where(TIMES < 12, 0, -1)))), TIMES[4:])
    assert "trusted" in read(pack(estimate(), sounder(quality=0))).notes[-1]
    with pytest.raises(InputError, match="every range in it is invalid"):
        read(pack(estimate(), sounder(30)))


def test_sensors_are_kept_apart(read):
    assert_read(read(pack(estimate(), sounder(9, orientation=0), sounder())))
    for sensors in ([sounder(), sounder(9)], [sounder(orientation=0)]):
        with pytest.raises(InputError, match="--where") as error:
            read(data := pack(estimate(), *sensors))
        assert_read(read(data, **advised(error.value)))


def test_any_field_is_mapped_and_a_wrong_name_lists_the_right_ones(read):
    keys = np.array([b"oxygen", b"ph"] * len(TIMES), dtype="S10")
    values = np.column_stack([TIMES / 10, TIMES]).ravel()
    debug = "debug_key_value", np.repeat(TIMES, 2), {"value": values, "key": keys}
    data = pack(estimate(alt=FIXES / 10), receiver(), debug)
    log = read(data, value="vehicle_global_position:alt")
    assert_read(log, FIXES)
    assert log.epoch == BOOT + FIXES[0]
    with pytest.raises(InputError, match=r"no topic distance_sensor.*It has debug_key_value, veh"):
        read(data)
    with pytest.raises(InputError, match="with one of lat, lon, alt"):
        read(data, value="vehicle_global_position")
    with pytest.raises(InputError, match="more than one 'key'") as error:
        read(data, value="debug_key_value")
    assert_read(read(data, value="debug_key_value", **advised(error.value)))


def test_a_reading_is_placed_where_it_was_sampled(read):
    name, _, fields = sounder()
    late = name, TIMES + 0.5, {**fields, "timestamp_sample": np.uint64(TIMES * 1e6)}
    assert_read(read(pack(estimate(), late)))
    with pytest.raises(InputError, match="no timestamps"):
        read(pack(estimate(), sounder(times=0 * TIMES)))


def test_what_is_left_of_a_damaged_log_is_read(read, capsys):
    data = pack(estimate(), sounder())
    assert_read(read(data[:-5]), TIMES[:-2])
    for blank in (b"\0", b"\xff"):
        assert_read(read(data[:-5] + blank * 3_000_000), TIMES[:-2])
    log = read(data + message("D", b"\x09\0junk"))
    assert_read(log)
    assert "damaged" in log.notes[-1] and not capsys.readouterr().out
    assert "only its first" in read(data + message("D", b"") + data * 10).notes[-1]


def test_limits(read, monkeypatch):
    data = pack(estimate(), sounder())
    nested = message("F", b"a:float[60000] x;") + message("F", b"b:a[60000] y;")
    with pytest.raises(InputError, match="limit of 65,536 fields"):
        read(data[:16] + nested + data[16:])
    monkeypatch.setattr(ulog, "MAX_ROWS", 30)
    log = read(data)
    assert_read(log, log.points[:, 2])
    assert "thinned 60 messages to 30" in log.notes
    monkeypatch.setattr(ulog, "MAX_LOG_BYTES", 1000)
    with pytest.raises(InputError, match="limit of 1,000 bytes"):
        read(data)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(5, 3000), st.binary(min_size=1, max_size=40), st.booleans())
def test_any_damage_gives_finite_readings_or_a_clear_error(tmp_path_factory, at, junk, is_cut):
    data, path = pack(local(), receiver(), sounder()), tmp_path_factory.getbasetemp() / "a.ulg"
    assert_read_or_refused(path, data, at, junk, is_cut)


@pytest.mark.slow
def test_a_ulog_is_mapped_with_no_flag(tmp_path):
    (tmp_path / "10_00_00.ulg").write_bytes(pack(estimate(), receiver(), sounder()))
    assert main(["map", str(tmp_path / "10_00_00.ulg"), "--out", str(tmp_path / "map")]) == 0
    assert json.loads((tmp_path / "map" / "summary.json").read_text())["samples"] == len(TIMES)
