"""A vehicle with no topics, whose driver comes from another package."""

import csv
import os
import re
import sys
from pathlib import Path

import pytest

from fieldsampling_ros.cli.main import main
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.ros.launching.policy import policy_xml
from fieldsampling_ros.scenario import load_scenario
from testbed.missions import LONER, Launcher, samples, write_scenario

MANUAL = Path(__file__).parents[2] / "docs" / "drivers.md"
UNFINISHED = """
class Unfinished(Driver):
    def pose(self): return None
    def checks(self): return {}
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Puts the manual's example on the path, as pip would leave it."""
    (example,) = re.findall(r"```python\n(.*?)```", MANUAL.read_text(), re.DOTALL)

    def install(entry="cart = cart:Cart", package="cart"):
        info = tmp_path / package / f"{package}-1.0.dist-info"
        info.mkdir(parents=True)
        (info / "METADATA").write_text(f"Name: {package}\nVersion: 1.0\n")
        (info / "entry_points.txt").write_text(f"[fieldsampling_ros.drivers]\n{entry}\n")
        (info.parent / "cart.py").write_text(example + UNFINISHED)
        monkeypatch.syspath_prepend(info.parent)
        monkeypatch.setenv("PYTHONPATH", str(info.parent), prepend=os.pathsep)

    yield install
    sys.modules.pop("cart", None)


def cart_scenario(folder, **keys):
    robots = {"start": [[20, 30]], "max_step": 2, "speed": 2, "tolerance": 0.2}
    hardware = {"preset": "cart", "drive": {"turn_rate": 4}}
    return write_scenario(folder, LONER, robots=robots, steps=3, hardware=hardware, **keys)


@pytest.mark.parametrize("keys", [{}, {"sensing": {"every": 0.5}}], ids=["stopping", "under_way"])
def test_a_mission_is_flown_with_no_topics(install, ros_domain, tmp_path, keys):
    install()
    out = tmp_path / "out"
    with Launcher.run(cart_scenario(tmp_path, **keys), out, "--sim", "none") as run:
        run.finish()
    rows = samples(out)
    assert len({(row["x"], row["y"]) for row in rows}) == 3
    assert (float(rows[0]["x"]), float(rows[0]["y"])) == pytest.approx((20, 30))
    if keys:
        under_way = read_rows(out / "readings.csv")
        assert len(under_way) >= 3
        rows += under_way
    # The cart's sensor reads its own x.
    values = [float(row["value"]) for row in rows]
    assert values == pytest.approx([float(row["x"]) for row in rows], abs=1e-3)


def read_rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def test_the_security_policy_allows_it_none_of_the_usual_topics(install, tmp_path):
    install()
    policy = policy_xml(load_scenario(cart_scenario(tmp_path)))
    assert "/diagnostics" in policy
    assert not re.findall(r">(odom|reading|cmd_vel|sample_request)<", policy)


@pytest.mark.parametrize(
    ("hardware", "key"),
    [
        ({"preset": "kart"}, "hardware.preset"),
        ({"robots": {1: {"preset": "kart"}}}, "robots.1.preset"),
    ],
)
def test_an_unknown_name_is_refused_with_the_known_ones(install, tmp_path, capsys, hardware, key):
    install()
    assert main(["check", str(write_scenario(tmp_path, LONER, hardware=hardware))]) == 2
    expected = f"{key}: unknown driver 'kart': use one of mavros, nav2, cart"
    assert expected in capsys.readouterr().err


def test_a_name_that_two_packages_provide_is_refused(install):
    install("nav2 = cart:Cart")
    with pytest.raises(InputError, match=r"'nav2' comes from both fieldsampling_ros and cart 1\.0"):
        load_scenario(LONER | {"hardware": {"preset": "nav2"}})


@pytest.mark.ros
@pytest.mark.parametrize(
    ("target", "flaw"),
    [
        ("absent:Cart", "No module named 'absent'"),
        ("cart:Pose", "must name a subclass of fieldsampling_ros.ros.drivers.driver.Driver"),
        ("cart:Unfinished", "lacks the methods close, command"),
    ],
)
def test_a_broken_driver_is_named_with_its_flaw_and_package(install, target, flaw):
    from fieldsampling_ros.ros.drivers.driver import find_driver

    install(f"cart = {target}")
    with pytest.raises(InputError, match=rf"'cart' \({target}\) is broken: .*{flaw}.*cart 1\.0"):
        find_driver("cart")
