"""Keep Fast DDS off shared memory, so that the death of one process cannot harm another.

A sender takes a lock inside the receiver's shared memory. If it is killed while it holds the lock,
the receiver may never hear anything again. UDP shares nothing.
"""

from collections.abc import MutableMapping
from importlib import metadata
from pathlib import Path

_TRANSPORTS = "FASTDDS_BUILTIN_TRANSPORTS"
_PROFILES = "FASTDDS_DEFAULT_PROFILES_FILE"
_PROFILES_BEFORE_KILTED = "FASTRTPS_DEFAULT_PROFILES_FILE"
_KILTED_RCLPY = 9

PROFILE_SETTINGS = (_PROFILES, _PROFILES_BEFORE_KILTED, "ROS2_EASY_MODE")
USER_SETTINGS = (_TRANSPORTS, *PROFILE_SETTINGS)
"""Whoever sets one of these has chosen the transports already."""


def choose_transport(environment: MutableMapping[str, str]) -> None:
    """Change `environment` before ROS starts. Other middleware ignores these variables."""
    for name in USER_SETTINGS:
        if environment.get(name) == "":  # Fast DDS would complain of a file with no name.
            del environment[name]
    if any(name in environment for name in USER_SETTINGS):
        return
    # Under ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST, only the profile has any effect.
    profile = Path(__file__).parents[1] / "udp_only.xml"
    environment.update({_TRANSPORTS: "UDPv4", _profiles_variable(): str(profile)})


def _profiles_variable() -> str:
    """Earlier releases know only the old name, and Kilted warns about it."""
    try:
        major = int(metadata.version("rclpy").partition(".")[0])
    except metadata.PackageNotFoundError:
        return _PROFILES_BEFORE_KILTED
    return _PROFILES if major >= _KILTED_RCLPY else _PROFILES_BEFORE_KILTED
