"""The map while a mission runs. It is the report's map of what has been read so far."""

from __future__ import annotations

from weakref import WeakKeyDictionary

from fieldsampling_ros.agents.samples import Samples
from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.estimation.gp.posterior import Prediction
from fieldsampling_ros.mapping import FieldMap
from fieldsampling_ros.results.estimate import map_mission
from fieldsampling_ros.results.recorder.recorder import Live
from fieldsampling_ros.results.store.readings import Readings
from fieldsampling_ros.scenario import Scenario


class LiveMap:
    """Keeps the last map, and makes a new one only when it is given other data."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._made_from: int | None = None
        self._field: FieldMap | None = None

    def field(self, samples: Samples, readings: Readings) -> FieldMap | None:
        """The map of these, flagged or not, and of the prior; None while there is nothing."""
        columns = samples.points, samples.values, readings.points, readings.values
        digest = hash(tuple(column.tobytes() for column in columns))
        if digest != self._made_from:
            self._field, self._made_from = map_mission(self._scenario, samples, readings), digest
        return self._field

    def predict(self, samples: Samples, readings: Readings, places: Floats) -> Prediction | None:
        """The field at ``places`` (m, 2) at the last reading's time, or at points (m, 3)."""
        field = self.field(samples, readings)
        return None if field is None else field.predict(places)


_maps: WeakKeyDictionary[Live, LiveMap] = WeakKeyDictionary()


def live_map(scenario: Scenario, live: Live, places: Floats) -> Prediction | None:
    """As `LiveMap.predict`, from what the recorder holds in memory."""
    known = _maps.setdefault(live, LiveMap(scenario))
    return known.predict(Samples.of(live.samples), Readings.of(live.readings), places)
