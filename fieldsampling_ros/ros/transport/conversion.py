"""Convert agents' messages to and from ROS messages of the same name and fields.

Each ROS message begins with one more field, the envelope.
"""

import array
import dataclasses
from functools import cache
from typing import Any

import numpy as np

from fieldsampling_ros import msg
from fieldsampling_ros.errors import RunError
from fieldsampling_ros.network.messages import Envelope, Message, Packet


def ros_type(kind: type) -> Any:
    """The generated class for `kind`. Raises RunError if it was built from another definition."""
    return _generated(kind)[0]


def to_ros(packet: Packet) -> Any:
    """The ROS message that carries `packet`."""
    return _export(packet.message, envelope=_export(packet.envelope))


def from_ros(kind: type[Message], message: Any) -> Packet:
    """The packet in the ROS `message` for `kind`. Its values are checked later, by the radio."""
    return Packet(_import(Envelope, message.envelope), _import(kind, message))


@cache
def _generated(kind: type) -> tuple[Any, dict[str, str]]:
    """The generated class, and the ROS type of each field that it shares with `kind`."""
    ros_class: Any = getattr(msg, kind.__name__, None)
    fields = dict(ros_class.get_fields_and_field_types()) if ros_class else {}
    fields.pop("envelope", None)
    if not ros_class or fields.keys() != {field.name for field in dataclasses.fields(kind)}:
        raise RunError(
            f"the ROS message {kind.__name__} is missing or out of date: "
            "build again, with scripts/setup or colcon build"
        )
    return ros_class, fields


# Generated classes take exactly these Python types, and copy an array.array without a loop.
_EXPORT: dict[str, Any] = {
    "int64": int,
    "double": float,
    "boolean": bool,
    "string": str,
    "sequence<string>": list,
    "sequence<double>": lambda values: array.array("d", np.asarray(values, np.float64).tobytes()),
    "sequence<int64>": lambda values: array.array("q", np.asarray(values, np.int64).tobytes()),
}
_IMPORT: dict[str, Any] = _EXPORT | {
    "sequence<string>": tuple,
    "sequence<double>": lambda values: np.array(values, np.float64),
    "sequence<int64>": lambda values: np.array(values, np.int64),
}


def _export(value: Any, **more: Any) -> Any:
    kind: type = type(value)
    ros_class, fields = _generated(kind)
    return ros_class(
        **{name: _EXPORT[ros](getattr(value, name)) for name, ros in fields.items()}, **more
    )


def _import(kind: type, message: Any) -> Any:
    fields = _generated(kind)[1].items()
    return kind(**{name: _IMPORT[ros](getattr(message, name)) for name, ros in fields})
