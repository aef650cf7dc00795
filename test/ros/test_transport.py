"""No process of a mission listens on shared memory, unless its user says so."""

import re

import pytest

from fieldsampling_ros.ros.transport.profile import USER_SETTINGS
from testbed.missions import LONER, Launcher, write_scenario

PORT = re.compile(r"/dev/shm/fast(dds|rtps)_port\d+")


@pytest.mark.parametrize("chosen", [False, True], ids=["by default", "chosen by the user"])
def test_shared_memory_is_used_only_by_choice(ros_domain, tmp_path, monkeypatch, chosen):
    for name in USER_SETTINGS:
        monkeypatch.delenv(name, raising=False)
    if chosen:
        monkeypatch.setenv("FASTDDS_BUILTIN_TRANSPORTS", "DEFAULT")
    with Launcher.run(write_scenario(tmp_path, LONER, steps=500), tmp_path / "out") as run:
        run.reach(2)
        mapped = [region.path for process in run.family() for region in process.memory_maps()]
        assert any(map(PORT.match, mapped)) == chosen
        assert "deprecated" not in run.output
