"""A robot's belief from step to step, as robots leave and join and teams split and merge."""

import zlib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...estimation.kalman import Estimate, pack, unpack
from ...estimation.kalman_field import KrigedField
from ...network.group import Group, GroupBroken
from ..mission import Mission
from .fusion import Fusion
from .messages import TrendEstimate
from .model import kalman_model

#: From the lowest to the highest point of a trend that is drawn from the default prior.
_DEVIATIONS_IN_RELIEF = 4


class Standing(NamedTuple):
    """What a robot tells its whole group at the roll call."""

    #: A checksum of its belief, or zero if it has none. Beliefs that differ must be merged.
    checksum: float
    #: Its first coefficient.
    level: float
    #: One if it has a usable reading, and otherwise zero.
    usable: float


class Tracker:
    """Holds the belief after step `step`. It is None until the robot hears of a first reading."""

    def __init__(self, mission: Mission, kept: TrendEstimate | None = None) -> None:
        self.model, self._dynamics = kalman_model(mission)
        self._options = mission.options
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

    def standing(self, usable: bool) -> Standing:
        if self.estimate is None:
            return Standing(0.0, 0.0, usable)
        content = self.estimate.mean.tobytes() + self.estimate.information.tobytes()
        return Standing(1.0 + zlib.crc32(content), self.estimate.mean[0], usable)

    async def update(
        self, group: Group, standings: list[Standing], readings: Mapping[str, Floats]
    ) -> KrigedField | None:
        """Take in one step together with `group`, whose members have `standings`.

        `readings` are the usable ones that this robot knows, as x, y, value. Raises `GroupBroken`
        if the group fails; then call `update_alone`.
        """
        solver = self._options.solver
        fusion = Fusion(group, self.model, readings, printed=solver == "printed")
        try:
            await self._merge(fusion, standings)
            if solver == "flooding" or not any(standing.usable for standing in standings):
                return self.update_alone(readings.values())
            before = self.estimate or self.model.prior(await fusion.mean_reading())
            at_robots = self._options.change.fitted_at == "robots"
            dynamics = await fusion.dynamics() if at_robots else None
            return self._keep(await fusion.observe(before.forecast(dynamics or self._dynamics)))
        except np.linalg.LinAlgError:
            raise GroupBroken("the group's sums are no covariance") from None

    def update_alone(self, readings: Iterable[Floats]) -> KrigedField | None:
        """Take in one step from `readings` alone. Leaving others out only widens the intervals."""
        rows = np.array(sorted(map(tuple, readings))).reshape(-1, 3)
        places, values = rows[:, :2], rows[:, 2]
        if self.estimate is None and len(rows) == 0:
            return None
        before = self.estimate or self.model.prior(float(values.mean()))
        at_robots = self._options.change.fitted_at == "robots"
        dynamics = self.model.dynamics_at(places) if at_robots else None
        forecast = before.forecast(dynamics or self._dynamics)
        return self._keep(self.model.observe(forecast, places, values))

    async def _merge(self, fusion: Fusion, standings: list[Standing]) -> None:
        """Covariance intersection, in which each robot that has a belief has one vote."""
        if len({standing.checksum for standing in standings}) == 1:
            return
        holders = [standing for standing in standings if standing.checksum]
        level, size = holders[0].level, self.model.trend.size
        terms = (self.estimate or self.model.prior(level)).to_terms(level)
        total = await fusion.sum(terms * (self.estimate is not None))
        self.estimate = Estimate.from_terms(total / len(holders), size, level)

    def _keep(self, field: KrigedField) -> KrigedField:
        """Go on from `field`, with a scale that is at least what its relief shows.

        Robots that creep over a very smooth field are never surprised, however high it rises.
        """
        estimate = field.estimate
        if estimate.scale:
            relief = float(np.ptp(self._over_area @ estimate.mean)) / _DEVIATIONS_IN_RELIEF
            estimate = replace(estimate, scale=max(estimate.scale, relief**2))
        self.estimate, self.step = estimate, self.step + 1
        return replace(field, estimate=estimate)
