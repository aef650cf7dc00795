"""Gazebo Classic 11: find it, build our plugin for it, and talk to that plugin.

Classic has no ROS 2 plugins after Humble, so ``plugin.cc`` carries commands and poses itself.
"""

from __future__ import annotations

import hashlib
import os
import shutil
import socket
import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fieldsampling_ros.errors import RunError

WORLD_FILE = "classic.world"
PORT_FILE = "port"
PLUGIN_FILE = "libfieldsampling_fleet.so"

_LOOPBACK = "127.0.0.1"
_SOURCE = Path(__file__).with_name("plugin.cc")
_COMPILE = (
    "c++ -std=c++17 -O1 -shared -fPIC $(pkg-config --cflags gazebo) plugin.cc"
    f" $(pkg-config --libs gazebo) -o {PLUGIN_FILE}"
)


def cache_folder() -> Path:
    """Where ``scripts/install-gazebo`` installs, and where the built plugin is kept."""
    caches = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return Path(os.environ.get("FIELDSAMPLING_CACHE") or caches / "fieldsampling").absolute()


@dataclass(frozen=True)
class Classic:
    """An installation: the machine's own, or with `enter` that of ``scripts/install-gazebo``."""

    enter: Path | None = None

    @classmethod
    def find(cls) -> Classic | None:
        """The machine's own Gazebo Classic, else the script's, else None."""
        if shutil.which("gzserver"):
            return cls()
        home = cache_folder() / "gazebo-classic"
        return cls(home / "enter") if (home / "ready").exists() else None

    def command(self, folder: Path, *words: str) -> list[str]:
        """The command line that runs `words` with this Gazebo's programs, in `folder`."""
        if self.enter:
            return [str(self.enter), str(folder), *words]
        return ["sh", "-c", 'cd "$0" && exec "$@"', str(folder), *words]

    def server(self, folder: Path) -> list[str]:
        """The command line that simulates the world in `folder`. Puts the plugin there."""
        shutil.copy(self.plugin(), folder / PLUGIN_FILE)
        (folder / PORT_FILE).unlink(missing_ok=True)
        return self._program(folder, f'gzserver --verbose "$PWD/{WORLD_FILE}"')

    def window(self, folder: Path) -> list[str]:
        """The command line that shows the world of a server with the same `environment`."""
        return self._program(folder, "gzclient")

    def plugin(self) -> Path:
        """The built plugin. It is compiled when first needed, which takes half a minute."""
        digest = hashlib.sha256(_SOURCE.read_bytes() + self._version().encode()).hexdigest()
        built = cache_folder() / "gazebo-plugins" / f"{digest[:16]}.so"
        if not built.exists():
            built.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=built.parent) as scratch:
                shutil.copy(_SOURCE, scratch)
                self._shell(Path(scratch), _COMPILE)
                Path(scratch, PLUGIN_FILE).replace(built)
        return built

    def _program(self, folder: Path, line: str) -> list[str]:
        # Gazebo's setup.sh is not read, as it would name the online model database.
        script = (
            'export GAZEBO_PLUGIN_PATH="$PWD" GAZEBO_RESOURCE_PATH="$PWD:$(pkg-config'
            f' --variable=prefix gazebo)/share/gazebo-11"; exec {line}'
        )
        return self.command(folder, "sh", "-c", script)

    def _version(self) -> str:
        return self._shell(_SOURCE.parent, "pkg-config --modversion gazebo")

    def _shell(self, folder: Path, script: str) -> str:
        command = self.command(folder, "sh", "-c", script)
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode:
            needs = (
                "root, or unprivileged user namespaces"
                if self.enter
                else "the packages libgazebo-dev, g++ and pkg-config"
            )
            raise RunError(
                f"cannot build the plugin for Gazebo Classic, which needs {needs}:\n"
                f"{done.stderr.strip()[-1000:]}"
            )
        return done.stdout


def environment() -> dict[str, str]:
    """Variables that keep one server offline, on loopback and apart from any other."""
    with socket.socket() as probe:
        probe.bind((_LOOPBACK, 0))
        port = probe.getsockname()[1]
    return {
        "GAZEBO_MASTER_URI": f"http://{_LOOPBACK}:{port}",
        "GAZEBO_MODEL_DATABASE_URI": "",
        "GAZEBO_IP": _LOOPBACK,
        "IGN_IP": _LOOPBACK,
        "IGN_PARTITION": f"fieldsampling_{port}",
        "ALSOFT_DRIVERS": "null",  # No search for a sound card.
    }


class PluginSocket:
    """Our end of the plugin's socket. It never blocks, and may be made before Gazebo starts."""

    def __init__(self, folder: Path, robots: int) -> None:
        self._port_file = folder / PORT_FILE
        self._robots = robots
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.bind((_LOOPBACK, 0))
        self._socket.setblocking(False)
        self._connected = False

    def send(self, commands: Sequence[tuple[float, float]]) -> None:
        """Give each robot its speed and turn rate. Gazebo reports only after a first command."""
        try:
            if not self._connected:
                self._socket.connect((_LOOPBACK, int(self._port_file.read_text())))
                self._connected = True
            self._socket.send(np.array(commands, dtype=np.float64).tobytes())
        except (OSError, ValueError):  # Gazebo is not up yet, or no longer.
            self._connected = False

    def receive(self) -> tuple[float, NDArray[np.float64]] | None:
        """The newest time and states, (robots, 5) of x, y, yaw, speed, turn rate; or None."""
        size = 8 * (1 + 5 * self._robots)
        newest = None
        try:
            while True:
                datagram = self._socket.recv(size + 1)
                if len(datagram) == size:
                    newest = np.frombuffer(datagram, dtype=np.float64)
        except OSError:  # Nothing more is waiting, or Gazebo has gone.
            return None if newest is None else (float(newest[0]), newest[1:].reshape(-1, 5))

    def close(self) -> None:
        """Release the socket. Gazebo stops the wheels by itself."""
        self._socket.close()
