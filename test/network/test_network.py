"""Roll calls, sums and solves on sparse and lossy networks, and what a radio refuses."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fieldsampling_ros.network.group import GroupBroken
from fieldsampling_ros.network.messages import Envelope, Packet, RollCall, Share
from fieldsampling_ros.network.peers import Timing
from fieldsampling_ros.network.radio import Radio
from fieldsampling_ros.network.roll_call import roll_call
from fieldsampling_ros.network.solve import Rows, conjugate_gradients, inner_products


class Network:
    """Radios at `places` with a range of 1. Each packet takes 10 ms, unless it is lost."""

    def __init__(self, places, loss=0.0, seed=0):
        self.time, self.air, self.loss = 0.0, [], loss
        self.random = np.random.default_rng(seed)
        self.names = [f"member_{index}" for index in range(len(places))]
        self.radios = {}
        for name, place in zip(self.names, places, strict=True):
            self.radios[name] = radio = Radio(
                name,
                self.names,
                run="run",
                scenario="digest",
                now=lambda: self.time,
                transmit=self.air.append,
                timing=Timing(retry=0.02, startup=0),
                radio_range=1.0,
            )
            radio.position = np.array(place, dtype=float)
        self.dead = set()

    def run(self, work):
        """What `await work(index, group, notes)` gives, or raises, for each live member."""

        async def life(index, radio):
            others = [name for name in self.names if name != radio.name]
            group, notes = await roll_call(radio, self.names, others, np.full(index, 1.0), 30)
            try:
                return await work(index, group, notes)
            except GroupBroken as error:
                radio.advance(2)
                radio.ping(others)
                return error

        lives = {name: life(index, self.radios[name]) for index, name in enumerate(self.names)}
        results = {}
        while waiting := [name for name in lives if name not in results.keys() | self.dead]:
            for name in waiting:
                self.radios[name].tick()
                try:
                    lives[name].send(None)
                except StopIteration as end:
                    results[name] = end.value
            packets, self.air[:] = list(self.air), []
            self.time += 0.01
            for packet in packets:
                for name in set(packet.envelope.recipients) - self.dead:
                    if self.random.random() >= self.loss:
                        self.radios[name].accept(packet)
            assert self.time < 100, "somebody waits for ever"
        for life in lives.values():
            life.close()
        return [results[name] for name in self.names if name not in self.dead]


def chain(count):
    return [(0.9 * index, 0) for index in range(count)]


@settings(max_examples=25)
@given(st.integers(0, 1000), st.integers(1, 9), st.sampled_from([0.0, 0.3]))
def test_each_connected_part_finds_its_members_and_their_exact_sum(seed, count, loss):
    from scipy.sparse.csgraph import connected_components

    random = np.random.default_rng(seed)
    places, values = random.uniform(0, 2.5, (count, 2)), random.normal(size=(count, 2, 3))
    parts = connected_components(np.linalg.norm(places[:, None] - places, axis=2) <= 1)[1]

    async def work(index, group, notes):
        return notes, await group.sum(values[index]), await group.maximum(values[index])

    results = Network(places, loss, seed).run(work)
    for index, (notes, total, largest) in enumerate(results):
        members = np.flatnonzero(parts == parts[index])
        assert {name: len(note) for name, note in notes.items()} == {
            f"member_{i}": i for i in members
        }
        assert total == pytest.approx(values[members].sum(axis=0), abs=1e-12)
        assert (total == results[members[0]][1]).all()
        assert (largest == values[members].max(axis=0)).all()


@settings(max_examples=15)
@given(st.integers(0, 1000), st.lists(st.integers(0, 6), min_size=1, max_size=5).filter(any))
def test_conjugate_gradients_agree_with_a_dense_solve(seed, sizes):
    random = np.random.default_rng(seed)
    owner = np.repeat(np.arange(len(sizes)), sizes)
    along = owner + random.random((2, len(owner)))
    matrices = np.maximum(1 - np.abs(along[:, :, None] - along[:, None]), 0) + 0.01 * np.eye(
        len(owner)
    )
    right, start = random.normal(size=(2, 2, len(owner), 3))
    right[..., 2] = start[..., 2] = 0
    expected = np.linalg.solve(matrices, right)

    async def work(index, group, notes):
        mine = matrices[:, owner == index]
        others = {name: mine[..., owner == int(name[-1])] for name in group.neighbours}
        rows, part = Rows(mine[..., owner == index], others), right[:, owner == index]
        solution = await conjugate_gradients(group, rows, part, start[:, owner == index], 1e-11)
        rough = await conjugate_gradients(group, rows, part, tolerance=1e-6)
        return solution, await group.sum(await inner_products(group, rows, part, rough))

    for index, (solution, gram) in enumerate(Network(chain(len(sizes))).run(work)):
        assert solution == pytest.approx(expected[:, owner == index], abs=1e-7)
        assert gram == pytest.approx(right.swapaxes(1, 2) @ expected, rel=1e-8, abs=1e-8)


def test_a_death_in_mid_sum_breaks_the_group_for_all_within_the_time_out():
    network = Network(chain(5))

    async def work(index, group, notes):
        await group.sum(1.0)
        if index == 4:
            network.dead.add(group.name)
            await group.radio.collect("never", ["member_3"], Share)
        return await group.sum(1.0)

    assert all(isinstance(result, GroupBroken) for result in network.run(work))
    assert network.time < Timing().timeout + 1


def test_a_sum_along_a_chain_takes_as_many_rounds_as_the_chain_is_long():
    async def work(index, group, notes):
        marks = []
        for _ in range(3):
            await group.sum(1.0)
            marks.append(group.radio.rounds)
        return marks

    assert all(b - a == 6 for marks in Network(chain(7)).run(work) for a, b in pairwise(marks))


SOUND = Packet(Envelope("run", "digest", "member_1", ("member_0",), 2, "tag"), Share(0, np.ones(2)))
INTS = np.ones(1, dtype=np.int64)


@pytest.mark.parametrize(
    ("envelope", "message", "reason"),
    [
        ({"run": "yesterday"}, None, "another run"),
        ({"scenario": "other"}, None, "scenario differs"),
        ({"sender": "stranger"}, None, "unknown sender"),
        ({"step": 1}, None, "late"),
        ({"step": -4}, None, "wrong size"),
        ({"position": np.array([np.nan, 0])}, None, "not finite"),
        ({}, Share(0, np.array([np.inf])), "not finite"),
        ({}, RollCall(INTS, 2 * INTS, INTS, INTS, np.ones(1), False), "wrong size"),
        ({}, None, "repeated"),
    ],
)
def test_bad_messages_are_dropped_and_counted(envelope, message, reason):
    radio = Network(chain(2)).radios["member_0"]
    radio.advance(2)
    assert radio.accept(SOUND)
    assert not radio.accept(Packet(replace(SOUND.envelope, **envelope), message or SOUND.message))
    [(counted, count)] = radio.dropped.items()
    assert reason in counted
    assert count == 1
