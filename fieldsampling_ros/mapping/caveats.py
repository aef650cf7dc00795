"""What a reader must know before trusting a map's answers. Each is a sentence or two."""

from collections.abc import Iterator

import numpy as np

from fieldsampling_ros.answers.amounts import area_in_words
from fieldsampling_ros.answers.draws import Draws
from fieldsampling_ros.arrays import XY
from fieldsampling_ros.estimation.diagnostics.validation import Validation
from fieldsampling_ros.formats.logs import Log

_MUCH_UNSUPPORTED = 0.1
_FEW_PLACES = 10
#: A model is in doubt if its 95% intervals hold less than this share of the withheld readings.
_POOR_COVERAGE = 0.85
#: A model of a Gaussian field is in doubt if the readings are more skewed than this.
_MOST_SKEWNESS = 2.0

NO_SHORE = "If the area's edge is a shore, give --shore, or the shallows along it are missed."
NOT_CHECKED = "The intervals are those of the strategy's own estimate, which is not validated."
NO_UNIT = "The depths state no unit, and were taken to be in metres."


def on_support(draws: Draws) -> Iterator[str]:
    if (guessed := 1 - draws.supported.mean()) >= _MUCH_UNSUPPORTED:
        yield (
            f"No reading supports {guessed:.0%} of the area. There the map is a guess, so the "
            "truth may lie outside these intervals."
        )


def on_hull(draws: Draws) -> str:
    return (
        f"This covers only the {area_in_words(draws.size)} around the readings. For a whole lake "
        "or site, give its outline as --area."
    )


def on_learnt_model(samples: Log) -> Iterator[str]:
    if not np.ptp(samples.values):
        yield "All readings are equal, so the intervals mean nothing."
    elif len(np.unique(samples.points[:, XY] @ [1, 1j])) < _FEW_PLACES:
        yield "Fewer than ten places were sampled, so the intervals are a guess."


def on_given_model(samples: Log, check: Validation | None) -> str:
    doubt, departures = None, samples.values - samples.values.mean()
    if check is not None and check.coverage() < _POOR_COVERAGE:
        doubt = f"its 95% intervals hold only {check.coverage():.0%} of the withheld readings"
    elif abs(np.mean(departures**3)) > _MOST_SKEWNESS * departures.std() ** 3 > 0:
        doubt = "the readings are far more skewed than it allows"
    if doubt is None:
        return "The intervals hold only if the given model is right."
    return f"Do not trust this under the given model: {doubt}. Leave the model out, to learn one."
