"""The correlation matrix of all samples, each row with the node in whose cell its sample lies."""

import math
from dataclasses import dataclass

import numpy as np

from fieldsampling_ros.arrays import Bools, Floats
from fieldsampling_ros.estimation.gp.design import LEAST_NUGGET
from fieldsampling_ros.estimation.gp.kernels import Wendland
from fieldsampling_ros.estimation.gp.model import Model
from fieldsampling_ros.network.group import Group
from fieldsampling_ros.network.solve import Rows


@dataclass(frozen=True)
class KrigingSystem:
    """Builds this node's rows. Where radios do not span the correlation, it is tapered to fit."""

    model: Model
    group: Group
    coupled: list[str]
    taper: float

    async def exchange(self, points: Floats) -> dict[str, Floats]:
        """Give the coupled neighbours this node's `points` (B, n, c), and get theirs, (B, m, c)."""
        count, _, width = points.shape
        flats = await self.group.exchange(points, self.coupled)
        return {name: self.group.reshaped(flat, count, -1, width) for name, flat in flats.items()}

    def rows(self, own: Floats, others: dict[str, Floats]) -> Rows:
        """Rows for B sets of samples: `own` (B, n, 3), and the `others` from `exchange`."""
        nugget = max(self.model.nugget, LEAST_NUGGET * 1e-2)
        return Rows(
            self.correlation(own, own) + nugget * np.eye(own.shape[1]),
            {name: self.correlation(own, theirs) for name, theirs in others.items()},
        )

    def correlation(self, a: Floats, b: Floats) -> Floats:
        correlation = self.model.correlation(a, b)
        if self.taper < math.inf:
            correlation *= self._taper.space(self._taper.distance(a, b))
        return correlation

    def correlation_gradient(self, a: Floats, b: Floats, weights: Floats) -> Floats:
        """As the model's, with the taper."""
        if self.taper == math.inf:
            return self.model.correlation_gradient(a, b, weights)
        tapered = weights * self._taper.correlation(a, b)
        of_taper = self._taper.space_gradient(a, b, weights * self.model.correlation(a, b))
        return self.model.correlation_gradient(a, b, tapered) + of_taper

    @property
    def _taper(self) -> Model:
        return Model(Wendland(self.taper))


def leave_out(rows: Rows, own: Bools, others: dict[str, Bools]) -> Rows:
    """The same matrices, with each sample that is not marked (B, n) cut off from all the rest."""
    keep = own[:, :, None]
    alone = np.eye(own.shape[1]) * ~keep
    return Rows(
        rows.own * keep * own[:, None, :] + alone,
        {name: block * keep * others[name][:, None, :] for name, block in rows.others.items()},
    )
