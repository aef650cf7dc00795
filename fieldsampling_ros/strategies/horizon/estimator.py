"""The final map of a `horizon` mission."""

import math

import numpy as np

from ...arrays import Floats
from ...estimation.fitting import fit_model
from ...estimation.local import LocalPosterior, krige
from ...estimation.nonstationary import NonstationaryPosterior, fit_nonstationary, tempered
from ...estimation.posterior import Posterior
from ..mission import Mission

#: Fewer samples say too little of where the field is rough, and more take too long.
_FEWEST_SAMPLES, _MOST_SAMPLES = 20, 1000


def estimate(
    mission: Mission, points: Floats, values: Floats
) -> NonstationaryPosterior | Posterior | LocalPosterior:
    """A map that knows where the field is rough, unless the model is given or the field changes."""
    if not mission.learn or len(values) < 3 or not np.ptp(values):
        return krige(mission.model, points, values)
    model = fit_model(points, values)
    if model.time is not None or not _FEWEST_SAMPLES <= len(values) <= _MOST_SAMPLES:
        return krige(model, points, values)
    # Samples that have not yet spread over the area are closer than its size suggests.
    spacing = min(math.sqrt(mission.workspace.area.size / len(values)), mission.workspace.max_step)
    return fit_nonstationary(points, values, spacing, tempered(model.anisotropy))
