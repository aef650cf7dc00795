"""The lawnmower over DDS: a team with no fusion nodes, and the recorder as a process."""

import numpy as np
import yaml
from scipy.spatial.distance import cdist

from fieldsampling_ros.agents.samples import Samples
from fieldsampling_ros.cli.main import main
from fieldsampling_ros.results.store.folder import RunFolder
from support.watching import mission

SCENARIO = {
    "area": [[0, 0], [160, 0], [160, 30], [0, 30]],
    "robots": {"start": [[5, 5], [155, 25]], "max_step": 10, "separation": 1, "speed": 5},
    "steps": 5,
    "strategy": "lawnmower",
    "field": {"kind": "draw", "noise_std": 0.1},
}


def test_both_drivers_mow_the_same_lanes(tmp_path, ros_domain):
    source = tmp_path / "lawn.yaml"
    source.write_text(yaml.safe_dump(SCENARIO))
    with mission(source, tmp_path / "ros") as run:
        assert run.wait(timeout=300) == 0
    assert main(["simulate", str(source), "--out", str(tmp_path / "lockstep")]) == 0
    ros, lockstep = (Samples.of(RunFolder.open(tmp_path / n).gather()) for n in ("ros", "lockstep"))
    # Mowers do not wait for each other, so timing would matter if they came within two steps.
    assert cdist(lockstep.points[::2, :2], lockstep.points[1::2, :2]).min() > 2 * 10 + 2
    np.testing.assert_allclose(ros.points, lockstep.points, atol=0.1)
    np.testing.assert_allclose(ros.values, lockstep.values, atol=0.05)
