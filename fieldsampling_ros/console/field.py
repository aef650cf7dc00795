"""The map and its uncertainty as grids of bytes, which the page colours."""

import base64
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps

from fieldsampling_ros.agents.messages import Measurement
from fieldsampling_ros.agents.samples import Samples
from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.results.estimate import LiveMap
from fieldsampling_ros.results.store.readings import Readings
from fieldsampling_ros.results.store.rows import Row
from fieldsampling_ros.scenario import Scenario

_CELLS = 110
"""Along the area's longer side."""
_RAMPS = {"mean": "viridis", "std": "magma_r"}
"""As in the report."""


class FieldPainter:
    """Maps on a grid over the area, north first. A cell holds 1 to 255, or 0 outside the area."""

    def __init__(self, scenario: Scenario) -> None:
        self._map = LiveMap(scenario)
        area = scenario.area
        west, south, east, north = area.bounds
        size = area.extent / _CELLS
        # Add a rim of cells outside the area. The page hides it, and so can smooth up to the edge.
        xs, ys = (np.arange(-1.5, span / size + 2) * size for span in (east - west, north - south))
        centres = np.stack(np.meshgrid(west + xs, south + ys[::-1]), axis=-1)
        self._drawn = area.distance(centres) <= 1.5 * size
        self._points = centres[self._drawn]
        inside = area.contains(self._points)
        self._inside = inside if inside.any() else ~inside
        self.grid = {
            "width": len(xs),
            "height": len(ys),
            "bounds": [*(centres[-1, 0] - size / 2), *(centres[0, -1] + size / 2)],
        }
        self.ramps = {
            layer: _base64(colormaps[name](np.arange(256), bytes=True))
            for layer, name in _RAMPS.items()
        }

    def paint(self, samples: Sequence[Measurement], rows: Sequence[Row]) -> dict[str, Any] | None:
        """The layers and the expected error, from samples and readings. None without a map."""
        if (field := self._map.field(Samples.of(samples), Readings.of(rows))) is None:
            return None
        prediction = field.predict(self._points)
        mean, std = prediction.mean, prediction.std
        supported = np.zeros(self._drawn.shape, dtype=np.uint8)
        supported[self._drawn] = field.supported(self._points)
        return {
            "supported": _base64(supported),
            "mean": self._layer(mean, float(mean[self._inside].min())),
            "std": self._layer(std, 0.0),
            "expected_rmse": error if math.isfinite(error := field.expected_rmse) else None,
        }

    def _layer(self, values: Floats, low: float) -> dict[str, Any]:
        inside = values[self._inside]
        high = float(inside[np.isfinite(inside)].max(initial=low))
        cells = np.zeros(self._drawn.shape, dtype=np.uint8)
        shares = np.nan_to_num((values - low) / (high - low or 1.0), nan=1.0)
        cells[self._drawn] = np.rint(1 + 254 * np.clip(shares, 0, 1))
        # Enough digits to tell the ends apart, as with a pressure of 101320 to 101340.
        ratio = max(abs(low), abs(high)) / (high - low) if high > low else 1
        digits = min(3 + max(math.floor(math.log10(ratio)), 0), 12)
        return {"cells": _base64(cells), "low": low, "high": high, "digits": digits}


def _base64(cells: np.ndarray[Any, Any]) -> str:
    return base64.b64encode(cells.tobytes()).decode()
