"""Kernels from other packages, found through real distribution metadata on the path."""

import math
import subprocess
import sys

import numpy as np
import pytest

from fieldsampling_ros.errors import InputError
from fieldsampling_ros.estimation import Kernel, make_kernel
from fieldsampling_ros.estimation.gp import kernels
from fieldsampling_ros.formats.model_keys import read_model
from fieldsampling_ros.mapping import map_points
from fieldsampling_ros.scenario import load_scenario
from fieldsampling_ros.sim.fields import Sensor
from fieldsampling_ros.sim.lockstep import Lockstep

SOURCE = """
import numpy as np
from fieldsampling_ros.estimation import Kernel

class Quadratic(Kernel):
    name = "outside"
    def profile(self, u): return (1 + u**2 / 4) ** -2
    def profile_slope(self, u): return -u * (1 + u**2 / 4) ** -3

class Unnamed(Quadratic): pass

class Halved(Quadratic):
    name = "outside"
    def profile(self, u): return super().profile(u) / 2

class WrongSlope(Quadratic):
    name = "outside"
    def profile_slope(self, u): return -super().profile_slope(u)

class NotFinite(Quadratic):
    name, finite = "outside", True

class Flat(Quadratic):
    name = "outside"
    def profile(self, u): return np.ones_like(u)

class Indefinite(Kernel):
    name = "outside"
    def profile(self, u): return np.exp(-u**4)
    def profile_slope(self, u): return -4 * u**3 * np.exp(-u**4)

class NoSlope(Kernel):
    name = "outside"
    def profile(self, u): return np.exp(-u)
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    def install(package, entry):
        info = tmp_path / f"{package}-1.0.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Name: {package}\nVersion: 1.0\n")
        (info / "entry_points.txt").write_text(f"[fieldsampling_ros.kernels]\n{entry}\n")
        monkeypatch.syspath_prepend(tmp_path)

    (tmp_path / "outside_kernels.py").write_text(SOURCE)
    yield install
    kernels._load_plugin.cache_clear()
    sys.modules.pop("outside_kernels", None)


def test_a_plugin_works_in_model_files_and_saved_maps(install, tmp_path):
    install("one", "outside = outside_kernels:Quadratic")
    (tmp_path / "model.yaml").write_text("space: {kernel: outside, length: 10}")
    model = read_model(tmp_path / "model.yaml")
    assert model.space == make_kernel("outside", 10.0)
    assert model.space.correlation_range == pytest.approx(20 * math.sqrt(math.sqrt(20) - 1))
    field = map_points([[0, 0], [40, 5], [10, 30]], [1.2, 3.4, 2.0], model=model)
    assert read_model(field.save(tmp_path / "map", cell=5) / "model.yaml") == model


def test_a_plugin_flies_over_a_field_drawn_from_it(install):
    install("one", "outside = outside_kernels:Quadratic")
    model = {"space": {"kernel": "outside", "length": 10}, "variance": 1.0, "noise": 0.01}
    keys = {"area": [[0, 0], [60, 0], [60, 40], [0, 40]], "robots": 2, "model": model}
    scenario = load_scenario({**keys, "field": {"kind": "draw"}}, steps=2)
    mission = Lockstep(scenario.mission(), Sensor(scenario).read)
    mission.run()
    assert len({sample.value for sample in mission.samples}) == 4
    assert load_scenario(scenario.to_dict()).model.space == make_kernel("outside", 10)


@pytest.mark.parametrize(
    ("target", "said"),
    [
        ("no_such_module:Kernel", "ModuleNotFoundError"),
        ("outside_kernels:np", "must be a subclass"),
        ("outside_kernels:Unnamed", "must set name = 'outside'"),
        ("outside_kernels:Halved", "must be 1 at 0"),
        ("outside_kernels:WrongSlope", "must be the derivative"),
        ("outside_kernels:NotFinite", "must be 0 past 1"),
        ("outside_kernels:Flat", "must fall"),
        ("outside_kernels:Indefinite", "positive definite"),
        ("outside_kernels:NoSlope", "profile_slope"),
    ],
)
def test_a_broken_plugin_is_named_with_its_flaw(install, target, said):
    install("one", f"outside = {target}")
    with pytest.raises(InputError, match=f"{target}.*{said}"):
        make_kernel("outside", 1.0)


def test_a_name_claimed_twice_is_refused(install):
    install("one", "outside = outside_kernels:Quadratic")
    install("two", "outside = outside_kernels:Halved")
    with pytest.raises(InputError, match=r"both one 1\.0 and two 1\.0: uninstall"):
        make_kernel("outside", 1.0)


def test_a_built_in_name_cannot_be_taken(install, caplog):
    install("one", "gaussian = outside_kernels:Halved\noutside = outside_kernels:Quadratic")
    assert isinstance(make_kernel("gaussian", 1.0), kernels.Gaussian)
    with pytest.raises(InputError, match=r"use one of spherical, .*outside"):
        make_kernel("outsid", 1.0)
    assert "Halved is ignored, as 'gaussian' is built in" in caplog.text


def test_built_in_names_need_no_search_of_the_installed_packages():
    program = (
        "from fieldsampling_ros.estimation import make_kernel; import importlib.metadata as m;"
        "del m.entry_points; print(make_kernel('matern32', 1).name)"
    )
    assert subprocess.check_output([sys.executable, "-c", program], timeout=60) == b"matern32\n"


@pytest.mark.parametrize("kind", kernels.KERNELS.values())
def test_built_in_kernels_meet_what_is_asked_of_plugins(kind):
    assert kernels._flaw(kind, kind.name) is None
    computed = Kernel.practical_range.func(kind(1.0))
    assert computed == pytest.approx(kind(1.0).practical_range, abs=0.006)


def test_the_practical_range_lies_past_the_last_swing_of_a_hole_effect():
    class Damped(Kernel):
        def profile(self, u):
            return np.exp(-u) * np.cos(u)

        def profile_slope(self, u):
            return -np.exp(-u) * (np.cos(u) + np.sin(u))

    kernel = Damped(2.0)
    assert kernel(kernel.correlation_range) == pytest.approx(-0.05, abs=1e-6)
    assert np.abs(kernel(kernel.correlation_range + np.linspace(0, 50, 500))).max() < 0.05
