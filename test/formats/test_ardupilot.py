"""DataFlash logs, packed here as ArduPilot defines them, and telemetry logs."""

import struct

import numpy as np
import pytest
from pymavlink.dialects.v10 import ardupilotmega as mavlink1
from pymavlink.dialects.v20 import ardupilotmega as mavlink2

from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.logs import LogFormat, read_log
from support.recordings import LAT, LON, dataflash, gps


def north_of(log):
    """In seconds of the boat's travel."""
    lat, lon = log.frame.to_degrees(log.points)
    assert lon == pytest.approx(-120)
    return (lat * 1e7 - LAT) / 100


def test_a_boats_depths_carry_their_own_position(tmp_path):
    depths = [("DPTH", t, 0, LAT + 100 * t, LON, t / 2, 15) for t in range(1, 9)]
    log = read_log(dataflash(tmp_path / "1.BIN", [gps(1), *depths]))
    assert log.values == pytest.approx(north_of(log) / 2) and len(log.values) == 8
    assert log.epoch == pytest.approx(315_964_800 + 2300 * 604_800 + 1 - 18)


def test_ranges_are_placed_on_the_track_one_sensor_at_a_time(tmp_path):
    messages = []
    for t in range(1, 12):
        status = 1 if t == 3 else 4
        down, ahead = (0, 100 * t + 50, status, 25), (1, 900, 4, 0)
        messages += [gps(t, 3 if t < 9 else 1), ("RFND", t + 0.5, *down), ("RFND", t + 0.5, *ahead)]
    path = dataflash(tmp_path / "2.bin", messages)
    with pytest.raises(InputError, match="--where 'Instance=0'"):
        read_log(path)
    log = read_log(path, form=LogFormat(where=["Orient=25"]))
    assert log.values == pytest.approx([1.5, 2.5, 4.5, 5.5, 6.5, 7.5])
    assert north_of(log) == pytest.approx(log.values)


def test_the_text_that_mission_planner_converts_to(tmp_path):
    lines = ["FMT, 128, 89, FMT, BBnNZ, Type,Length,Name,Format,Columns"]
    lines += ["FMT, 2, 28, DPTH, QBLLff, TimeUS,Inst,Lat,Lng,Depth,Temp"]
    lines += [f"DPTH, {t}000000, 0, 45.000{t}, -120, {t}.5, 0" for t in range(1, 5)]
    (tmp_path / "3.log").write_text("\n".join(lines) + "\n")
    log = read_log(tmp_path / "3.log")
    assert log.values.tolist() == [1.5, 2.5, 3.5, 4.5]
    assert north_of(log) == pytest.approx([10, 20, 30, 40])


def test_what_is_not_there_is_listed(tmp_path):
    path = dataflash(tmp_path / "4.bin", [gps(1), gps(2)])
    with pytest.raises(InputError, match=r"no depths.*MESSAGE:FIELD. It has FMT, GPS"):
        read_log(path)
    with pytest.raises(InputError, match="GPS:FIELD, with one of TimeUS, I, Status"):
        read_log(path, form=LogFormat(value="GPS"))


def telemetry(dialect):
    data = b""
    for t in range(8):
        for boat in (1, 2):
            link = dialect.MAVLink(None, srcSystem=boat)
            place = LAT + 100 * (t + 20 * boat), LON
            centimetres = 9000 if t == 3 else 100 * (t + 20 * boat)
            for message in (
                link.global_position_int_encode(0, *place, 0, 0, 0, 0, 0, 0),
                link.distance_sensor_encode(0, 20, 5000, centimetres, 0, 0, 25, 0),
            ):
                data += struct.pack(">Q", (1_716_199_200 + t) * 10**6) + message.pack(link)
    return data


@pytest.mark.parametrize("dialect", [mavlink1, mavlink2])
def test_each_vehicle_of_a_telemetry_log_has_its_own_track(tmp_path, dialect):
    path = tmp_path / "bin" / "udp:14550.tlog"  # pymavlink would take this for a program or a port.
    path.parent.mkdir()
    path.write_bytes(telemetry(dialect))
    log = read_log(path)
    assert log.values == pytest.approx(100 * north_of(log))
    assert (len(log.values), log.unit, log.sources[:3].tolist()) == (14, "cm", [0, 1, 0])


def test_water_depth_messages_carry_their_own_position(tmp_path):
    link, data = mavlink2.MAVLink(None, srcSystem=1), b""
    for t in range(1, 6):
        message = link.water_depth_encode(0, 0, t != 2, LAT + 100 * t, LON, 0, 0, 0, 0, t, 15)
        data += struct.pack(">Q", (1_716_199_200 + t) * 10**6) + message.pack(link)
    (tmp_path / "a.tlog").write_bytes(data)
    log = read_log(tmp_path / "a.tlog")
    assert (log.values.tolist(), log.unit) == ([1, 3, 4, 5], "m")
    assert north_of(log) == pytest.approx(log.values)


@pytest.mark.parametrize("name", ["a.bin", "a.tlog"])
def test_a_damaged_log_gives_samples_or_a_message(tmp_path, name, capfd):
    messages = [m for t in range(1, 30) for m in (gps(t), ("RFND", t, 0, 100 * t, 4, 25))]
    path, random = tmp_path / name, np.random.default_rng(0)
    whole = telemetry(mavlink2) if "tlog" in name else dataflash(path, messages).read_bytes()
    read = 0
    for _ in range(150):
        data = np.frombuffer(whole, np.uint8)[: random.integers(len(whole) // 2, len(whole))].copy()
        data[random.integers(3, len(data), 4)] = random.integers(0, 256, 4)
        path.write_bytes(data.tobytes())
        try:
            read += np.isfinite(read_log(path).points).all()
        except InputError as error:
            assert name in str(error)
    assert read > 75
    assert capfd.readouterr() == ("", "")
