"""What `scripts/setup` says on a machine that cannot build, and that the version is one."""

import os
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

import fieldsampling_ros

ROOT = Path(__file__).resolve().parents[1]


@pytest.mark.skipif(os.uname()[::4] != ("Linux", "x86_64"), reason="needs x86-64 Linux")
@pytest.mark.parametrize(
    ("prefix", "advice"),
    [
        (["env", "CXX=absent"], ["apt-get install g++", "FIELDSAMPLING_ROS=none"]),
        (["setarch", "i686"], ["this is i686 Linux", "colcon", "FIELDSAMPLING_ROS=none"]),
        (["env", "FIELDSAMPLING_ROS=foxy"], ["kilted, jazzy, none"]),
    ],
    ids=["no compiler", "another processor", "unknown release"],
)
def test_setup_says_what_to_do_and_makes_nothing(tmp_path, prefix, advice):
    environment = os.environ | {"FIELDSAMPLING_VENV": tmp_path / "venv", "FIELDSAMPLING_ROS": ""}
    command = [*prefix, sys.executable, ROOT / "scripts" / "setup"]
    result = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=60)
    assert result.returncode == 1
    assert all(words in result.stderr for words in advice), result.stderr
    assert not (tmp_path / "venv").exists()


def test_pip_and_colcon_install_the_same_version():
    version = ElementTree.parse(ROOT / "package.xml").findtext("version")
    assert version == fieldsampling_ros.__version__
