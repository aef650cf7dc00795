"""The bundled rviz configuration, with its camera moved over a scenario's area."""

import yaml

from fieldsampling_ros.geometry.area import Area
from fieldsampling_ros.resources import resource

_PIXELS = 700
"""Across the area's longer side, which leaves room for the legend and the panels."""


def rviz_config(area: Area) -> str:
    """The text of ``config/fieldsampling.rviz``, looking down on `area`."""
    config = yaml.safe_load(resource("config", "fieldsampling.rviz").read_text(encoding="utf-8"))
    west, south, _, north = area.bounds
    config["Visualization Manager"]["Views"]["Current"] |= {
        "X": west + area.extent / 2,  # The legend is this wide, even if the area is not.
        "Y": (south + north) / 2 - area.extent / 40,
        "Scale": _PIXELS / area.extent,
    }
    return yaml.safe_dump(config, sort_keys=False)
