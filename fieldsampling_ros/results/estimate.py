"""The map of a scenario's run, by the strategy's own estimator where it has one."""

from functools import partial

from fieldsampling_ros.agents.samples import Samples
from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.estimation.gp.posterior import Prediction
from fieldsampling_ros.mapping.field_map import FieldMap, Predictor
from fieldsampling_ros.planning.mission_map import map_of
from fieldsampling_ros.results.store.readings import Readings
from fieldsampling_ros.scenario import Scenario


def map_mission(scenario: Scenario, samples: Samples, readings: Readings) -> FieldMap | None:
    """The map of all `samples` and `readings`, and of the prior. None if nothing is usable."""
    own_map = partial(strategy_map, scenario, readings=readings)
    return map_of(scenario.plan, samples, readings, scenario.frame, own_map)


class LiveMap:
    """The map of a mission under way. It is fitted again only when the data has changed."""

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


def strategy_map(scenario: Scenario, samples: Samples, readings: Readings) -> Predictor | None:
    """The strategy's own estimate, if it has one and nothing but the samples is known."""
    own, plan = scenario.plan.strategy.estimator, scenario.plan
    if own is None or not len(samples) or len(readings) or plan.prior is not None or plan.shore:
        return None
    return own(plan, samples)
