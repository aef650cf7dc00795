"""The names of the topics and services that the whole team shares, within its namespace."""

import re

from fieldsampling_ros.errors import InputError
from fieldsampling_ros.network.messages import Message

TEAM_COMMAND = "team_command"
SEPARATION = "min_separation"


def team_namespace(given: str) -> str:
    """`given` as a prefix of full names: ``/lake/north``, or empty. May raise InputError."""
    if not re.fullmatch(r"/?([A-Za-z]\w*(/[A-Za-z]\w*)*/?)?", given, re.ASCII):
        raise InputError(f"{given!r} is no ROS namespace: use one like lake/north")
    return f"/{given.strip('/')}".rstrip("/")


def topic_of(kind: type[Message]) -> str:
    """The topic of a message class, as in ``radio/step_command``."""
    return "radio/" + re.sub(r"(?<!^)(?=[A-Z])", "_", kind.__name__).lower()
