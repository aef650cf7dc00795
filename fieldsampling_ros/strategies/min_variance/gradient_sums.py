"""A node sends each robot its term of that robot's gradient, and gets back the sum of all."""

import numpy as np

from fieldsampling_ros.agents.mission import robot_name
from fieldsampling_ros.arrays import Floats, Ints
from fieldsampling_ros.network.radio import Radio
from fieldsampling_ros.strategies.min_variance.bound import LocalBound
from fieldsampling_ros.strategies.min_variance.messages import PartialGradient, TotalGradient


class GradientSums:
    """Sums over the nodes near each robot, in two rounds however wide the network is."""

    def __init__(self, radio: Radio, bound: LocalBound, numbers: Ints) -> None:
        self._radio, self._bound = radio, bound
        #: The numbers of the bound's robots.
        self.numbers = numbers

    async def totals(self, turn: int, rows: Ints, terms: Floats) -> Floats:
        """The sums of `terms` (k, w) for the robots at `rows`; zero for one that does not answer.

        Each robot must be asked once in every `turn`, counted from 0.
        """
        totals = np.zeros_like(terms)
        if len(rows) == 0:
            return totals
        names = [robot_name(number) for number in self.numbers[rows]]
        recipients = self._bound.recipients[rows]
        nodes = self._bound.member_numbers[recipients.nonzero()[1]]
        counts = recipients.sum(axis=1)
        partial = PartialGradient(self.numbers[rows], terms.flatten(), counts, nodes)
        self._radio.send(names, partial, f"partial {turn}")
        answers = await self._radio.collect(f"total {turn}", names, TotalGradient)
        for row, name in enumerate(names):
            if name in answers and len(answers[name].values) == terms.shape[1]:
                totals[row] = answers[name].values
        return totals
