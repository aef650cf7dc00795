"""Recordings with several receivers or sounders, fixes that were not measured, and lost echoes."""

import re
import struct
from pathlib import Path

import numpy as np
import pytest
from pymavlink.dialects.v20 import ardupilotmega as mavlink
from rosbags.typesys import get_types_from_msg

from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.logs import LogFormat, read_log
from support.recordings import (
    FRAME,
    LAT,
    LON,
    STORE,
    advised,
    dataflash,
    fix,
    gps,
    header,
    new,
    record,
    sentence,
)

CASES = Path(__file__).with_name("cases")


def depth(metres, offset=""):
    return sentence(f"SDDPT,{metres},{offset}")


def position(address, second, north=0.0, mode="A", decimals=5):
    """A fix `north` metres off a track that runs east at 2 m/s."""
    clock = f"12{second // 60:02.0f}{second % 60:05.2f}"
    width = f"0{decimals + 3}.{decimals}f"
    place = f"45{north / 1852:{width}},N,007{second / 655:{width}},E"
    quality = {"A": 1, "N": 0, "E": 6, "M": 7, "S": 8}[mode]
    fields = {
        "GGA": f"{clock},{place},{quality},9,0.9,5,M,,M,,",
        "RMC": f"{clock},A,{place},1,9,200524,,,{mode}",
        "GLL": f"{place},{clock},A,{mode}",
        "GNS": f"{clock},{place},{mode}N,9,0.9,5,,,",
    }
    return sentence(f"{address},{fields[address[2:]]}")


@pytest.fixture
def read(tmp_path):
    def read(each_second, **form):
        lines = [line for second in range(40) for line in each_second(second)]
        (tmp_path / "boat.log").write_text("\n".join(lines))
        return read_log(tmp_path / "boat.log", form=LogFormat(**form))

    return read


def north(log):
    return 60 * 1852 * (log.frame.to_degrees(log.points)[0] - 45)


@pytest.mark.parametrize("late", [0, 0.5])
@pytest.mark.parametrize("second", ["GNGGA", "IIGLL", "GPRMC", "GPGGA"])
def test_one_of_two_receivers_is_taken(read, second, late):
    def lines(t):
        return position("GPGGA", t), depth(1), position(second, t + late, north=12), depth(1.1)

    log = read(lines)
    assert north(log) == pytest.approx(0, abs=0.1) and len(log.values) == 79
    assert (log.epoch is not None) == (second == "GPRMC")
    assert north(read(lines, pose=advised(log.notes, "--pose")[0])) == pytest.approx(12, abs=0.1)
    with pytest.raises(InputError, match="--pose takes GPGGA"):
        read(lines, pose="GL")


@pytest.mark.parametrize(
    "fixes",
    [
        lambda t: [position(address, t) for address in ("GPGGA", "GNGGA", "GNRMC", "GLGNS")],
        lambda t: [position("GPGGA" if t < 20 else "GNGGA", t, north=5 * t)],
        lambda t: [position("GPGGA" if t % 3 else "GNGGA", t, north=20 * t)],
        lambda t: [position("GPRMC", t, north=t), position("IIGLL", t, north=t, decimals=2)],
    ],
    ids=["several talkers", "GP and then GN", "GP and GN in turn", "repeated coarsely"],
)
def test_one_receiver_may_have_many_names(read, fixes):
    log = read(lambda t: [*fixes(t), depth(t + 1)])
    assert (len(log.values), len(log.notes)) == (40, 1)


@pytest.mark.parametrize("mode", "EMSN")
@pytest.mark.parametrize("kind", ["GGA", "RMC", "GLL", "GNS"])
def test_no_reading_is_placed_at_or_towards_a_fix_that_was_not_measured(read, kind, mode):
    def lines(t):
        bad = t in (5, 20, 21)
        return position(f"GP{kind}", t, 60 * bad, mode if bad else "A"), depth(1), depth(1.1)

    log = read(lines)
    assert north(log) == pytest.approx(0, abs=0.1) and len(log.values) == 79 - 8
    if mode != "N":
        assert len(read(lines, where=advised(log.notes)).values) == 79


def test_a_log_that_is_all_simulated_is_mapped_with_a_note(read):
    log = read(lambda t: [position("GPGGA", t, mode="S"), depth(t + 1)])
    assert len(log.values) == 40 and "all 40 readings have 'fix_mode' = simulated" in log.notes[1]


def test_the_other_sounder_can_be_taken():
    path = CASES / "two_sounders.nmea"
    first = read_log(path)
    other = read_log(path, form=LogFormat(where=advised(first.notes)))
    assert other.values == pytest.approx(first.values - 1.5)
    assert other.points == pytest.approx(first.points)
    assert other.notes[0].endswith("below the transducer")


def test_sounders_with_different_talkers(read):
    def lines(t):
        return position("GPGGA", t), depth(3), sentence("IIDPT,1.8,")

    log = read(lines)
    assert set(log.values) == {3}
    assert set(read(lines, value=advised(log.notes, "--value")[0]).values) == {1.8}


def test_a_sounder_that_never_hears_an_echo_is_passed_over(read):
    log = read(lambda t: [position("GPGGA", t), depth(0), sentence("IIDBT,,f,1.8,M,,F")])
    assert set(log.values) == {1.8}


def test_sounders_that_only_their_depths_tell_apart(read):
    def lines(t):
        return position("GPGGA", t), depth(3 + t / 10), depth(4.5 + t / 10)

    with pytest.raises(InputError, match="more than one 'sounder'") as error:
        read(lines)
    log = read(lines, where=advised(str(error.value)))
    assert log.values == pytest.approx(3 + np.arange(40) / 10)


@pytest.mark.parametrize("offset", [lambda t: 0.3 + t // 20, lambda t: 0.3 + t % 7 / 10])
def test_one_sounder_may_change_its_offset(read, offset):
    assert len(read(lambda t: [position("GPGGA", t), depth(3, offset(t))]).values) == 40


@pytest.mark.parametrize("body", ["SDDPT,{},0.3", "SDDBT,,f,{},M,,F"])
def test_a_depth_of_zero_is_no_echo(read, body):
    assert len(read(lambda t: [position("GPGGA", t), sentence(body.format(t % 4))]).values) == 30


def test_an_autopilots_own_position_needs_a_gps_fix(tmp_path):
    messages = [gps(t, 1 if t in (4, 5) else 6) for t in range(1, 10)]
    messages += [("DPTH", t + 0.5, 0, LAT + 100 * t, LON, t, 15) for t in range(1, 9)]
    path = dataflash(tmp_path / "1.bin", sorted(messages, key=lambda message: message[1]))
    log = read_log(path)
    assert log.values.tolist() == [1, 2, 6, 7, 8]
    assert len(read_log(path, form=LogFormat(where=advised(log.notes))).values) == 8


@pytest.mark.parametrize(("second_fix", "expected"), [(1, [1, 4, 6]), (3, [1, 4, 5, 6])])
def test_telemetry_of_lost_echoes_and_fixes(tmp_path, second_fix, expected):
    link, data = mavlink.MAVLink(None, srcSystem=1), b""
    for t in range(1, 7):
        place, quality = (LAT + 100 * t, LON), 1 if t == 3 else 100
        for message in (
            link.gps_raw_int_encode(0, 1 if t == 5 else 3, *place, 0, 0, 0, 0, 0, 9),
            link.gps2_raw_encode(0, second_fix, *place, 0, 0, 0, 0, 0, 9, 0, 0),
            link.global_position_int_encode(0, *place, 0, 0, 0, 0, 0, 0),
            link.distance_sensor_encode(
                0, 0, 50, t * (t != 2), 0, 0, 25, 0, signal_quality=quality
            ),
        ):
            data += struct.pack(">Q", (1_716_199_200 + t) * 10**6) + message.pack(link)
    (tmp_path / "a.tlog").write_bytes(data)
    assert read_log(tmp_path / "a.tlog").values.tolist() == expected


def test_a_bag_of_unsure_echoes_and_a_lost_fix(tmp_path):
    definition = "std_msgs/Header header\nfloat32 distance\nuint8 confidence"
    STORE.register(get_types_from_msg(definition, "sonar/msg/Ping"))
    messages = [(t, "/fix", fix(t, t, 0, -(t == 7))) for t in range(11)]
    for t in range(1, 10):
        ping = new("sonar/Ping", header(t + 0.5), t * (t != 2), 10 if t == 4 else 100)
        messages.append((t + 0.5, "/ping", ping))
    bag = record(tmp_path / "bag", messages)
    log = read_log(bag, FRAME, LogFormat("/ping:distance"))
    assert log.values.tolist() == [1, 3, 5, 8, 9]
    assert 4 in read_log(bag, FRAME, LogFormat("/ping:distance", where=advised(log.notes))).values


@pytest.mark.parametrize("tag", ["BNRDD", "BMRDD", "BGRDD", "BNXRDD", "CZRA1"])
def test_a_geiger_counters_void_and_damaged_sentences(tmp_path, tag):
    def line(t, count="A", located="A"):
        place = f"3330.{t:04},S,-7015.0000,W,12.5"
        return sentence(
            f"{tag},7,2024-06-01T12:00:{5 * t:02}Z,40,{t},9,{count},{place},{located},9,1"
        )

    lines = ["# NEW LOG", "# 7 - Latitude, 9 - Longitude", line(1, count="V"), line(2) + line(3)]
    lines += [line(4, located="V"), line(5).replace(",40,", ",41,"), line(6)[:-9], line(7)]
    (path := tmp_path / "1.LOG").write_text("\r\n".join(lines))
    log = read_log(path)
    lat, lon = log.frame.to_degrees(log.points)
    assert log.values.tolist() == [2, 3, 7] and log.points[:, 2].tolist() == [0, 5, 25]
    assert lat == pytest.approx(-33.5 - log.values / 6e5, abs=1e-8) and lon == pytest.approx(-70.25)
    assert re.search("1 with no GPS fix.*2 with a wrong checksum.*1 with 'valid'", log.notes[-1])
    form = LogFormat(*advised(log.notes, "--value"), where=advised(log.notes))
    assert read_log(path, form=form).values.tolist() == [40] * 4
    path.write_text(line(1, located="V"))
    with pytest.raises(InputError, match="no usable sentence: 1 with no GPS fix"):
        read_log(path)
