"""The belief over the hyperparameters: journalled, and shared with the server or neighbours."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fieldsampling_ros.agents.agent import Agent
from fieldsampling_ros.agents.messages import Measurement
from fieldsampling_ros.agents.mission import SERVER
from fieldsampling_ros.agents.outbox import FindingOutbox
from fieldsampling_ros.estimation.belief import Mixture
from fieldsampling_ros.estimation.diagnostics.screening import screen
from fieldsampling_ros.network.messages import Envelope
from fieldsampling_ros.strategies.persistent.messages import Belief, CycleReadings
from fieldsampling_ros.strategies.persistent.options import Options

_LONGEST_CYCLE = 2000  # samples held for one adaptation


class Learner:
    """The belief of `agent`, which outlives a restart. `number` seeds its random draws."""

    def __init__(self, agent: Agent, number: int, findings: FindingOutbox) -> None:
        self._agent, self._number, self._findings = agent, number, findings
        self._options: Options = agent.mission.options
        restored = agent.restored.get("belief")
        self.belief = restored if isinstance(restored, Belief) else Belief.initial()

    def adapt(self, reports: Sequence[CycleReadings], others: Sequence[Belief] = ()) -> None:
        """Adapt the belief, pooled with any `others`, to `reports`, and report the result."""
        mission, step = self._agent.mission, max(report.step for report in reports)
        batches = [report.batch(mission.workspace.area) for report in reports]
        pooled = Mixture.pool([belief.mixture for belief in (self.belief, *others)])
        rng = np.random.default_rng([mission.seed, self._number, self.belief.adaptations, 1])
        adaptation = self._options.adapter.adapt(pooled, batches, rng)
        self._keep(self.belief.after(adaptation, batches, step))
        self._findings.post(self.belief)

    def _keep(self, belief: Belief) -> None:
        self.belief = belief
        self._agent.host.journal.put("belief", belief)


class RobotLearner(Learner):
    """A robot's side: it gathers the readings of a cycle, and has the belief adapted to them."""

    def __init__(self, agent: Agent, number: int, findings: FindingOutbox) -> None:
        super().__init__(agent, number, findings)
        self._samples: deque[Measurement] = deque(maxlen=_LONGEST_CYCLE)
        self._report = CycleReadings(0, 1, np.zeros(0), np.zeros(0))
        self._answer: Belief | None = None
        #: The step of each neighbour's latest report that has been used.
        self._used: dict[str, int] = {}
        agent.handlers[Belief] = self._on_belief

    def note(self, sample: Measurement) -> None:
        self._samples.append(sample)

    def end_cycle(self, batch_size: int) -> None:
        """Make the cycle's report, one of `batch_size` that the server is to take together.

        A faulty sensor's readings are left out. A long cycle is thinned at random, which keeps
        both close and distant pairs of readings.
        """
        agent = self._agent
        rng = np.random.default_rng([agent.mission.seed, self._number, agent.step, 2])
        rows = np.array([(each.x, each.y, each.value) for each in self._samples]).reshape(-1, 3)
        suspect = screen(rows[:, :2], rows[:, 2], sensors=np.zeros(len(rows))).suspect
        rows = rng.permutation(rows[~suspect])[: self._options.readings]
        self._report = CycleReadings(agent.step, batch_size, rows[:, :2].ravel(), rows[:, 2].copy())
        self._samples.clear()

    def offer(self, neighbours: Sequence[str]) -> None:
        """In a team with no server, give `neighbours` what they need for their `update`."""
        if self._options.exchange == "beliefs":
            self._agent.radio.send(neighbours, self.belief, "offer")
        elif self._options.exchange == "observations":
            self._agent.radio.send(neighbours, self._report, "offer")

    async def update(self, neighbours: Sequence[str]) -> None:
        """Bring the belief up to date with the cycle that has just ended."""
        radio, exchange = self._agent.radio, self._options.exchange
        if self._agent.step == 1:
            return
        if exchange == "beliefs":
            beliefs = await radio.collect("offer", neighbours, Belief)
            self.adapt([self._report], list(beliefs.values()))
        elif exchange == "observations":
            reports = await radio.collect("offer", neighbours, CycleReadings)
            fresh = {n: each for n, each in reports.items() if each.step > self._used.get(n, 1)}
            self._used.update({name: each.step for name, each in fresh.items()})
            self.adapt([self._report, *fresh.values()])
        elif answer := await self._ask_server():
            # While the server was away, the robot's own count may have got ahead of the server's.
            count = max(answer.adaptations, self.belief.adaptations)
            self._keep(replace(answer, adaptations=count))
        else:
            self.adapt([self._report])

    async def _ask_server(self) -> Belief | None:
        """The server's belief, or None after a time-out. A lost server is skipped until heard."""
        agent, self._answer = self._agent, None
        server, deadline = agent.radio.peers[SERVER], agent.host.now() + agent.timing.timeout
        while not (self._answer or server.lost):
            agent.radio.send([SERVER], self._report)
            if await agent.until(lambda: self._answer, agent.timing.retry):
                agent.radio.rounds += 2
            else:
                server.lost = agent.host.now() >= deadline
        return self._answer

    def _on_belief(self, envelope: Envelope, belief: Belief) -> None:
        if envelope.sender == SERVER and belief.step == self._report.step:
            self._answer = belief
