"""NeXus's NXtomo, whose `image_key` says of each frame whether it is a projection, a flat field or a dark field."""

import numpy as np

from ...errors import InputError
from ...tables import Labels
from ..content import Array, Content

PROJECTION, FLAT, DARK, INVALID = range(4)


def keep_projections(content: Content, keys: Array) -> None:
    """Drop the other frames and their labels, and apply the mean dark and flat frames.

    The result is (projection - dark) / gain, where the gain is flat - dark, scaled to a mean of 1.
    """
    frames, kept = content.array, keys == PROJECTION
    if kept.all() or frames.dtype.kind not in "biuf":
        return
    if not kept.any():
        raise InputError("its image_key marks no frame as a projection (0). Give the file of the scan itself.")
    counts = {name: int((keys == key).sum()) for name, key in [("dark", DARK), ("flat", FLAT), ("invalid", INVALID)]}
    counts["other"] = int((~kept).sum()) - sum(counts.values())
    dropped = ", ".join(f"{count} {name}" for name, count in counts.items() if count)
    content.notices.append(f"left out the frames that its image_key marks as no projections: {dropped}.")
    content.labels = [
        label._replace(values=label.values[kept]) if _is_by_frame(label, frames.shape) else label
        for label in content.labels
    ]

    content.array = frames[kept]
    with np.errstate(all="ignore"):
        dark = frames[keys == DARK].mean(0, float) if counts["dark"] else 0.0
        if counts["dark"]:
            content.array = content.array - dark
            content.notices.append("subtracted the mean of its dark frames.")
        if counts["flat"]:
            _divide_by_flat(content, frames[keys == FLAT].mean(0, float) - dark)


def _is_by_frame(label: Labels, shape: tuple[int, ...]) -> bool:
    """Whether a label has a value for each frame. If a frame has as many channels, only NXtomo's own vector does."""
    if len(label.values) != shape[0]:
        return False
    return shape[0] not in shape[1:] or label.axis == 0 or label.name.startswith("rotation_angle")


def _divide_by_flat(content: Content, flat: Array) -> None:
    usable = np.isfinite(flat) & (flat > 0)
    if not usable.any():
        content.warnings.append(
            "the flat frames that its image_key marks are nowhere above the dark level, and were not applied."
        )
        return
    content.array = content.array / np.where(usable, flat / flat[usable].mean(), np.nan)
    content.notices.append("divided by the mean of its flat frames, less any dark level and scaled to a mean of 1.")
    if not usable.all():
        content.notices.append(f"took {(~usable).sum():,} channels as missing, since the flat frames are empty there.")
