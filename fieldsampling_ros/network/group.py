"""All-reduce and neighbour exchanges within one view of a group's membership."""

import zlib
from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.network.messages import Share
from fieldsampling_ros.network.radio import Radio

Links = tuple[tuple[str, tuple[str, ...]], ...]


class GroupBroken(Exception):
    """A member fell silent, left, or sees another group. Fall back, and regroup next step."""


class Group:
    """The agents connected to `radio` by the symmetric `links`.

    Every member must make the same calls in the same order, so branch only on what sums return:
    those are the same for all, to the last bit. Any call may raise `GroupBroken`.
    """

    def __init__(self, radio: Radio, links: Mapping[str, Sequence[str]]) -> None:
        self.radio = radio
        self.name = radio.name
        reached = _parents(links, radio.name)
        self.links = {name: tuple(others) for name, others in links.items() if name in reached}
        self.members = tuple(self.links)
        self.neighbours = self.links[radio.name]
        #: Whether all members hear each other directly.
        self.complete = all(len(others) == len(reached) - 1 for others in self.links.values())
        self._view = zlib.crc32(repr(self.links).encode())
        self._calls = 0

    async def sum(self, values: ArrayLike) -> Floats:
        """The sum over all members of arrays of one shape."""
        return await self._reduce(np.asarray(values, dtype=float), np.add)

    async def maximum(self, values: ArrayLike) -> Floats:
        """The entrywise maximum over all members of arrays of one shape."""
        return await self._reduce(np.asarray(values, dtype=float), np.maximum)

    async def exchange(
        self, values: ArrayLike, among: Sequence[str] | None = None
    ) -> dict[str, Floats]:
        """Trade `values` with the neighbours, in one round; theirs arrive flattened, of any size.

        `among` picks some of the neighbours, each of which must pick this member too.
        """
        among = self.neighbours if among is None else among
        tag = self._next_tag()
        self._send(among, np.asarray(values, dtype=float), tag)
        return await self._receive(among, tag)

    def towards_first(self) -> str | None:
        """The neighbour on a shortest path to the first member; None for that member itself."""
        return _parents(self.links, self.members[0])[self.name]

    def reshaped(self, values: Floats, *shape: int) -> Floats:
        """A neighbour's flat `values` in the shape that they must have."""
        try:
            return values.reshape(shape)
        except ValueError:
            self.radio.dropped["wrong size or not finite"] += 1
            raise GroupBroken(
                f"{len(values)} numbers arrived, but the shape {shape} was expected"
            ) from None

    async def _reduce(self, values: Floats, combine: np.ufunc) -> Floats:
        """One round if all hear each other, or else convergecast and broadcast on a tree."""
        if self.complete:
            shares = await self.exchange(values) | {self.name: values.ravel()}
            parts = [self.reshaped(shares[name], *values.shape) for name in self.members]
            return np.asarray(combine.reduce(parts))
        parents = _shallowest_tree(tuple(self.links.items()))
        parent, children = parents[self.name], [n for n in parents if parents[n] == self.name]
        up, down = self._next_tag(), self._next_tag()
        for share in (await self._receive(children, up)).values():
            values = combine(values, self.reshaped(share, *values.shape))
        if parent is not None:
            self._send([parent], values, up)
            values = self.reshaped((await self._receive([parent], down))[parent], *values.shape)
        self._send(children, values, down)
        return np.array(values)

    def _next_tag(self) -> str:
        self._calls += 1
        return f"share {self._calls}"

    def _send(self, names: Sequence[str], values: Floats, tag: str) -> None:
        share = Share(self._view, values.flatten())
        if not share.well_formed:
            raise GroupBroken("a computation gave numbers that are not finite")
        self.radio.send(names, share, tag)

    async def _receive(self, names: Sequence[str], tag: str) -> dict[str, Floats]:
        shares = await self.radio.collect(tag, names, Share) if names else {}
        for name in names:
            if name not in shares or shares[name].view != self._view:
                raise GroupBroken(f"{name} has dropped out")
        return {name: share.values for name, share in shares.items()}


def _parents(links: Mapping[str, Sequence[str]], root: str) -> dict[str, str | None]:
    """The breadth-first tree from `root`, in the order found."""
    parents: dict[str, str | None] = {root: None}
    queue = [root]
    for name in queue:
        for other in links[name]:
            if other not in parents:
                parents[other] = name
                queue.append(other)
    return parents


@lru_cache(maxsize=4)
def _shallowest_tree(links: Links) -> dict[str, str | None]:
    """Each member's parent in the tree that is rooted at the graph's centre."""

    def depth(parents: dict[str, str | None]) -> int:
        levels, name = 0, parents[next(reversed(parents))]
        while name is not None:
            levels, name = levels + 1, parents[name]
        return levels

    graph = dict(links)
    return min((_parents(graph, root) for root in graph), key=depth)
