"""Metropolis-Hastings with many short chains side by side, so that each move is one array call."""

from collections.abc import Callable

import numpy as np

from fieldsampling_ros.arrays import Floats

_STEP_RANGE = 10.0  # the longest proposals over the shortest


def metropolis(
    log_density: Callable[[Floats], Floats],
    starts: Floats,
    step: float | Floats,
    moves: int,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """Run a chain from each of `starts` (c, d), where the density must be positive.

    Proposals are Gaussian, with a deviation drawn anew each time between a tenth of `step` (one,
    or (d,)) and all of it. That keeps them symmetric and needs no tuning.

    Returns the states after each move, (moves, c, d), and their log densities, (moves, c).
    """
    jumps = step * rng.standard_normal((moves, *starts.shape))
    jumps *= _STEP_RANGE ** -rng.random((moves, len(starts), 1))
    minus_log_uniform = rng.exponential(size=(moves, len(starts)))
    states, log_densities = np.empty_like(jumps), np.empty_like(minus_log_uniform)
    state, current = starts, log_density(starts)
    for move in range(moves):
        proposal = state + jumps[move]
        proposed = log_density(proposal)
        accepted = proposed + minus_log_uniform[move] > current
        states[move] = state = np.where(accepted[:, None], proposal, state)
        log_densities[move] = current = np.where(accepted, proposed, current)
    return states, log_densities
