"""Short tours through a handful of places."""

from __future__ import annotations

import numpy as np

from fieldsampling_ros.arrays import Floats


def short_tour(distances: Floats) -> list[int]:
    """An order in which to visit places 1..n-1, starting from place 0 and ending anywhere.

    `distances` is (n, n), symmetric and finite. The tour goes to the nearest place each time, and
    then stretches of it are reversed for as long as that shortens it (2-opt).
    """
    count = len(distances)
    order, left = [0], set(range(1, count))
    while left:
        order.append(min(left, key=distances[order[-1]].__getitem__))
        left.remove(order[-1])
    # A last place at no distance from any other leaves the end of the tour free.
    padded, tour = np.pad(distances, (0, 1)), np.array([*order, count])
    while True:
        tails, heads = tour[:-1], tour[1:]
        legs = padded[tails, heads]
        swapped = padded[np.ix_(tails, tails)] + padded[np.ix_(heads, heads)]
        savings = np.triu(legs[:, None] + legs - swapped, 2)
        first, last = np.unravel_index(savings.argmax(), savings.shape)
        if savings[first, last] <= 1e-9 * legs.sum():
            return [int(place) for place in tour[1:-1]]
        tour[first + 1 : last + 1] = tour[last:first:-1].copy()
