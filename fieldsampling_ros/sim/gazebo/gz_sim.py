"""Gazebo Sim 8 (Harmonic) or later: find it, build our plugin for it, and start it."""

from __future__ import annotations

import os
import re
import shutil
import subprocess
import uuid
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from fieldsampling_ros.errors import RunError
from fieldsampling_ros.sim.gazebo.cache import PLUGIN_FILE, built_plugin, cache_folder
from fieldsampling_ros.sim.gazebo.link import LOOPBACK, PORT_FILE

WORLD_FILE = "sim.sdf"

_SOURCE = "sim_plugin.cc"
_KILL_ON_SIGNAL = "trap 'kill -KILL $!; wait; exit 0' HUP INT TERM; \"$@\" & wait $!"
"""A window that is still loading, or has lost its server, ignores every other signal."""
_OLDEST = 8
_LIBRARIES = {
    "sim": 8,
    "common": 5,
    "math": 7,
    "msgs": 10,
    "plugin": 2,
    "sdformat": 14,
    "transport": 13,
    "utils": 2,
}
"""Their major versions in the oldest release. Each later release has added one to them all."""


@dataclass(frozen=True)
class GzSim:
    """An installation, known by its program ``gz`` and a `version` such as 8.10.0."""

    program: Path
    version: str

    @classmethod
    def find(cls) -> GzSim | None:
        """The one on the PATH, else that of ``scripts/install-gazebo``, else None."""
        home = cache_folder() / "gazebo-sim"
        installed = str(home / "env" / "bin" / "gz") if (home / "ready").exists() else None
        for program in filter(None, (shutil.which("gz"), installed)):
            if found := cls._at(Path(program).resolve()):
                return found
        return None

    @classmethod
    def _at(cls, program: Path) -> GzSim | None:
        try:
            # Gazebo Classic has a program called gz too, which names no version here.
            answer = cls(program, "").run("sim", "--versions").stdout
        except OSError:
            return None
        versions = re.findall(r"^(\d+)(\.\d\S*)", answer, re.MULTILINE)
        major, rest = max(((int(major), rest) for major, rest in versions), default=(0, ""))
        return cls(program, f"{major}{rest}") if major >= _OLDEST else None

    @property
    def major(self) -> int:
        return int(self.version.partition(".")[0])

    def run(self, *words: str, **variables: str) -> subprocess.CompletedProcess[str]:
        """Run ``gz`` to its end, with these further environment `variables`."""
        environment = os.environ | self.activation() | variables
        command = [str(self.program), *words]
        return subprocess.run(command, env=environment, capture_output=True, text=True, check=False)

    def activation(self) -> dict[str, str]:
        """What activating a conda environment would set, for Gazebo's processes alone."""
        prefix = self._prefix
        if not (prefix / "conda-meta").is_dir():
            return {}
        return {
            "PATH": os.pathsep.join([str(prefix / "bin"), os.environ.get("PATH", os.defpath)]),
            "LD_LIBRARY_PATH": "",
            "GZ_CONFIG_PATH": str(prefix / "share" / "gz"),
            "OGRE2_RESOURCE_PATH": str(prefix / "lib" / "OGRE-Next"),
        }

    def environment(self, folder: Path, *, linked: bool = True) -> dict[str, str]:
        """Variables that keep the simulation in `folder` on loopback and apart from any other.

        If `linked`, our plugin opens its socket, and pauses the world until the first command.
        """
        return {
            "GZ_IP": LOOPBACK,
            "GZ_RELAY": "",
            "GZ_TRANSPORT_IMPLEMENTATION": "zeromq",  # The other, Zenoh, ignores GZ_IP.
            "GZ_PARTITION": f"fieldsampling_{uuid.uuid4().hex}",
            "GZ_SIM_SYSTEM_PLUGIN_PATH": os.pathsep.join(
                filter(None, [str(folder), os.environ.get("GZ_SIM_SYSTEM_PLUGIN_PATH")])
            ),
            "FIELDSAMPLING_PORT_FILE": str(folder / PORT_FILE) if linked else "",
        }

    def server(self, folder: Path) -> list[str]:
        """The command line that simulates the world in `folder`, after `add_plugin`."""
        return [str(self.program), "sim", "-s", "-r", str(folder / WORLD_FILE)]

    def window(self) -> list[str]:
        """The command line that shows the world of a server with the same `environment`."""
        # From version 10, ``gz sim -g`` starts this as a child, and passes no signal on to it.
        client = next(self._glob(f"libexec/gz/sim{self.major}/gz-sim-gui-client"), None)
        command = [str(client)] if client else [str(self.program), "sim", "-g"]
        return ["sh", "-c", _KILL_ON_SIGNAL, "gazebo_window", *command]

    def add_plugin(self, folder: Path) -> None:
        """Copy our plugin to `folder`, compiling it if need be. Raises `RunError` if that fails."""
        (folder / PORT_FILE).unlink(missing_ok=True)
        # A rebuilt package of one version may have other libraries under it.
        built_at = [path.stat().st_mtime for path in self._glob(f"lib/{self._library}")]
        gazebo = f"{self.program} {self.version} {built_at}"
        shutil.copy(built_plugin(_SOURCE, gazebo, self._compile), folder / PLUGIN_FILE)

    def _compile(self, scratch: Path) -> None:
        # Neither pkg-config nor CMake finds conda's packages without an activated toolchain.
        later = self.major - _OLDEST
        own = [f"include/gz/{name}{major + later}" for name, major in _LIBRARIES.items()]
        patterns = [*own, "include/gz/*", "include"]
        command = [
            *("c++", "-std=c++17", "-shared", "-fPIC", "-w", _SOURCE, "-o", PLUGIN_FILE),
            *(f"-I{path}" for pattern in patterns for path in self._glob(pattern)),
            *(f"-L{path}" for path in self._glob("lib")),
            f"-l:{self._library}",
        ]
        try:
            subprocess.run(command, cwd=scratch, capture_output=True, text=True, check=True)
        except (OSError, subprocess.CalledProcessError) as error:
            reason = getattr(error, "stderr", str(error)).strip()[-1000:]
            raise RunError(
                f"cannot build the plugin for Gazebo Sim {self.version}, which needs g++ and "
                f"Gazebo's headers (libgz-sim{self.major}-dev):\n{reason}"
            ) from None

    @property
    def _library(self) -> str:
        return f"libgz-sim{self.major if self.major < 10 else ''}.so.{self.major}"

    @property
    def _prefix(self) -> Path:
        return self.program.parents[1]

    def _glob(self, pattern: str) -> Iterator[Path]:
        """ROS installs each of Gazebo's libraries under a prefix of its own."""
        prefix = self._prefix
        vendored = prefix.name.endswith("_vendor")
        for root in sorted(prefix.parent.glob("*_vendor")) if vendored else [prefix]:
            yield from sorted(root.glob(pattern))
