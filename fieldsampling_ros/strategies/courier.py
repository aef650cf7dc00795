"""Getting each of a robot's samples to those who need it, however long they are away."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import islice

from ..network.messages import Envelope
from .agent import Agent
from .messages import Measurement, Receipt
from .mission import RECORDER

_BURST = 8
#: A fusion node that was away is sent at most this many samples. The recorder gets them all.
_NODE_BACKLOG = 500


class Courier:
    """Journals each sample, and sends it again until every recipient has acknowledged it."""

    def __init__(self, agent: Agent, nodes: Iterable[str]) -> None:
        """Samples in the journal are owed again to the recorder and to `nodes`."""
        self._agent = agent
        self._owed: defaultdict[str, dict[int, Measurement]] = defaultdict(dict)
        self._in_flight: dict[str, int] = {}
        samples = [kept for kept in agent.recalled.values() if isinstance(kept, Measurement)]
        samples.sort(key=lambda sample: sample.step)
        for name in (RECORDER, *nodes):
            self._owed[name] = {sample.step: sample for sample in samples}
        #: The newest sample. It stays in the journal, to tell a restarted robot how far it got.
        self.latest = samples[-1] if samples else None
        self._overdue_up_to = samples[-1].step if samples else 0
        agent.handlers[Receipt] = self._on_receipt

    @property
    def delivered(self) -> bool:
        """Whether the recorder has every sample."""
        return not self._owed[RECORDER]

    def post(self, sample: Measurement, nodes: Iterable[str]) -> None:
        """Make `sample` safe, then send it to `nodes` and the recorder."""
        self._agent.host.journal.put(f"sample {sample.step}", sample)
        previous, self.latest = self.latest, sample
        nodes = tuple(nodes)
        for name in (RECORDER, *nodes):
            self._owed[name][sample.step] = sample
        for name in nodes:
            if len(self._owed[name]) > _NODE_BACKLOG:
                self._settle(name, next(iter(self._owed[name])))
        if previous is not None:
            self._release(previous.step)
        self._agent.radio.send(nodes, sample, tag="sample")
        self._agent.show(sample)

    def chase(self) -> None:
        """Send everybody the oldest few samples that they have owed since the last chase."""
        for name in list(self._owed):
            self._burst(name)
        self._overdue_up_to = self.latest.step if self.latest else 0

    def _burst(self, name: str) -> None:
        oldest = islice(self._owed[name].values(), _BURST)
        samples = [sample for sample in oldest if sample.step <= self._overdue_up_to]
        for sample in samples:
            self._agent.radio.send([name], sample, counted=name != RECORDER)
        self._in_flight[name] = samples[-1].step if samples else 0

    def _on_receipt(self, envelope: Envelope, receipt: Receipt) -> None:
        self._settle(envelope.sender, receipt.step)
        if self._in_flight.get(envelope.sender) == receipt.step:
            self._burst(envelope.sender)

    def _settle(self, name: str, step: int) -> None:
        if self._owed[name].pop(step, None) is not None:
            self._release(step)

    def _release(self, step: int) -> None:
        newest = self.latest is not None and step == self.latest.step
        if not newest and not any(step in owed for owed in self._owed.values()):
            self._agent.host.journal.drop(f"sample {step}")
