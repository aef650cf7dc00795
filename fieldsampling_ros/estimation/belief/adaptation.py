"""One adaptation of the belief to a cycle's readings: the paper's Algorithm 1, lines 6 to 17."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.estimation.belief.likelihood import PRIOR, Batch
from fieldsampling_ros.estimation.belief.metropolis import metropolis
from fieldsampling_ros.estimation.belief.mixture import Mixture, normalise

_JITTER = 0.1  # standard deviation added to every component, so that a belief can always drift
_KEPT_MOVES = 10  # of each chain
_BURN_IN = 8
_STEP = np.array([0.8, 2.0, 0.8, 0.8])  # the longest proposals; the noise is the least certain


def effective_percent(log_weights: Floats) -> float:
    """The percentage of effective particles (epp): 100 exp(entropy of the weights) / their number.

    It is 100 when all weigh the same, and 100 / p when one of p holds all the weight.
    """
    weights = normalise(log_weights)
    weights = weights[weights > 0]
    return min(100.0, float(100 * np.exp(-weights @ np.log(weights)) / len(log_weights)))


@dataclass(frozen=True)
class Adaptation:
    """The new belief, how well the old one explained the readings, and whether MCMC ran."""

    belief: Mixture
    effective_percent: float
    used_mcmc: bool = False


@dataclass(frozen=True)
class Adapter:
    """Adapts beliefs, with the paper's p, k, opp and spp in this order.

    A belief with at least `optimum_percent` effective particles is left alone. One with fewer than
    `stable_percent` has degenerated, and gets new particles by MCMC; zero turns that off.
    """

    particles: int = 1000
    components: int = 3
    optimum_percent: float = 80.0
    stable_percent: float = 20.0

    def adapt(
        self, belief: Mixture, batches: Sequence[Batch], rng: np.random.Generator
    ) -> Adaptation:
        """Adapt `belief` to `batches`, taken as independent given the hyperparameters."""
        informative = [batch for batch in batches if batch.scale]
        if not informative:
            return Adaptation(belief, 100.0)
        particles = belief.sample(self.particles, rng)
        log_weights = _log_likelihood(informative, particles)
        effective = effective_percent(log_weights)
        if effective >= self.optimum_percent:
            if len(belief.weights) > self.components:  # Pooled beliefs grow with every exchange.
                belief = Mixture.fit(particles, self.components, _JITTER, rng)
            return Adaptation(belief, effective)
        degenerate = effective < self.stable_percent
        if degenerate:
            particles, log_weights = self._rejuvenate(informative, particles, log_weights, rng)
        survivors = particles[_resample(normalise(log_weights), self.particles, rng)]
        belief = Mixture.fit(survivors, self.components, _JITTER, rng)
        return Adaptation(belief, effective, degenerate)

    def _rejuvenate(
        self,
        batches: Sequence[Batch],
        particles: Floats,
        log_weights: Floats,
        rng: np.random.Generator,
    ) -> tuple[Floats, Floats]:
        """Add as many particles again, drawn from the posterior under the weak prior.

        The new ones already follow the likelihood, so they all weigh the same. The old set stands
        for "nothing changed" and the new for "anything may have". Each gets weight in proportion
        to its evidence: the old belief survives an odd cycle, and yields at once to a real change.
        """
        chains = -(-self.particles // _KEPT_MOVES)
        # Short chains would not get far from the old particles, so they start from weighted draws.
        from_prior = PRIOR.sample(self.particles, rng)
        states, log_densities = metropolis(
            lambda trial: _log_likelihood(batches, trial) + PRIOR.log_density(trial),
            from_prior[_resample(normalise(_log_likelihood(batches, from_prior)), chains, rng)],
            _STEP,
            _BURN_IN + _KEPT_MOVES,
            rng,
        )
        fresh = states[_BURN_IN:].reshape(-1, particles.shape[1])
        # Log evidence is the mean log of likelihood times prior, plus the posterior's entropy.
        entropy = -Mixture.fit(fresh, 1, _JITTER / 10, rng).log_density(fresh).mean()
        log_share = log_densities[_BURN_IN:].mean() + entropy - np.log(len(fresh))
        shares = [log_weights - np.log(len(particles)), np.full(len(fresh), log_share)]
        return np.vstack([particles, fresh]), np.concatenate(shares)


def _log_likelihood(batches: Sequence[Batch], particles: Floats) -> Floats:
    return np.asarray(np.sum([batch.log_likelihood(particles) for batch in batches], axis=0))


def _resample(weights: Floats, count: int, rng: np.random.Generator) -> np.ndarray:
    """Systematic resampling: the indices of `count` survivors."""
    return np.searchsorted(np.cumsum(weights[:-1]), (rng.random() + np.arange(count)) / count)
