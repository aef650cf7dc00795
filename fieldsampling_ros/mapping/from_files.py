"""A map from logs and run folders."""

from collections.abc import Sequence
from pathlib import Path

from fieldsampling_ros.estimation.checks import check_type
from fieldsampling_ros.estimation.fitting.estimate import Transform
from fieldsampling_ros.estimation.gp.model import Model
from fieldsampling_ros.formats.areas.outline import Nested
from fieldsampling_ros.formats.logs import LogFormat
from fieldsampling_ros.formats.model_keys import read_model
from fieldsampling_ros.mapping.field_map import FieldMap
from fieldsampling_ros.mapping.sources import read_sources


def map_log(
    source: str | Path | Sequence[str | Path],
    *,
    area: str | Path | None = None,
    model: str | Path | Model | None = None,
    form: LogFormat | None = None,
    static: bool = False,
    keep_spikes: bool = False,
    noise: float | None = None,
    transform: Transform = "auto",
    area_layer: str | None = None,
    nested: Nested | None = None,
    shore: float | None = None,
) -> FieldMap:
    """Map a log of any format or a run folder, or a list of them.

    `model` is a file with a scenario's `model` keys. A run folder brings its own area, model and
    noise, unless these are given. The other options are those of `read_sources` and `FieldMap`.
    Raises `InputError`, naming the file and the fix.
    """
    check_type("model", model, str | Path | Model | None, "a path or a Model")
    if isinstance(model, str | Path):
        model = read_model(model)
    found = read_sources(
        source,
        area=area,
        form=form,
        keep_spikes=keep_spikes,
        area_layer=area_layer,
        nested=nested,
        shore=shore,
    )
    as_it_ran = model is None and noise is None and transform == "auto" and not static
    return FieldMap(
        found.log,
        found.area,
        model or found.model,
        static=static,
        keep_spikes=keep_spikes or found.screened,
        noise=found.noise if noise is None else noise,
        transform=transform,
        predictor=found.predictor if as_it_ran else None,
    )
