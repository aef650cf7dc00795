"""Fixtures and rules that every test shares.

A test skips, saying why, where the machine lacks what it needs. FIELDSAMPLING_REQUIRE lists the
needs whose absence is a failure instead, from `ros,gazebo,classic,window,browser,namespaces,data`.
CI requires them all.
"""

import os

# Read once, when NumPy is first imported. Small matrices are slower on several threads.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import functools
import importlib.util
import shutil
from pathlib import Path

import hypothesis
import pytest

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50)
hypothesis.settings.load_profile("seeded")

#: These always run with `scripts/test --quick`, whatever their markers.
SAFETY_TESTS = Path(__file__).parent / "safety"


def lacking(need, reason):
    """Skip the running test for want of `need`, or fail it if that need is required."""
    if need in os.environ.get("FIELDSAMPLING_REQUIRE", "").split(","):
        pytest.fail(f"{reason} (FIELDSAMPLING_REQUIRE lists {need})", pytrace=False)
    pytest.skip(reason)


@functools.cache
def has_ros():
    return all(importlib.util.find_spec(name) for name in ("rclpy", "fieldsampling_ros.msg"))


@functools.cache
def has_gazebo():
    from fieldsampling_ros.sim.gazebo.gz_sim import GzSim

    return GzSim.find() is not None


@functools.cache
def has_classic():
    from fieldsampling_ros.sim.gazebo.classic import Classic

    return Classic.find() is not None


@functools.cache
def has_namespaces():
    from testbed import hosts

    return hosts.available()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Add the markers `ros` and `quick`, before `-m` selects by them."""
    for item in items:
        if "ros_domain" in item.fixturenames or any(
            map(item.get_closest_marker, ("gazebo", "classic", "namespaces"))
        ):
            item.add_marker("ros")
        is_slow = any(map(item.get_closest_marker, ("slow", "ros", "browser")))
        if item.path.is_relative_to(SAFETY_TESTS) or not is_slow:
            item.add_marker("quick")


def pytest_runtest_setup(item):
    if item.get_closest_marker("ros") and not has_ros():
        lacking("ros", "needs rclpy and the generated messages: run scripts/setup")
    if item.get_closest_marker("gazebo") and not has_gazebo():
        lacking("gazebo", "needs Gazebo Sim: run scripts/install-gazebo")
    if item.get_closest_marker("classic") and not has_classic():
        lacking("classic", "needs Gazebo Classic: run scripts/install-gazebo --classic")
    if item.get_closest_marker("window") and not shutil.which("Xvfb"):
        lacking("window", "needs Xvfb")
    if item.get_closest_marker("browser") and not shutil.which("chromium"):
        lacking("browser", "needs chromium on the PATH")
    if item.get_closest_marker("namespaces") and not has_namespaces():
        lacking("namespaces", "needs root, iproute2 and nftables to make network namespaces")


@pytest.fixture(scope="session")
def shared_data():
    """The folder of other people's real data, which is not part of the repository."""
    beside_checkout = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("FIELDSAMPLING_DATA", beside_checkout))
    if not folder.is_dir():
        lacking("data", f"needs the real data sets in {folder}: set FIELDSAMPLING_DATA")
    return folder


@pytest.fixture
def ros_domain(monkeypatch):
    """The id of a loopback-only ROS domain for this test alone, set in the environment."""
    from fieldsampling_ros.ros.transport.domain import private_domain

    with private_domain() as variables:
        for name, value in variables.items():
            monkeypatch.setenv(name, value)
        yield int(variables["ROS_DOMAIN_ID"])
