"""The page of `view`: one HTML file that holds its values, style and script, and loads nothing."""

import base64
import html
import json
import math
import re
from collections.abc import Sequence
from importlib.resources import files
from typing import Any

import numpy as np
from matplotlib import colormaps

from ...core.arrays import Array
from ...core.images.picture import Axis, Picture
from ...limits import describe
from ..drawing import printable
from ..picture import COLOURS, under_range

COLOUR_MAPS = (COLOURS, "viridis", "gray", "inferno", "RdBu_r")


def page(
    picture: Picture,
    *,
    title: str,
    at: Sequence[float] | None,
    limits: tuple[float, float],
    under: Picture | None,
    remarks: Sequence[str] = (),
) -> tuple[str, list[str]]:
    """The page's HTML, and notices. The page shows them too, after the `remarks` on how its files were read."""
    values, axes, stride = _downsampled(picture)
    notices = []
    if values.size < picture.array.size:
        blocks = f"{describe([axis.cells for axis in axes])} blocks"
        if stride > 1:
            blocks += f", in every {stride} frames"
        notices.append(f"the page shows each block by its most extreme value, in {blocks}. A figure keeps every value.")
    at = list(at or picture.brightest())
    if picture.place.sky == "galactic":
        axes = [axes[0]._replace(name="latitude", low=90, step=-axes[0].step), axes[1]._replace(name="longitude")]
        at[0] = 90 - at[0]
    content = {
        "axes": [axis._asdict() for axis in axes],
        "kind": "space" if picture.is_to_scale else "sky" if picture.place.sky else "data",
        "frames": len(values),
        "stride": stride,
        "frameName": "slice" if picture.stack else "ring",
        "at": at,
        "range": limits,
        "label": picture.label,
        "values": _encoded(values),
        "under": None if under is None else _under(picture, under),
        "colours": {name: _base64(colormaps[name](np.arange(256), bytes=True)) for name in COLOUR_MAPS},
        "settings": {
            printable(name): printable(value if isinstance(value, str) else json.dumps(value))
            for name, value in picture.settings.items()
        },
        "notices": [*map(printable, remarks), *(notice[0].upper() + notice[1:] for notice in notices)],
    }
    folder = files(__package__)
    parts = {
        "title": html.escape(printable(title)),
        "style": (folder / "page.css").read_text("utf-8"),
        # No text may end the script, or start a comment in it.
        "content": json.dumps(content).replace("<", "\\u003c"),
        "script": (folder / "page.js").read_text("utf-8"),
    }
    # In one pass, so that a title is never itself filled in.
    return re.sub(r"\{\{(\w+)\}\}", lambda found: parts[found[1]], (folder / "page.html").read_text("utf-8")), notices


def _downsampled(picture: Picture, *, max_values: int = 128**3, min_side: int = 32) -> tuple[Array, list[Axis], int]:
    """The values (frame, *axes), their axes, and the stride that lets each frame keep `min_side` cells a side."""
    stride = -(-len(picture.frames) * min_side**2 // max_values)
    frames, block = range(0, len(picture.frames), stride), 1
    while len(frames) * math.prod(-(-axis.cells // block) for axis in picture.axes) > max_values:
        block += 1
    axes = [axis._replace(step=axis.step * block, cells=-(-axis.cells // block)) for axis in picture.axes]
    return np.array([_block_extremes(picture.values(frame), block) for frame in frames]), axes, stride


def _block_extremes(values: Array, block: int) -> Array:
    """Each block's value that is furthest from zero. A mean would hide a point source, and is not in the file."""
    for along, side in enumerate(values.shape if block > 1 else ()):
        highest, lowest = (pick.reduceat(values, np.arange(0, side, block), along) for pick in (np.fmax, np.fmin))
        values = np.where(highest >= -lowest, highest, lowest)
    return values


def _base64(array: Array) -> str:
    return base64.b64encode(np.ascontiguousarray(array).data).decode()


def _encoded(values: Array, *, max_floats: int = 2**19) -> dict[str, Any]:
    """A value is low + scale * stored. Up to `max_floats` are stored as float32, and more are quantised to 16 bits."""
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    if values.size <= max_floats or np.isnan(values).any():
        scale = 2.0 ** math.frexp(max(abs(low), abs(high)))[1]
        return {"bits": 32, "low": 0, "scale": scale, "body": _base64((values / scale).astype("<f4"))}
    scale = (high - low) / (2**16 - 1) or 1
    return {"bits": 16, "low": low, "scale": scale, "body": _base64(np.rint((values - low) / scale).astype("<u2"))}


def _under(picture: Picture, under: Picture, *, max_values: int = 100**3) -> dict[str, Any]:
    """The background, resampled within the picture's extent. It is quantised to 16 bits, with 0 for no value."""
    sides = np.array([axis.high - axis.low for axis in picture.axes])
    step = max(under.place.voxel, (sides.prod() / max_values) ** (1 / len(sides)))
    counts = np.ceil(sides / step).astype(int).tolist()
    axes = [
        axis._replace(step=float(side / count), cells=count)
        for axis, side, count in zip(picture.axes, sides, counts, strict=True)
    ]
    values = picture.interpolate(under, [axis.at(np.arange(axis.cells)) for axis in axes])
    low, scale = float(under.array.min()), float(np.ptp(under.array)) / (2**16 - 2) or 1
    levels = np.nan_to_num(1 + np.rint((values - low) / scale)).astype("<u2")
    stored = {"low": low - scale, "scale": scale, "body": _base64(levels)}
    return {"axes": [axis._asdict() for axis in axes], "range": under_range(under), **stored}
