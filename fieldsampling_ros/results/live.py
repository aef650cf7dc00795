"""The map while a mission runs, for display."""

from __future__ import annotations

from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

from ..arrays import Floats
from ..estimation.local import krige
from ..estimation.model import Model, as_points
from ..estimation.posterior import Prediction
from .estimate import flags_of, model_for
from .recorder import Live
from .samples import Samples

if TYPE_CHECKING:
    from ..scenario import Scenario

_FEWEST_TO_LEARN_FROM = 20
_MOST_TO_LEARN_FROM = 300
_learnt: WeakKeyDictionary[Live, tuple[int, Model]] = WeakKeyDictionary()


def live_map(scenario: Scenario, live: Live, places: Floats) -> Prediction | None:
    """The field at ``places`` (m, 2) now, or at points (m, 3); None before the first sample.

    It is made from the newest samples. A model that has to be learnt is fitted again each time
    that the samples have doubled.
    """
    samples = Samples.of(live.samples)
    samples = samples[~flags_of(samples).suspect] if len(samples) else samples
    if not len(samples):
        return None
    count, model = _learnt.get(live, (_FEWEST_TO_LEARN_FROM // 2, scenario.model))
    if live.count >= 2 * count:
        model = model_for(scenario, samples[-_MOST_TO_LEARN_FROM:])
        _learnt[live] = live.count, model
    now = as_points(places, float(samples.time.max()))
    return krige(model, samples.points, samples.value).predict(now)
