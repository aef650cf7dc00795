"""Keep a simulation away from real robots: on this machine, in a ROS domain of its own."""

import os
import socket
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from fieldsampling_ros.errors import RunError
from fieldsampling_ros.ros.transport.profile import PROFILE_SETTINGS

# Higher domains use ports that Linux also hands out at random; real fleets favour the lowest.
_DOMAINS = range(101, 49, -1)
# Each can name a discovery server or a peer, and a server joins domains whatever their ids.
_DISCOVERY_SETTINGS = (
    *PROFILE_SETTINGS, "FASTDDS_ENVIRONMENT_FILE", "ROS_SUPER_CLIENT", "CYCLONEDDS_URI",
)  # fmt: skip


@contextmanager
def private_domain() -> Iterator[dict[str, str]]:
    """Reserve a domain that nothing on this machine uses; yield the variables that select it."""
    for domain in _DOMAINS:
        # DDS gives a domain 250 ports. It never uses the tenth, which serves as our lock; the
        # domain's first participant listens on the eleventh.
        first_port = 7400 + 250 * domain
        with socket.socket(type=socket.SOCK_DGRAM) as lock:
            try:
                lock.bind(("127.0.0.1", first_port + 9))
                with socket.socket(type=socket.SOCK_DGRAM) as probe:
                    probe.bind(("127.0.0.1", first_port + 10))
            except OSError:
                continue
            yield _loopback(str(domain))
            return
    raise RunError("no ROS domain is free: end other simulations, or check that loopback is up")


def simulation_domain() -> AbstractContextManager[dict[str, str]]:
    """A private domain, unless the user has chosen one and confined it to this machine."""
    confined = (
        os.environ.get("ROS_AUTOMATIC_DISCOVERY_RANGE") == "LOCALHOST"
        or os.environ.get("ROS_LOCALHOST_ONLY") == "1"
    )
    if confined and os.environ.get("ROS_DOMAIN_ID"):
        return nullcontext(_loopback(os.environ["ROS_DOMAIN_ID"]))
    return private_domain()


def _loopback(domain: str) -> dict[str, str]:
    variables = {
        "ROS_DOMAIN_ID": domain,
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
        "ROS_STATIC_PEERS": "",
        "ROS_DISCOVERY_SERVER": "",
        "SKIP_DEFAULT_XML_FILE": "1",  # Fast DDS reads a profile from the working folder too.
    }
    variables |= {name: "" for name in _DISCOVERY_SETTINGS if name in os.environ}
    # Humble knows only the older variable, and later releases warn about it.
    if os.environ.get("ROS_DISTRO") == "humble":
        variables["ROS_LOCALHOST_ONLY"] = "1"
    return variables
