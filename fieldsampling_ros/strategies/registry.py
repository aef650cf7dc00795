"""The strategies by name. Each is imported only when it is used."""

import importlib

from ..errors import InputError
from .mission import Strategy

_MODULES = {
    "min_variance": ".min_variance",
    "horizon": ".horizon",
    "source_seeking": ".source_seeking",
    "persistent": ".persistent",
    "centralised": ".min_variance.centralised",
    "lawnmower": ".baselines.lawnmower",
    "random": ".baselines.random_walk",
    "static": ".baselines.static",
}

STRATEGY_NAMES = tuple(_MODULES)


def find_strategy(name: str) -> Strategy:
    if name not in _MODULES:
        raise InputError(f"unknown strategy {name!r}: use one of {', '.join(_MODULES)}")
    strategy: Strategy = importlib.import_module(_MODULES[name], __package__).STRATEGY
    return strategy
