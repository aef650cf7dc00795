"""``inputs/``: copies of the files that a scenario names, so that a run folder can be moved."""

from pathlib import Path
from typing import Any

import numpy as np

from fieldsampling_ros.formats.files import write_atomically, writing
from fieldsampling_ros.formats.vector import with_sidecars
from fieldsampling_ros.scenario import Scenario
from fieldsampling_ros.scenario.field import FileField


def copy_inputs(scenario: Scenario, path: Path) -> dict[str, Any]:
    """Copy the files into the run folder `path`. Returns the scenario's keys, naming the copies."""
    keys = scenario.to_dict()
    named = [("strategy", option) for option in scenario.plan.strategy.tables]
    named += [("field", "file")] if isinstance(scenario.field, FileField) else []
    for section, key in named:
        original = scenario.folder / (keys[section].get(key) or "")
        if original.is_file():  # A run on hardware needs no field.
            copy = Path("inputs", f"{section}-{key}{original.suffix}")
            for part in with_sidecars(original):
                _write((path / copy).with_suffix(part.suffix), part.read_bytes())
            keys[section][key] = copy.as_posix()
    if scenario.plan.prior is not None:  # Keep only its readings: it may be a whole run or bag.
        rows = np.column_stack(scenario.plan.prior).tolist()
        lines = ["x,y,time,value", *(",".join(map(str, row)) for row in rows), ""]
        keys["prior"] = "inputs/prior.csv"
        _write(path / keys["prior"], "\n".join(lines))
    return keys


def _write(path: Path, content: str | bytes) -> None:
    with writing(path):
        path.parent.mkdir(exist_ok=True)
    write_atomically(path, content)
