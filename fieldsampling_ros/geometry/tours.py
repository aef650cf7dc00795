"""Short tours through a handful of places."""

from collections.abc import Sequence

import numpy as np

from fieldsampling_ros.arrays import Floats


def short_tour(distances: Floats) -> list[int]:
    """An order in which to visit places 1..n-1, starting from place 0 and ending anywhere.

    `distances` is (n, n), symmetric and finite. The nearest-neighbour tour is improved by 2-opt.
    """
    count = len(distances)
    order, left = [0], set(range(1, count))
    while left:
        order.append(min(left, key=distances[order[-1]].__getitem__))
        left.remove(order[-1])
    return two_opt(distances, order)[1:]


def two_opt(distances: Floats, order: Sequence[int], free_end: bool = True) -> list[int]:
    """`order` with parts reversed until no reversal shortens it. Its first place stays first."""
    tour = np.array(order)
    if free_end:
        # A last place at no distance from any other leaves the end of the tour free.
        distances, tour = np.pad(distances, (0, 1)), np.append(tour, len(distances))
    while len(tour) > 3:
        between = distances[np.ix_(tour, tour)]
        legs = between.diagonal(1)
        savings = np.triu(legs[:, None] + legs - (between[:-1, :-1] + between[1:, 1:]), 2)
        first, last = np.unravel_index(savings.argmax(), savings.shape)
        if savings[first, last] <= 1e-9 * legs.sum():
            break
        tour[first + 1 : last + 1] = tour[last:first:-1].copy()
    return [int(place) for place in tour[: len(order)]]
