"""Where the console listens, and who may give it orders."""

from __future__ import annotations

import ipaddress
import re
import secrets
import socket
import time
from contextlib import suppress
from dataclasses import dataclass, field, replace
from urllib.parse import urlsplit

from fieldsampling_ros.errors import InputError

TOKEN_VARIABLE = "FIELDSAMPLING_CONSOLE_TOKEN"
"""Hands the token to the console's process, as a command line would show it to every user."""

_LOOPBACK = ("127.0.0.1", "::1", "localhost")


@dataclass(frozen=True)
class Address:
    """A host and port, and the token that orders need there. On loopback no token is needed."""

    host: str
    port: int
    token: str = field(default="", repr=False)

    @classmethod
    def parse(cls, given: str, token: str = "") -> Address:
        """From ``PORT`` or ``HOST:PORT``. Off loopback, a missing `token` is generated."""
        found = re.fullmatch(r"(?:([\w.-]+|\[[\da-fA-F:]+\]):)?(\d{1,5})", given, re.ASCII)
        if not found or int(found[2]) > 65535:
            raise InputError(
                f"the console's address is {given!r:.60}: give a port such as 8080, or "
                "0.0.0.0:8080 to be reached from other devices"
            )
        host = (found[1] or _LOOPBACK[0]).strip("[]")
        token = "" if host in _LOOPBACK else token or secrets.token_urlsafe(12)
        return cls(host, int(found[2]), token)

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    def listen(self) -> tuple[socket.socket, Address]:
        """A listening socket and its address, in which port 0 has become a free one."""
        family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
        try:
            server = socket.create_server((self.host, self.port), family=family)
        except (OSError, TypeError) as error:
            reason = str(getattr(error, "strerror", error)).partition(" (while")[0]
            raise InputError(
                f"the console cannot listen on {self}: {reason}. Give another port, or 0 for any"
            ) from None
        return server, replace(self, port=server.getsockname()[1])

    def await_server(self, seconds: float) -> None:
        """Wait at most `seconds` for the console's process to listen here."""
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host)
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            with suppress(OSError), socket.create_connection((host, self.port), seconds):
                return
            time.sleep(0.05)

    def urls(self) -> list[str]:
        """What to open in a browser. The token is in the fragment, which browsers never send."""
        hosts = _own_addresses() if self.host in ("0.0.0.0", "::") else [self.host]
        fragment = f"#token={self.token}" if self.token else ""
        return [f"http://{replace(self, host=host)}/{fragment}" for host in hosts]

    def answers_to(self, host_header: str) -> bool:
        """Whether a request is meant for this machine.

        Other names are refused to prevent DNS rebinding, in which an attacker points a name at
        this machine so that their page counts as the console's own.
        """
        with suppress(ValueError):
            name, own = urlsplit(f"//{host_header}").hostname or "", socket.gethostname().lower()
            names = (self.host.lower(), own, f"{own}.local") if self.token else ()
            return name in ("localhost", *names) or bool(ipaddress.ip_address(name))
        return False

    def accepts(self, authorization: str) -> bool:
        """Whether a request's Authorization header lets it give orders."""
        given = authorization.removeprefix("Bearer").strip().encode(errors="replace")
        return not self.token or secrets.compare_digest(given, self.token.encode())


def _own_addresses() -> list[str]:
    """This machine's IPv4 addresses, as Linux lists them. Elsewhere, its name."""
    with suppress(OSError), open("/proc/net/fib_trie") as routes:
        found = dict.fromkeys(re.findall(r"([\d.]+)\n\s+/32 host LOCAL", routes.read()))
        return [host for host in found if not host.startswith("127.")] or [_LOOPBACK[0]]
    return [socket.gethostname()]
