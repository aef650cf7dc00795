"""Notes for a map's user on how it was made, one sentence each."""

from collections.abc import Iterator

import numpy as np

from fieldsampling_ros.arrays import TIME, XY, Bools, Floats, Ints
from fieldsampling_ros.estimation.fitting.banks import Banks
from fieldsampling_ros.estimation.fitting.learnt_field import Estimate
from fieldsampling_ros.estimation.gp.drift import drift_of
from fieldsampling_ros.estimation.gp.model import Model
from fieldsampling_ros.formats.logs import Log
from fieldsampling_ros.formats.logs.columns import quantity
from fieldsampling_ros.formats.numerals import rounded

#: The least that gets a note: the share of the area far from all readings, and on unseen banks,
#: and the number of readings that contradict a shore.
_MUCH_FAR, _MUCH_UNSEEN, _FEW = 0.05, 0.2, 3
#: Seconds. An echo sounder's filter delays its depths by up to about 3.
_SLOWEST_SOUNDER = 5.0


def on_contradictions(log: Log, pairs: Ints, model: Model) -> str:
    """The note that `pairs` of rows contradict `model`, and were averaged."""
    first, second = pairs[0]
    apart = float(np.linalg.norm(log.points[first, XY] - log.points[second, XY]))
    others = f", as were {len(pairs) - 1:,} more such pairs" if len(pairs) > 1 else ""
    return (
        f"rows {first + 1} and {second + 1} of the readings are {rounded(apart)} m apart but read "
        f"{log.values[first]:g} and {log.values[second]:g}, which a model with noise "
        f"{model.noise:g} cannot explain. They were averaged{others}; raise the model's noise"
    )


def on_land(log: Log, rows: Bools) -> str:
    """The note that the readings in `rows` are on or behind the shore, and were left out."""
    if rows.all():
        return "every reading is on or behind the shore, so the map is a guess; check the outline"
    x, y = log.points[rows][0, XY]
    return (
        f"left out {rows.sum():,} of {len(rows):,} readings on or behind the shore, such as "
        f"{log.values[rows][0]:g} at x = {x:.0f}, y = {y:.0f}. If the water goes on there, redraw "
        "the outline, or mark that stretch with --open-edge (in a scenario, shore.open_edge)"
    )


def on_estimate(estimate: Estimate, samples: Log) -> Iterator[str]:
    """Notes on what the fit found and corrected, and on its limits."""
    unit = f" {samples.unit}" if samples.unit else ""
    if not np.ptp(samples.values):
        but = "" if estimate.banks is None else ", but for its banks,"
        yield f"all readings are equal, so the map is flat{but} and its std means nothing"
        return
    if len(np.unique(estimate.points[:, XY], axis=0)) < 10:
        yield "fewer than ten places were sampled, so the model is mostly a guess"
    if estimate.model.time is not None:
        yield "the field changes with time, so the map is of one moment; --static ignores time"
    found = estimate.levelling
    crossings = "the crossings of the tracks show"
    timed = bool(np.ptp(samples.points[:, TIME]))
    if found.lag:
        lag = f"{abs(found.lag):.2g} {'s' if timed else 'rows'}"
        late = "late" if found.lag > 0 else "early"
        yield f"{crossings} that the readings come {lag} {late}, so they were moved by that"
        if timed and found.lag > _SLOWEST_SOUNDER and quantity(samples.name) == "depth":
            yield "no echo sounder is that slow, so check that its clock agrees with the receiver's"
    if found.refused_lag:
        yield (
            f"the crossings would agree better if the readings came {-found.refused_lag:.2g} s "
            "before their positions. No sensor does that, so they were not moved; check that its "
            "clock agrees with the receiver's"
        )
    if found.offsets:
        offsets = ", ".join(f"{n}: {offset:+.3g}{unit}" for n, offset in found.offsets.items())
        yield f"{crossings} offsets between the robots or files ({offsets}), which were taken out"
    if drift_of(estimate.latent_model) and found.can_show_drift:
        yield f"{crossings} an error that wanders along them, so no one pass was followed closely"
    elif drift_of(estimate.latent_model):
        yield (
            "the readings wander with time, which was put down to the sensors. It may instead be "
            "a slow change of the field, and the true error may be larger than stated. "
            "Add a track across the others if the field cannot change, as with a lake's bed"
        )
    if (far := 1 - estimate.extrapolation.is_near(estimate.sites).mean()) >= _MUCH_FAR:
        yield (
            f"{far:.0%} of the area is more than {rounded(estimate.extrapolation.near)} m from any "
            "reading. There the map is a guess, and so is its stated error"
        )
    if (inshore := estimate.inshore) is not None:
        yield (
            f"no reading is more than {rounded(inshore.reach)} m from the area's edge, so farther "
            "out the map is a guess, and the water may be far deeper. Add a track across the middle"
        )
    if (barrier := estimate.model.barrier) is not None:
        only_parts = barrier.divided and barrier.alternative is None
        how = "separate waters share only their mean" if only_parts else "distances go round land"
        yield f"{how} in this map; the model alone, with --model, would use straight lines"
    if estimate.banks is not None:
        yield from _on_banks(estimate.banks, estimate.sites, samples)
    if (banks := estimate.suspected) is not None:
        yield (
            f"the readings {'fall' if banks.height > 0 else 'rise'} towards the area's edge, which "
            "the map does not assume, so its stated error is wider there. If the field is 0 "
            "along the edge, as depth is at a shore, --shore gives a better map (in a scenario, "
            "shore: 0)"
        )
    if estimate.warp is not None:
        yield (
            "the readings were kriged through a transform, so the intervals are skewed and "
            "the model alone gives another map"
        )


def _on_banks(banks: Banks, sites: Floats, samples: Log) -> Iterator[str]:
    if (unseen := np.mean(banks.at(sites).unseen > 0)) >= _MUCH_UNSEEN:
        yield (
            f"almost no reading is within {rounded(banks.unseen)} m of the shore, so the slope of "
            f"the banks is a guess over {unseen:.0%} of the area"
        )
    if (odd := banks.contradicted_by(samples.points, samples.values)).sum() >= _FEW:
        x, y = samples.points[odd][0, XY]
        yield (
            f"{odd.sum():,} readings at the shore are far from {banks.value:g}, such as "
            f"{samples.values[odd][0]:g} at x = {x:.0f}, y = {y:.0f}. If the edge there is a quay "
            "or open water, mark it with --open-edge (in a scenario, shore.open_edge)"
        )
