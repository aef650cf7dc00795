"""Write NMEA sentences, DataFlash logs and bags, and pick the advice out of a reader's notes."""

import operator
import re
import shlex
import struct
from functools import reduce

import numpy as np
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from fieldsampling_ros.formats.frame import Frame
from fieldsampling_ros.resources import resource

LAT, LON = 450_000_000, -1_200_000_000
#: By name: the message's number, ArduPilot's format, the same for `struct`, and the fields.
FORMATS = {
    "GPS": (1, "QBBIHLL", "<QBBIHii", "TimeUS,I,Status,GMS,GWk,Lat,Lng"),
    "DPTH": (2, "QBLLff", "<QBiiff", "TimeUS,Inst,Lat,Lng,Depth,Temp"),
    "RFND": (3, "QBCBB", "<QBHBB", "TimeUS,Instance,Dist,Stat,Orient"),
}
START = 1_700_000_000
FRAME = Frame(47.0, 8.0)
STORE = get_typestore(Stores.ROS2_HUMBLE)
for own in ("Envelope", "Measurement"):
    text = resource("msg", f"{own}.msg").read_text()
    STORE.register(get_types_from_msg(text, f"fieldsampling_ros/msg/{own}"))


def new(kind, *fields):
    return STORE.types[kind.replace("/", "/msg/")](*fields)


def header(time):
    stamp = new("builtin_interfaces/Time", START + int(time), round(time % 1 * 1e9))
    return new("std_msgs/Header", stamp, "map")


def fix(time, x, y, status=0):
    lat, lon = map(float, FRAME.to_degrees([x, y]))
    state = new("sensor_msgs/NavSatStatus", status, 1)
    return new("sensor_msgs/NavSatFix", header(time), state, lat, lon, 0.0, np.zeros(9), 0)


def pose(time, x, y):
    parts = new("geometry_msgs/Point", x, y, 0), new("geometry_msgs/Quaternion", 0, 0, 0, 1)
    return new("geometry_msgs/PoseStamped", header(time), new("geometry_msgs/Pose", *parts))


def record(path, messages, storage=StoragePlugin.SQLITE3):
    with Writer(path, version=8, storage_plugin=storage) as writer:
        topics = {}
        for time, topic, message in sorted(messages, key=lambda entry: entry[0]):
            kind = message.__msgtype__
            if topic not in topics:
                topics[topic] = writer.add_connection(topic, kind, typestore=STORE)
            stamp = START * 10**9 + round(time * 1e9)
            writer.write(topics[topic], stamp, STORE.serialize_cdr(message, kind))
    return path


def dataflash(path, messages):
    def define(number, length, *texts):
        fields = struct.pack("<BB4s16s64s", number, length, *(text.encode() for text in texts))
        return b"\xa3\x95\x80" + fields

    data = define(128, 89, "FMT", "BBnNZ", "Type,Length,Name,Format,Columns")
    for name, (number, codes, layout, fields) in FORMATS.items():
        data += define(number, struct.calcsize(layout) + 3, name, codes, fields)
    for name, seconds, *fields in messages:
        number, _, layout, _ = FORMATS[name]
        data += bytes([0xA3, 0x95, number]) + struct.pack(layout, round(seconds * 1e6), *fields)
    path.write_bytes(data)
    return path


def gps(second, status=3):
    return "GPS", second, 0, status, 1000 * second, 2300, LAT + 100 * second, LON


def sentence(body):
    return f"${body}*{reduce(operator.xor, body.encode()):02X}"


def advised(text, flag="--where"):
    """The arguments that follow `flag` in a message or in notes, as a shell would pass them."""
    found = re.findall(rf"{flag} ('[^']*'|\S+)", text if isinstance(text, str) else " ".join(text))
    return [shlex.split(argument)[0] for argument in found]
