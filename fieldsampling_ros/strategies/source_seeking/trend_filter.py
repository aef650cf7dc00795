"""A robot's copy of the information filter, as robots leave and join and teams split and merge."""

import zlib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fieldsampling_ros.agents.mission import Mission
from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.estimation.kalman.field import KrigedField
from fieldsampling_ros.estimation.kalman.information_filter import Estimate, pack, unpack
from fieldsampling_ros.network.group import Group, GroupBroken
from fieldsampling_ros.strategies.source_seeking.distributed_update import DistributedUpdate
from fieldsampling_ros.strategies.source_seeking.messages import TrendEstimate
from fieldsampling_ros.strategies.source_seeking.model import kalman_model

#: The peak-to-peak range of a trend drawn from the default prior, in standard deviations.
_DEVIATIONS_IN_RELIEF = 4


class FilterStatus(NamedTuple):
    """What a robot tells its whole group about its filter at the roll call."""

    #: A checksum of its belief, or zero if it has none. Beliefs that differ must be merged.
    checksum: float
    #: The coefficient of the trend's constant.
    level: float
    #: One if it has a usable reading, and otherwise zero.
    usable: float


class TrendFilter:
    """Holds the belief after step `step`. It is None until the robot hears of a first reading."""

    def __init__(self, mission: Mission, kept: TrendEstimate | None = None) -> None:
        self.model, self._dynamics = kalman_model(mission)
        self._solver = mission.options.solver
        self._fitted_at_robots = mission.options.change.fitted_at == "robots"
        self._over_area = self.model.basis(mission.workspace.area.grid(200))
        self.step = 0
        self.estimate: Estimate | None = None
        if kept is not None and len(kept.mean) == self.model.trend.size:
            information = unpack(kept.information, len(kept.mean))
            self.step = kept.step
            self.estimate = Estimate(kept.mean, information, kept.misfit, kept.freedom, kept.scale)

    def record(self) -> TrendEstimate:
        """The belief, for the journal."""
        now = self.estimate
        assert now is not None
        return TrendEstimate(
            self.step, now.mean, pack(now.information), now.misfit, now.freedom, now.scale
        )

    def forecast_for(self, step: int) -> Estimate | None:
        """Let the steps before `step` pass without readings, and forecast that one."""
        while self.estimate is not None and self.step < step - 1:
            self.estimate, self.step = self.estimate.forecast(self._dynamics), self.step + 1
        self.step = step - 1
        return self.estimate and self.estimate.forecast(self._dynamics)

    def status(self, usable: bool) -> FilterStatus:
        if self.estimate is None:
            return FilterStatus(0.0, 0.0, usable)
        content = self.estimate.mean.tobytes() + self.estimate.information.tobytes()
        return FilterStatus(1.0 + zlib.crc32(content), self.estimate.mean[0], usable)

    async def update(
        self, group: Group, statuses: list[FilterStatus], readings: Mapping[str, Floats]
    ) -> KrigedField | None:
        """Take in one step together with `group`, whose members report `statuses`.

        `readings` are the usable ones that this robot knows, as x, y, value. Raises `GroupBroken`
        if the group fails; then call `update_alone`.
        """
        distributed = DistributedUpdate(group, self.model, readings, self._solver == "printed")
        try:
            await self._merge(distributed, statuses)
            if self._solver == "flooding" or not any(status.usable for status in statuses):
                return self.update_alone(readings.values())
            before = self.estimate or self.model.prior(await distributed.mean_reading())
            dynamics = await distributed.dynamics() if self._fitted_at_robots else None
            forecast = before.forecast(dynamics or self._dynamics)
            return self._keep(await distributed.observe(forecast))
        except np.linalg.LinAlgError:
            raise GroupBroken("the group's sums are not positive definite") from None

    def update_alone(self, readings: Iterable[Floats]) -> KrigedField | None:
        """Take in one step from `readings` alone. Leaving others out only widens the intervals."""
        rows = np.array(sorted(map(tuple, readings))).reshape(-1, 3)
        places, values = rows[:, :2], rows[:, 2]
        if self.estimate is None and len(rows) == 0:
            return None
        before = self.estimate or self.model.prior(float(values.mean()))
        dynamics = self.model.dynamics_at(places) if self._fitted_at_robots else None
        forecast = before.forecast(dynamics or self._dynamics)
        return self._keep(self.model.observe(forecast, places, values))

    async def _merge(self, distributed: DistributedUpdate, statuses: list[FilterStatus]) -> None:
        """Covariance intersection, with equal weights for the robots that have a belief."""
        if len({status.checksum for status in statuses}) == 1:
            return
        holders = [status for status in statuses if status.checksum]
        level, size = holders[0].level, self.model.trend.size
        terms = (self.estimate or self.model.prior(level)).to_terms(level)
        total = await distributed.sum(terms * (self.estimate is not None))
        self.estimate = Estimate.from_terms(total / len(holders), size, level)

    def _keep(self, field: KrigedField) -> KrigedField:
        """Go on from `field`, with a scale that is at least what the trend's relief implies.

        Robots that move slowly over a very smooth field see only small innovations, however high it
        rises.
        """
        estimate = field.estimate
        if estimate.scale:
            relief = float(np.ptp(self._over_area @ estimate.mean)) / _DEVIATIONS_IN_RELIEF
            estimate = replace(estimate, scale=max(estimate.scale, relief**2))
        self.estimate, self.step = estimate, self.step + 1
        return replace(field, estimate=estimate)
