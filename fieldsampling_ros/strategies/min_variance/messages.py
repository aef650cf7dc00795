"""The messages between fusion nodes and robots during the descent."""

from fieldsampling_ros.arrays import Floats, Ints
from fieldsampling_ros.network.messages import Message


class PartialGradient(Message):
    """One node's term of each nearby robot's gradient, and which nodes send the other terms."""

    robots: Ints
    values: Floats
    node_counts: Ints
    nodes: Ints

    def consistent(self) -> bool:
        return (
            len(self.robots) == len(self.node_counts) > 0
            and len(self.values) % len(self.robots) == 0
            and bool((self.node_counts > 0).all() and self.node_counts.sum() == len(self.nodes))
        )


class TotalGradient(Message):
    """A robot's sum of its partial gradients."""

    values: Floats
