"""Nav2 occupancy maps: the free space, in the map's own metres."""

import io
import math
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from numpy.typing import NDArray
from shapely import affinity
from shapely.geometry.base import BaseGeometry

from fieldsampling_ros.arrays import Bools
from fieldsampling_ros.formats.areas.cells import trace
from fieldsampling_ros.formats.text import read_bytes

MAX_PIXELS = 25_000_000


def nav2_free_space(text: str, folder: Path) -> BaseGeometry:
    """Return the cells that Nav2's map server would call free, without tiny isolated regions."""
    try:
        keys = yaml.safe_load(text)
    except yaml.YAMLError as error:
        raise ValueError(f"it is not valid YAML: {error}") from None
    if not isinstance(keys, dict) or not isinstance(keys.get("image"), str):
        raise ValueError("a Nav2 map needs the keys image, resolution, origin and free_thresh")
    resolution = _number(keys.get("resolution"), "resolution")
    threshold = _number(keys.get("free_thresh"), "free_thresh")
    origin = keys.get("origin")
    if resolution <= 0 or not isinstance(origin, list) or len(origin) != 3:
        raise ValueError("resolution must be positive, and origin must be [x, y, yaw]")
    x, y, yaw = (_number(part, "origin") for part in origin)

    shade, opaque = _read_image(folder / keys["image"])
    if keys.get("mode") == "raw":
        free = shade / 100 < threshold
    else:
        negate = str(keys.get("negate")).lower() in ("1", "true")
        free = (shade if negate else 255 - shade) / 255 < threshold
        if keys.get("mode", "trinary") == "trinary" and not negate:
            # Map savers use this grey for unknown cells, but write a free_thresh that frees it.
            free &= shade != 205
    free &= opaque
    if not free.any():
        raise ValueError("the map has no free cell; check negate and free_thresh")
    cos, sin = resolution * math.cos(yaw), resolution * math.sin(yaw)
    return affinity.affine_transform(trace(free[::-1], "free cells"), [cos, -sin, sin, cos, x, y])


def _number(value: Any, key: str) -> float:
    with suppress(TypeError, ValueError):
        if math.isfinite(number := float(value)):
            return number
    raise ValueError(f"a Nav2 map needs a number for {key}")


def _read_image(path: Path) -> tuple[NDArray[np.float32], Bools]:
    """Return each pixel's shade from 0 to 255, and whether it is opaque."""
    from PIL import Image

    too_large = ValueError(f"{path.name} has more than the limit of {MAX_PIXELS:,} pixels")
    data = read_bytes(path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            image = Image.open(io.BytesIO(data), formats=["PPM", "PNG", "BMP", "JPEG", "TIFF"])
        if image.width * image.height > MAX_PIXELS:
            raise too_large
        if image.mode.startswith("I"):  # 16 bits deep
            shade = np.asarray(image, dtype=np.float32) / np.float32(257)
            return shade, np.ones(shade.shape, dtype=bool)
        pixels = np.asarray(image.convert("RGBA"))
    except Image.DecompressionBombError:
        raise too_large from None
    except OSError:
        raise ValueError(f"{path.name} is not a whole PGM, PNG or BMP image") from None
    return pixels[..., :3].mean(axis=2, dtype=np.float32), pixels[..., 3] == 255
