"""Real terrain: the Jacksboro fault in Tennessee, from Matplotlib's sample data."""

import importlib.util
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.ndimage import map_coordinates

from fieldsampling_ros.arrays import XY, Floats
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.scenario import Scenario
from fieldsampling_ros.scenario.field import TerrainField


def elevations() -> Floats:
    """Metres above the sea, (rows from south to north, columns from west to east)."""
    package = importlib.util.find_spec("matplotlib")  # Finds the file without the slow import.
    home = Path(package.origin).parent if package and package.origin else Path()
    for data in (home / "mpl-data", Path("/usr/share/matplotlib/mpl-data")):
        if (path := data / "sample_data" / "jacksboro_fault_dem.npz").exists():
            with np.load(path) as terrain:
                return terrain["elevation"][::-1].astype(float)
    raise InputError("field: this Matplotlib comes without jacksboro_fault_dem.npz: use pip's")


def build(spec: TerrainField, scenario: Scenario) -> Callable[[Floats], Floats]:
    """The window of the terrain, stretched over the area's bounding box."""
    heights = elevations()
    box, window = np.reshape(scenario.area.bounds, (2, 2)), np.reshape(spec.window, (2, 2))

    def values(points: Floats) -> Floats:
        shares = window[0] + (points[:, XY] - box[0]) / (box[1] - box[0]) * (window[1] - window[0])
        pixels = shares[:, ::-1] * (np.array(heights.shape) - 1)
        return map_coordinates(heights, pixels.T, order=1, mode="nearest")

    return values
