"""The map of a mission under way. It is made like the report's, from the data so far."""

from __future__ import annotations

from fieldsampling_ros.agents.samples import Samples
from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.estimation.gp.posterior import Prediction
from fieldsampling_ros.mapping import FieldMap
from fieldsampling_ros.results.estimate import map_mission
from fieldsampling_ros.results.store.readings import Readings
from fieldsampling_ros.scenario import Scenario


class LiveMap:
    """Caches the last map, and fits a new one only when the data has changed."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._made_from: int | None = None
        self._field: FieldMap | None = None

    def field(self, samples: Samples, readings: Readings) -> FieldMap | None:
        """The same as `map_mission`: None while there is no usable data."""
        columns = samples.points, samples.values, readings.points, readings.values
        digest = hash(tuple(column.tobytes() for column in columns))
        if digest != self._made_from:
            self._field, self._made_from = map_mission(self._scenario, samples, readings), digest
        return self._field

    def predict(self, samples: Samples, readings: Readings, points: Floats) -> Prediction | None:
        """The field at `points` (m, 3), or at positions (m, 2) at the time of the last reading."""
        field = self.field(samples, readings)
        return None if field is None else field.predict(points)
