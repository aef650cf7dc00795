"""Gaussian process estimation of a field in space and time. Needs no ROS."""

from .kernels import Kernel, make_kernel
from .model import Anisotropy, Model, ScalePrior, TrendPrior
from .posterior import Posterior, Prediction
from .trends import Basis, ConstantTrend, LinearTrend, NoTrend

__all__ = [
    "Anisotropy",
    "Basis",
    "ConstantTrend",
    "Kernel",
    "LinearTrend",
    "Model",
    "NoTrend",
    "Posterior",
    "Prediction",
    "ScalePrior",
    "TrendPrior",
    "make_kernel",
]
