"""What a report says of a mission does not depend on when, or how well, the recorder listened."""

from functools import partial

import pytest

from fieldsampling_ros.results.recorder.recorder import Recorder
from fieldsampling_ros.results.report.finish import finish
from fieldsampling_ros.results.store.folder import RunFolder, open_journal
from fieldsampling_ros.scenario import load_scenario
from fieldsampling_ros.sim.faults import Faults, Partition
from fieldsampling_ros.sim.fields import Sensor
from fieldsampling_ros.sim.lockstep import Lockstep

POND = {
    "area": [[0, 0], [12, 0], [12, 9], [0, 9]],
    "robots": {"start": [[4, 3], [8, 3], [6, 7]], "max_step": 1, "separation": 0.2, "speed": 2},
    "field": {"bumps": [{"at": [6.5, 4.5], "width": 2.5}]},
}
SECTIONS = [
    ("peaks", POND | {"strategy": "source_seeking", "steps": 7}),
    ("belief", POND | {"strategy": "persistent", "steps": 30}),
    ("belief", POND | {"strategy": {"name": "persistent", "exchange": "beliefs"}, "steps": 30}),
]


def fly(path, keys, faults=None):
    scenario = load_scenario(keys)
    folder = RunFolder.create(path, scenario)
    recorder = partial(Recorder, folder=folder)
    team = Lockstep(scenario.mission(), Sensor(scenario).read, recorder, faults)
    team.run()
    team.agents["recorder"].close()
    return folder, team


def recorder_away(**when):
    return Faults(partitions=(Partition(frozenset({"recorder"}), start=0.0, **when),))


@pytest.mark.parametrize(("key", "keys"), SECTIONS)
@pytest.mark.slow
def test_findings_count_once_whether_they_come_late_twice_or_only_in_a_journal(tmp_path, key, keys):
    folder, team = fly(tmp_path / "prompt", keys)
    expected = finish(folder)[1][key]
    assert expected not in ([], {"adaptations": 0})

    late, _ = fly(tmp_path / "late", keys, recorder_away(end=team.now() + 1))
    assert finish(late)[1][key] == expected

    repeating, _ = fly(tmp_path / "repeating", keys, Faults(repeats=1.0))
    assert finish(repeating)[1][key] == expected

    unheard, team = fly(tmp_path / "unheard", keys, recorder_away())
    for name, journal in team.journals.items():
        for entry in journal.items().items():
            open_journal(unheard.path, name).put(*entry)
    assert finish(unheard)[1][key] == expected
