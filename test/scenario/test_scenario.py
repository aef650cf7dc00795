"""Scenario files: their defaults, and what a user is told about each mistake."""

import re

import numpy as np
import pytest
import yaml

from fieldsampling_ros.cli.main import main
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.scenario import bundled_scenarios, load_scenario

SOUND = {
    "area": "[[0, 0], [400, 0], [400, 300], [0, 300]]",
    "robots": "{start: [[10, 10], [50, 50]], max_step: 30, separation: 2}",
    "field": "bumps",
}
SPACE = "space: {kernel: spherical, range: 120}"


def write(folder, **changes):
    path = folder / "survey.yaml"
    keys = {key: text for key, text in (SOUND | changes).items() if text is not None}
    path.write_text("".join(f"{key}: {text}\n" for key, text in keys.items()))
    return path


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"stepps": "3"}, "stepps: unknown key; did you mean steps?"),
        (
            {"robots": "{start: 2, maxstep: 3}"},
            "robots.maxstep: unknown key; did you mean max_step?",
        ),
        ({"robots": None, "robot": "2"}, "robot: unknown key; did you mean robots?"),
        ({"strategy": "{name: min_variance, escap: 0}"}, "strategy.escap: unknown key; did you"),
        ({"model": f"{{{SPACE}, variance: {{nu: 6, qq: 2}}}}"}, "model.variance.qq: unknown key"),
        ({"strategy": "zigzag"}, "unknown strategy 'zigzag': use one of min_variance"),
        ({"area": None}, "area: is missing"),
        ({"robots": "{max_step: 3}"}, "robots.start: is missing"),
        ({"robots": "{start: [[10, 10], [500, 9]]}"}, "robot 2 at [500, 9] is outside the area"),
        (
            {"robots": "{start: [[9, 9], [9, 9]], separation: 0}"},
            "robots 1 and 2 start on one spot",
        ),
        ({"robots": "{start: 200, separation: 90}"}, "use fewer robots or less separation"),
        ({"robots": "{start: 2, max_step: .inf}"}, "robots.max_step: should be a finite number"),
        ({"robots": "{start: [[1, .nan]]}"}, "robots.start[0][1]: should be a finite number"),
        ({"robots": "{start: [[1, 2, 3]]}"}, "robots.start[0]: "),
        ({"robots": "{start: [[1]]}"}, "robots.start[0]"),
        ({"robots": "{start: 1000000}"}, "robots.start: should be less than or equal to 500"),
        ({"robots": "{start: 2, margin: 200}"}, "leave no area"),
        (
            {"robots": "{start: [{lat: 45, lon: 2}]}"},
            "robots.start is in degrees, but the area is not",
        ),
        ({"steps": "0"}, "steps: should be greater than or equal to 1, not 0"),
        ({"steps": "yes"}, "steps: should be a number"),
        ({"area": "lake.geojson"}, "lake.geojson: no such file"),
        ({"field": "{file: depths.csv}"}, "depths.csv: no such file"),
        ({"area": "[[0, 0], [9, 9], [9, 0], [0, 9]]"}, "area: not a proper outline"),
        ({"area": "[[0, 0], [9, 9]]"}, "area: List should have at least 3 items"),
        ({"nodes": "[[5, 5], [5, 5]]"}, "nodes 1 and 2 are on one spot"),
        ({"model": "{space: {kernel: gaussian, range: 9}}"}, "takes length, not range"),
        ({"model": "{space: {kernel: bessel, range: 9}}"}, "model.space: unknown kernel 'bessel'"),
        ({"model": f"{{{SPACE}, trend_prior: {{cov: [[-1]]}}}}"}, "positive definite"),
        ({"faults": "[{robot: 3, after_step: 1}]"}, "faults: there is no robot 3"),
        ({"strategy": "{scale_forecast: least_squares}"}, "needs a model whose variance is"),
        ({"format": "2"}, "format 2 is newer than this release"),
        ({"seed": "1\nseed: 2"}, "line 5: seed is given twice"),
        ({"seed": "[1"}, "not YAML"),
        ({"seed": "!!python/object/apply:os.getpid []"}, "not YAML"),
        ({"seed": "&a [*a, *a]"}, "more than the limit"),
        ({"seed": "[" * 50 + "]" * 50}, "nested deeper than the limit"),
    ],
)
def test_a_mistake_exits_2_with_one_line_that_names_it(changes, message, tmp_path, capsys):
    path = write(tmp_path, **changes)
    assert main(["simulate", str(path), "--out", str(tmp_path / "run")]) == 2
    [line] = capsys.readouterr().err.strip().splitlines()
    assert message in line
    assert tmp_path.name in line
    assert not (tmp_path / "run").exists()


def test_a_radio_range_that_is_too_short_is_refused_with_one_that_will_do(tmp_path):
    model = f"{{{SPACE}}}"
    with pytest.raises(InputError, match="too short") as refusal:
        load_scenario(write(tmp_path, nodes="4", model=model, network="{radio_range: 100}"))
    advised = float(re.search(r"([\d.]+) m is enough", str(refusal.value))[1])
    assert advised == pytest.approx(np.hypot(100, 75) + 120 + 30, rel=0.05)
    path = write(tmp_path, nodes="4", model=model, network=f"{{radio_range: {advised}}}")
    assert load_scenario(path).mission().radio_range == advised


@pytest.mark.parametrize("name", bundled_scenarios())
def test_a_filled_in_scenario_loads_again_as_the_same_mission(name):
    scenario = load_scenario(name)
    again = load_scenario(yaml.safe_load(yaml.safe_dump(scenario.to_dict())))
    assert again.to_dict() == scenario.to_dict()
    assert again.digest == scenario.digest != load_scenario(name, seed=99).digest


def test_places_can_be_given_in_degrees():
    corners = [(45.0, 2.0), (45.0, 2.01), (45.01, 2.01), (45.01, 2.0)]
    scenario = load_scenario(
        {
            "area": [{"lat": lat, "lon": lon} for lat, lon in corners],
            "robots": {"start": [{"lat": 45.005, "lon": 2.005}]},
        }
    )
    assert scenario.area.size == pytest.approx(1111.3 * 788.4, rel=1e-3)
    assert scenario.starts[0] == pytest.approx([0, 0], abs=1e-6)
    assert load_scenario(scenario.to_dict()).frame == scenario.frame
