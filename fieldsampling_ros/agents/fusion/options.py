"""The keys under `strategy` that every strategy with fusion nodes takes."""

from typing import Annotated, Literal

from pydantic import Field

from fieldsampling_ros.agents.mission import Options


class FusionOptions(Options):
    #: A node forgets its oldest samples beyond this many, which only loosens its bound.
    max_samples: Annotated[int, Field(ge=10, le=5000)] = 600
    #: How the nodes solve for the scale, and how they sum. The defaults are fast; the others are
    #: the papers' methods.
    solver: Literal["conjugate_gradients", "jacobi", "weighted_least_squares"] = (
        "conjugate_gradients"
    )
    sums: Literal["exact", "consensus", "dynamic_consensus"] = "exact"
