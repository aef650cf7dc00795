"""A simulation that nobody could wait for is refused before it starts."""

import re

import pytest
import yaml

from fieldsampling_ros.cli.main import main
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.scenario import load_scenario

SQUARE = {"area": [[0, 0], [100, 0], [100, 100], [0, 100]], "robots": 2, "field": "bumps"}
BOAT = {"start": 1, "kind": "boat"}
SPARES = {"endurance": 1, "spare_batteries": 1}


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"robots": {**BOAT, "speed": 1e-6}}, "robots.speed"),
        ({"robots": {**BOAT, **SPARES, "battery_change": 1e7}}, "robots.battery_change"),
        ({"until": {"minutes": 1e7}}, "until.minutes"),
    ],
)
def test_it_is_refused_but_the_scenario_still_loads(tmp_path, capsys, keys, named):
    path, out = tmp_path / "s.yaml", tmp_path / "out"
    path.write_text(yaml.safe_dump(SQUARE | keys))
    load_scenario(path)
    assert main(["simulate", str(path), "--out", str(out)]) == 2
    message = capsys.readouterr().err
    assert named in message and "the limit of" in message
    assert not out.exists()


def test_readings_too_close_together_are_refused_with_advice_that_works():
    with pytest.raises(InputError, match=r"sensing\.every.*limit of 100,000") as refusal:
        load_scenario(SQUARE | {"sensing": {"every": 0.000001}})
    advised = float(re.search(r"such as (\S+)", str(refusal.value))[1])
    assert load_scenario(SQUARE | {"sensing": {"every": advised}}).plan.sensing.every == advised


def test_a_real_sensor_may_be_asked_for_every_reading():
    assert load_scenario(SQUARE | {"field": None, "sensing": {"every": 0.000001}}).plan.sensing
