"""The keys under `strategy` for `min_variance` and `centralised`."""

from typing import Annotated, Literal

from pydantic import Field

from fieldsampling_ros.agents.fusion import FusionOptions
from fieldsampling_ros.agents.mission import Mission
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.estimation.gp.model import ScalePrior


class MinVarianceOptions(FusionOptions):
    #: How the next readings are predicted, when the field's unknown variance is forecast.
    scale_forecast: Literal["posterior_mean", "least_squares"] = "posterior_mean"
    #: The most gradient steps in one planning step.
    iterations: Annotated[int, Field(ge=0, le=1000)] = 10
    #: The descent stops when a gradient step adds less than this share to the variance reduction.
    tolerance: Annotated[float, Field(gt=0, lt=1)] = 1e-3
    #: A robot sets off for a distant target if its next sample would lower the variance by less
    #: than this share of a sample there. With 0 it looks only one step ahead, as in the papers.
    escape: Annotated[float, Field(ge=0, le=1)] = 0.5


def check(mission: Mission) -> None:
    unknown_scale = isinstance(mission.model.variance, ScalePrior) and not mission.learn
    if mission.options.scale_forecast == "least_squares" and not unknown_scale:
        raise InputError(
            "strategy.scale_forecast: least_squares needs a model whose variance is {nu, q}; "
            "give one, or use posterior_mean"
        )
