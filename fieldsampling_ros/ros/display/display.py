"""Publishes the recorder's view of the mission. Each message holds a topic's whole state."""

from __future__ import annotations

import importlib
import importlib.util
import math
import time
from typing import Any

from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node
from visualization_msgs.msg import MarkerArray

from fieldsampling_ros.results.live import live_map
from fieldsampling_ros.results.recorder import Live, Recorder
from fieldsampling_ros.ros.display import layers, overlays
from fieldsampling_ros.ros.display.maps import MEAN, UNCERTAINTY, Raster
from fieldsampling_ros.ros.display.sheet import Sheet
from fieldsampling_ros.ros.node import LATCHED
from fieldsampling_ros.scenario import Scenario

_SHARE = 0.1
"""The most of the recorder's time that goes into drawing."""


class Display:
    """Draws only the topics that somebody watches, from when the first viewer subscribes."""

    def __init__(self, node: Node, scenario: Scenario) -> None:
        self._scenario = scenario
        self._raster = Raster(scenario.area)
        self._layers = {**layers.LAYERS, "strategy": _overlay(scenario.strategy)}
        kinds = dict.fromkeys((MEAN.topic, UNCERTAINTY.topic), OccupancyGrid)
        kinds |= dict.fromkeys(("legend", *self._layers), MarkerArray)
        self._publishers = {
            topic: node.create_publisher(kind, f"display/{topic}", LATCHED)
            for topic, kind in kinds.items()
        }
        self._shown: dict[str, Any] = {}
        self._mapped = 0
        self._rested_at = -math.inf

    def show(self, recorder: Recorder) -> None:
        """Publish what has changed."""
        live, started = recorder.live, time.monotonic()
        if started < self._rested_at and not self._scenario.plan.is_last(live.step):
            return
        work = time.thread_time()
        if live.count > self._mapped and self._watched(MEAN.topic, UNCERTAINTY.topic, "legend"):
            self._show_maps(live)
        for topic, draw in self._layers.items():
            if self._watched(topic):
                sheet = self._sheet()
                draw(sheet, self._scenario, live)
                self._publish(topic, sheet.message())
        self._rested_at = started + (time.thread_time() - work) / _SHARE

    def _show_maps(self, live: Live) -> None:
        self._mapped = live.count
        prediction = live_map(self._scenario, live, self._raster.places)
        if prediction is None:
            return
        legend = self._sheet()
        for palette, values in ((MEAN, prediction.mean), (UNCERTAINTY, prediction.std)):
            self._publish(palette.topic, self._raster.grid(palette, values))
            palette.draw_key(legend, self._scenario.area, values)
        self._publish("legend", legend.message())

    def _sheet(self) -> Sheet:
        return Sheet(self._scenario.area.extent / 100)

    def _watched(self, *topics: str) -> bool:
        return any(self._publishers[topic].get_subscription_count() for topic in topics)

    def _publish(self, topic: str, message: Any) -> None:
        if self._shown.get(topic) != message:
            self._shown[topic] = message
            self._publishers[topic].publish(message)


def _overlay(strategy: str) -> layers.Layer:
    name = f"{overlays.__name__}.{strategy}"
    if importlib.util.find_spec(name) is None:
        return lambda sheet, scenario, live: None
    return importlib.import_module(name).draw
