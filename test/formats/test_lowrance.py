"""Lowrance's sonar logs, packed here at the offsets that `sounder-log-formats` gives."""

import json
import math
import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fieldsampling_ros.cli.main import main
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.logs import LogFormat, lowrance, read_log
from support.damage import assert_read_or_refused

RADIUS, EAST, NORTH, DATE = 6356752.3142, -1_000_000, 7_000_000, 1_722_828_068
FIX, DEPTH, TEMPERATURE = 0x10, 0x08, 0x04
CODES = ("H", "H", "I", "f", "f", "i", "i", "H", "i")
#: The header's length, and where it has the size and then what `ping` returns.
LAYOUTS = {
    2: (144, (28, 32, 60, 64, 104, 108, 112, 132, 140)),
    3: (168, (8, 12, 40, 48, 88, 92, 96, 116, 124)),
}


def ping(t, channel=0, flags=FIX | DEPTH | TEMPERATURE, depth=None, created=DATE):
    """A boat goes east by 4 units in a second, and has a new fix on each whole second."""
    feet = (2 + t / 10 if depth is None else depth) / 0.3048
    return channel, created, feet, 15 + t, EAST + 4 * math.floor(t), NORTH, flags, round(t * 1000)


def pack(pings, version=2):
    length, offsets = LAYOUTS[version]
    data = bytearray(struct.pack("<4H", version, 1, 3200, 0))
    for fields in pings:
        frame = bytearray(struct.pack("<I", len(data)).ljust(length, b"\0") + b"\x55" * 56)
        for code, offset, field in zip(CODES, offsets, (len(frame), *fields), strict=True):
            struct.pack_into(f"<{code}", frame, offset, field)
        data += frame
    return bytes(data)


@pytest.fixture
def read(tmp_path):
    def write_and_read(data, **form):
        (tmp_path / "sonar").write_bytes(data)
        return read_log(tmp_path / "sonar", form=LogFormat(**form))

    return write_and_read


def travelled(log):
    """In seconds."""
    lat, lon = log.frame.to_degrees(log.points)
    assert lat == pytest.approx(math.degrees(2 * math.atan(math.exp(NORTH / RADIUS))) - 90)
    return (np.radians(lon) * RADIUS - EAST) / 4


TIMES = np.arange(0, 30.1, 0.25)
SOUND = [ping(t) for t in TIMES]


@pytest.mark.parametrize("version", [2, 3])
def test_each_ping_counts_once_in_metres_between_its_fixes(read, version):
    data = pack([ping(t, channel) for t in TIMES for channel in (2, 0, 1, 5)], version)
    log = read(data)
    assert travelled(log) == pytest.approx(TIMES, abs=1e-3)
    assert log.values == pytest.approx(2 + TIMES / 10) and log.label == "depth (m)"
    assert log.epoch == DATE and log.points[:, 2] == pytest.approx(TIMES)
    assert log.notes == ("read the depth of the primary channel",)
    with pytest.raises(InputError, match="--value temperature"):
        read(data, value="salinity")
    assert read(data, value="temperature").values == pytest.approx(15 + TIMES)


def test_a_sounder_may_flag_only_the_frame_after_a_fix_in_any_channel(read):
    pings = [
        ping(t, channel, DEPTH | FIX * (t % 1 == 0 and t % 3 == channel))
        for t in TIMES
        for channel in range(3)
    ]
    assert travelled(read(pack(pings))) == pytest.approx(TIMES, abs=1e-3)


def test_pings_with_no_fix_or_no_bottom_are_dropped(read):
    pings = [ping(t, flags=DEPTH if 10 < t < 20 else DEPTH | FIX) for t in TIMES]
    pings[4], pings[5] = ping(1, depth=0), ping(1.25, flags=FIX, depth=50)
    kept = TIMES[((TIMES <= 10) | (TIMES >= 20)) & (TIMES != 1) & (TIMES != 1.25)]
    assert read(pack(pings)).values == pytest.approx(2 + kept / 10)
    for fault, problem in (({"flags": DEPTH}, "no GPS fix"), ({"depth": 0}, "no ping with a")):
        with pytest.raises(InputError, match=problem):
            read(pack([ping(t, **fault) for t in TIMES]))


def test_depths_are_read_from_a_sounder_that_never_flags_them(read):
    assert read(pack([ping(t, flags=FIX) for t in TIMES])).values == pytest.approx(2 + TIMES / 10)


def test_another_channel_is_read_if_the_primary_stops(read):
    log = read(pack([ping(t, c) for t in TIMES for c in (0, 2) if c or t < 10]))
    assert len(log.values) == len(TIMES) and "DownScan" in log.notes[0]


@pytest.mark.parametrize(("created", "start"), [(2**32 - 1, -0.5), (1_500_000_000, 1_500_000)])
def test_a_clock_is_no_date_and_may_start_below_zero(read, created, start):
    log = read(pack([(*ping(t, created=created)[:-1], int((start + t) * 1000)) for t in TIMES]))
    assert log.epoch is None and log.points[:, 2] == pytest.approx(TIMES)


def test_what_is_left_of_a_damaged_log_is_read(read):
    data = pack(SOUND)
    for damaged, count in (
        (data[:-10], len(TIMES)),
        (data + data[8:50], len(TIMES)),
        (data + bytes(200_000), len(TIMES)),
        (data[:408] + bytes(300) + data[708:], len(TIMES) - 2),
    ):
        log = read(damaged)
        assert len(log.values) == count
        assert log.values == pytest.approx(2 + travelled(log) / 10, abs=1e-3)
        assert ("damaged" in str(log.notes)) == (bytes(300) in damaged)


def test_too_many_frames_are_refused(read, monkeypatch):
    monkeypatch.setattr(lowrance, "MAX_FRAMES", 100)
    with pytest.raises(InputError, match="limit of 100 frames"):
        read(pack(SOUND))


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(12, 8000), st.binary(min_size=1, max_size=300), st.booleans())
def test_any_damage_gives_finite_readings_or_a_clear_error(tmp_path_factory, at, junk, is_cut):
    data, path = pack(SOUND[:41]), tmp_path_factory.getbasetemp() / "damaged.sl2"
    assert_read_or_refused(path, data, at, junk, is_cut)


@pytest.mark.slow
def test_a_sonar_log_is_mapped_with_no_flag(tmp_path):
    (tmp_path / "Sonar0001.sl3").write_bytes(pack(SOUND, 3))
    assert main(["map", str(tmp_path / "Sonar0001.sl3"), "--out", str(tmp_path / "map")]) == 0
    assert json.loads((tmp_path / "map" / "summary.json").read_text())["samples"] == len(TIMES)
