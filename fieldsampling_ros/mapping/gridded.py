"""A finished map as plain data, which is all that its files and its report need."""

from collections.abc import Sequence
from dataclasses import dataclass

from fieldsampling_ros.answers.draws import Answer
from fieldsampling_ros.arrays import Bools
from fieldsampling_ros.estimation.diagnostics.validation import Validation
from fieldsampling_ros.estimation.diagnostics.variogram import Variogram
from fieldsampling_ros.estimation.gp.model import Model
from fieldsampling_ros.estimation.gp.posterior import Prediction
from fieldsampling_ros.formats.export import Raster
from fieldsampling_ros.formats.frame import Frame
from fieldsampling_ros.formats.logs import Log
from fieldsampling_ros.geometry.area import Area
from fieldsampling_ros.geometry.shore import Shore
from fieldsampling_ros.mapping.crossings import Crossings
from fieldsampling_ros.mapping.outliers import Outliers


@dataclass(frozen=True, eq=False)
class GriddedMap:
    """The prediction `grid` at the points of `raster`. The rest is as in `FieldMap`."""

    raster: Raster
    grid: Prediction
    #: Whether a reading supports each of those points.
    supported: Bools
    expected_rmse: float
    samples: Log
    outliers: Outliers
    area: Area
    shore: Shore | None
    frame: Frame | None
    time: float
    model: Model
    fitted: bool
    variance: float
    validation: Validation | None
    variogram: Variogram
    notes: tuple[str, ...]
    crossings: Crossings | None
    answers: Sequence[Answer]
    #: The answers in words, and their caveats.
    sentences: Sequence[str]
