"""Limits are checked before a text is decoded, and before a library parses a binary file."""

import struct
import tracemalloc
from pathlib import Path

import numpy as np
import pyogrio
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from rosbags.rosbag1 import Reader, Writer

from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats import text
from fieldsampling_ros.formats.areas import AreaFormat, read_area_and_system
from fieldsampling_ros.formats.logs import LogFormat, ardupilot, bags, read_log, table

ROWS = "#😀\r\nx,y,v\r\n" + "1,2,3\r\n" * 300
MANY = 1_001_000


@pytest.mark.slow
@pytest.mark.parametrize(
    ("start", "piece", "count", "limit"),
    [
        (ROWS, ",", 10_000_000, "1,000 columns"),
        (ROWS + "1.5,2.5,3.5\r\n" * 500_000, ",", 2000, "1,000 columns"),
        (ROWS, "1,2,3\r\n", MANY, "1,000,000 rows"),
        ("😀\r\n", "$SDDPT,1\r\n", MANY, "1,000,000 sentences"),
        ("😀\r\n", "$BNRDD,1\r\n", MANY, "1,000,000 sentences"),
        ('{"😀":\r\n[', '{"type":"Point"},', MANY, "1,000,000 points"),
        ('{"😀":\r\n[', "1.5,", 5_000_001, "5,000,000 values in one list"),
        ("<gpx><!--😀-->\r\n", '<wpt lat="1"/>', MANY, "1,000,000 points"),
    ],
    ids=["wide", "wide at the end", "rows", "NMEA", "Safecast", "points", "numbers", "GPX"],
)
def test_an_emoji_does_not_multiply_the_memory(tmp_path, monkeypatch, start, piece, count, limit):
    size = (tmp_path / "log").write_bytes((start + piece * count).encode())
    # Without this, the buffer for the largest file allowed would hide all else.
    monkeypatch.setattr(text.read_bytes, "__defaults__", (size,))
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=f"limit of {limit}"):
            read_log(tmp_path / "log")
        assert tracemalloc.get_traced_memory()[1] < 2.2 * size + 12e6
    finally:
        tracemalloc.stop()


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.text("a1,é€😀\r\n\xa0"), st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"]))
def test_a_text_is_the_same_whatever_the_parts_it_is_tidied_in(written, encoding):
    written = "x" * (text.MEGABYTE - 3) + written + "y"
    lines = written.replace("\xa0", " ").splitlines()
    assert text.as_utf8(written.encode(encoding), "log") == "\n".join(lines).encode()


def test_a_late_byte_of_windows_1252_decides_the_encoding():
    written = "x" * 2 * text.MEGABYTE + "°C"
    assert text.as_utf8(written.encode("cp1252"), "log") == written.encode()


def test_xml_is_decoded_once(tmp_path):
    points = "".join(f'<wpt lat="45.{i}" lon="7.{i * i}"><pH_é>{i}</pH_é></wpt>' for i in range(5))
    written = f'<?xml version="1.0" encoding="ISO-8859-1"?><gpx>{points}</gpx>'
    (tmp_path / "log.gpx").write_bytes(written.encode("latin-1"))
    assert read_log(tmp_path / "log.gpx", form=LogFormat(value="pH_é")).name == "pH_é"


@pytest.mark.parametrize("is_text", [False, True])
@pytest.mark.parametrize(("most", "refused"), [("RFND", True), ("GPS", True), ("IMU", False)])
def test_dataflash_messages_are_counted_first(tmp_path, monkeypatch, is_text, most, refused):
    """Only those that are used count, and pymavlink would find none of these messages."""
    monkeypatch.setattr(table, "MAX_ROWS", 10)
    log = b"FMT, 128, 89," if is_text else b""
    for number, name in enumerate(("RFND", "GPS", "IMU")):
        count = 11 if name == most else 1
        if is_text:
            log += f"\n{name},".encode() * count
        else:
            log += b"\xa3\x95\x80" + struct.pack("BB4s", number, 3, name.encode())
            log += bytes([0xA3, 0x95, number]) * count
    (tmp_path / "log.bin").write_bytes(log)
    with pytest.raises(InputError) as refusal:
        read_log(tmp_path / "log.bin")
    assert (f"limit of 10 {most} messages" in str(refusal.value)) == refused


def test_telemetry_is_counted_first(tmp_path, monkeypatch):
    packet = struct.pack(">Q", 1_600_000_000_000_000) + b"\xfe" + bytes(7)
    (tmp_path / "log.tlog").write_bytes(packet * 11)
    monkeypatch.setattr(ardupilot, "MAX_RECORDS", 10)
    monkeypatch.delattr(ardupilot, "_packets")
    with pytest.raises(InputError, match="limit of 10 records"):
        read_log(tmp_path / "log.tlog")


@pytest.mark.parametrize("name", ["area.shp", "area.gpkg"])
def test_a_layer_s_corners_are_counted_first(tmp_path, monkeypatch, name):
    def write(corners):
        angles = np.linspace(0, 6.28, corners - 1)
        ring = 500 * np.column_stack([np.cos(angles), np.sin(angles), angles])
        shapes = np.array([shapely.Polygon(ring).wkb], dtype=object)
        (tmp_path / name).unlink(missing_ok=True)
        pyogrio.raw.write(
            tmp_path / name, shapes, [], [], geometry_type="Polygon Z", crs="EPSG:32632"
        )

    write(200_000)
    assert read_area_and_system(tmp_path / name, None, AreaFormat())[0].area > 700_000
    write(300_000)
    monkeypatch.delattr(shapely, "from_wkb")
    with pytest.raises(InputError, match=rf"{name}: it has more than the limit of 200,000 corners"):
        read_area_and_system(tmp_path / name, None, AreaFormat())


@pytest.mark.parametrize("compression", ["BZ2", "LZ4"])
def test_a_chunk_that_is_unpacked_in_parts_is_whole(tmp_path, monkeypatch, compression):
    plain, writer = Path(__file__).with_name("cases") / "ros1.bag", Writer(tmp_path / "packed.bag")
    writer.set_compression(Writer.CompressionFormat[compression])
    with Reader(plain) as reader, writer:
        add = writer.add_connection
        topics = {
            c.id: add(c.topic, c.msgtype, msgdef=c.msgdef.data, md5sum=c.digest)
            for c in reader.connections
        }
        for connection, time, data in reader.messages():
            writer.write(topics[connection.id], time, data)
    monkeypatch.setattr(bags, "MEGABYTE", 100)
    assert read_log(writer.path).values.tolist() == read_log(plain).values.tolist()
