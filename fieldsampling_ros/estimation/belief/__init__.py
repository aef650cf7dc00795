"""A belief over a Gaussian process's hyperparameters that follows a changing field.

After Garg and Ayanian, *Persistent monitoring of stochastic spatio-temporal phenomena with a small
team of robots*, section III.
"""

from fieldsampling_ros.estimation.belief.adaptation import Adaptation, Adapter, effective_percent
from fieldsampling_ros.estimation.belief.likelihood import PRIOR, Batch, covariance
from fieldsampling_ros.estimation.belief.mixture import Mixture

__all__ = ["PRIOR", "Adaptation", "Adapter", "Batch", "Mixture", "covariance", "effective_percent"]
