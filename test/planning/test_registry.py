"""Strategies from other packages, and what a user is told when one is faulty."""

import sys

import pytest

from fieldsampling_ros.cli.main import main
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.scenario import load_scenario

KEYS = {"area": [[0, 0], [50, 0], [50, 50], [0, 50]], "robots": 1, "steps": 2, "field": "bumps"}
PREAMBLE = """
from fieldsampling_ros.plugins import *
class Still(Robot):
    async def next_goal(self, sample): return None
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Puts a package on the path, as pip would leave it."""

    def install(source, name="mine", package="outside"):
        info = tmp_path / package / f"{package}-1.0.dist-info"
        info.mkdir(parents=True)
        (info / "METADATA").write_text(f"Name: {package}\nVersion: 1.0\n")
        (info / "entry_points.txt").write_text(
            f"[fieldsampling_ros.strategies]\n{name} = {package}:STRATEGY\n"
        )
        (info.parent / f"{package}.py").write_text(PREAMBLE + source)
        monkeypatch.syspath_prepend(info.parent)

    yield install
    sys.modules.pop("outside", None)


def simulate(folder):
    (folder / "s.yaml").write_text(repr(KEYS))
    return main(["simulate", f"{folder}/s.yaml", "--strategy", "mine", "--out", f"{folder}/run"])


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("import absent_module", "No module named 'absent_module'"),
        ("raise SystemExit", "SystemExit"),
        ("STRATEGY = Still", "must name a"),
        ("STRATEGY = Strategy(int)", "subclass of fieldsampling_ros.plugins.Robot"),
        ("STRATEGY = Strategy(Robot)", "async def next_goal"),
        ("Still.next_goal = lambda *_: None\nSTRATEGY = Strategy(Still)", "async def next_goal"),
        ("STRATEGY = Strategy(Still, dict)", "subclass of fieldsampling_ros.plugins.Options"),
        ("STRATEGY = Strategy(Still, overlay='draw')", "its overlay must be"),
    ],
)
def test_a_broken_plugin_is_named_and_hurts_no_other(install, source, words):
    install(source)
    with pytest.raises(InputError, match=f"'mine'.*is broken.*{words}.*outside 1.0"):
        load_scenario(KEYS, strategy="mine")
    assert load_scenario(KEYS, strategy="static").strategy == "static"


def test_a_clash_of_names_is_refused(install):
    install("", "static", "first")
    install("", "mine", "second")
    install("", "mine", "third")
    with pytest.raises(InputError, match=r"both fieldsampling_ros and first 1\.0"):
        load_scenario(KEYS, strategy="static")
    with pytest.raises(InputError, match=r"both second 1\.0 and third 1\.0"):
        load_scenario(KEYS, strategy="mine")
    assert load_scenario(KEYS, strategy="random").strategy == "random"


def test_a_scenario_cannot_name_a_module():
    with pytest.raises(InputError, match="unknown strategy"):
        load_scenario(KEYS, strategy="fieldsampling_ros.strategies.static:STRATEGY")


def test_a_faulty_section_costs_only_itself_and_a_run_names_its_plugin(install, tmp_path, capsys):
    install("STRATEGY = Strategy(Still, section=lambda run: 1 / 0)")
    assert simulate(tmp_path) == 1
    assert "section of the strategy 'mine' failed (ZeroDivisionError" in capsys.readouterr().err
    assert "The map" in (tmp_path / "run" / "report.html").read_text()

    sys.path.remove(str(tmp_path / "outside"))
    assert main(["report", f"{tmp_path}/run"]) == 2
    assert "from outside 1.0: install that package" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("goal", "words"), [("1 / 0", "bug in the plugin outside"), ("1, 2, 3", "return x, y or None")]
)
def test_a_faulty_robot_is_named(install, tmp_path, capsys, goal, words):
    install(f"async def go(*_): return {goal}\nStill.next_goal = go\nSTRATEGY = Strategy(Still)")
    assert simulate(tmp_path) == 1
    assert words in capsys.readouterr().err
