"""What `scripts/setup` says on a machine that cannot build, and where the version comes from."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

import fieldsampling_ros
from fieldsampling_ros.cli.main import main

ROOT = Path(__file__).resolve().parents[1]
VERSION = ElementTree.parse(ROOT / "package.xml").findtext("version")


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


def test_a_checkout_reports_the_version_in_package_xml(capsys):
    assert main(["--version"]) == 0
    assert capsys.readouterr().out == f"fieldsampling {VERSION}\n"
    assert fieldsampling_ros.__version__ == VERSION
    assert f"| This one | | {VERSION} |" in (ROOT / "docs" / "support.md").read_text()


def test_an_installed_copy_reads_its_version_from_the_share_folder(tmp_path):
    """pip and colcon both install this layout. scripts/test-installs runs the real tools."""
    site, share = tmp_path / "lib/python3/site-packages", tmp_path / "share/fieldsampling_ros"
    shutil.copytree(ROOT / "fieldsampling_ros", site / "fieldsampling_ros")
    share.mkdir(parents=True)
    (share / "package.xml").write_text((ROOT / "package.xml").read_text().replace(VERSION, "7.8.9"))
    command = [sys.executable, "-c", "import fieldsampling_ros as f; print(f.__version__)"]
    assert subprocess.check_output(command, cwd=site, text=True) == "7.8.9\n"
