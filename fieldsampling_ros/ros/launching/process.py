"""One process of a mission, as `fieldsampling run` and `ros2 launch` start it."""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

SIMULATORS = ("builtin", "gazebo", "none")

Role = Literal["agent", "recorder", "simulator", "viewer"]
"""Agents and the recorder end by themselves, and a mission survives losing any of them. Simulators
run until they are stopped, and a mission cannot go on without them. Viewers may end at any time."""


@dataclass(frozen=True)
class Process:
    """A command line, with the variables that it needs on top of the launcher's environment."""

    name: str
    """Unique in the mission. It names the log, and is what `--only` selects."""
    role: Role
    command: tuple[str, ...]
    environment: Mapping[str, str] = field(default_factory=dict)
    at_first: tuple[str, ...] = ()
    """Arguments that are appended at the first start, but not at a restart."""
    serves_other_hosts: bool = False
    """Whether it has work to do even when all the agents on this host have ended."""

    @classmethod
    def node(
        cls,
        executable: str,
        role: Role,
        namespace: str,
        parameters: Mapping[str, str | bool | int | float],
        name: str | None = None,
    ) -> Process:
        """One of our own nodes, `fieldsampling_ros.ros.<executable>`, run by this interpreter.

        One that is given a `name` has a namespace of its own, which ends in that name.
        """
        command = [sys.executable, "-m", f"fieldsampling_ros.ros.{executable}", "--ros-args"]
        # The launcher keeps the output, so a second copy under ~/.ros/log is not wanted.
        command += ["--disable-external-lib-logs", "-r", f"__ns:=/{namespace.strip('/')}"]
        # With SROS2 switched on, the enclave picks this process's keys.
        own = namespace.strip("/") if name else f"{namespace.strip('/')}/{executable}".lstrip("/")
        command += ["--enclave", f"/{own}"]
        for key, value in parameters.items():
            # ROS reads the value as YAML. Quoted, a folder named 2024 or "a: b" stays text.
            command += ["-p", f"{key}:={json.dumps(value, ensure_ascii=False)}"]
        return cls(name or executable, role, tuple(command), _python_variables())

    @classmethod
    def subcommand(cls, name: str, *words: str, **variables: str) -> Process:
        """``fieldsampling NAME WORDS``, run by this interpreter. The mission does not need it."""
        command = sys.executable, "-m", "fieldsampling_ros.cli.main", name, *words
        return cls(name, "viewer", command, _python_variables() | variables)

    def words(self, restarts: int) -> tuple[str, ...]:
        """The command line after so many `restarts`."""
        return self.command if restarts else self.command + self.at_first


def _python_variables() -> dict[str, str]:
    """Use one BLAS thread, and import the launcher's own code whatever the current folder holds."""
    variables = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")}
    variables["PYTHONSAFEPATH"] = "1"
    root = Path(__file__).absolute().parents[3]
    # Seen from its parent folder, a clone would pass for the package. Python 3.10 has no safe path.
    if (root / "package.xml").is_file():
        paths = filter(None, [str(root), os.environ.get("PYTHONPATH")])
        variables["PYTHONPATH"] = os.pathsep.join(paths)
    return variables
