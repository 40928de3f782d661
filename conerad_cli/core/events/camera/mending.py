"""Applying a calibration to a list."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....errors import InputError
from ...arrays import Array
from ..acquisition import Acquisition
from ..calibration import Calibration, HotPixel
from ..hits.assembly import by_physics
from .detectors import nearest, owners_of
from .hit_list import Change, Hits, rewritten, some_hits, with_singles_rewritten
from .hot_pixels import lie_in

SAMPLE = 5000
# A list is another camera's if this share of its hits lie outside the detectors by this share of the camera's size.
STRANGERS = 0.1
OUTSIDE = 0.03


def calibrated(events: Acquisition, calibration: Calibration) -> tuple[Acquisition, int]:
    """In keV, with each detector in its true place and without the hot pixels; and how many hits those had."""
    require_same_camera(events, calibration)
    detectors = calibration.detectors
    gains = np.array([detector.gain for detector in detectors])
    moves = np.array([[*detector.shift, detector.offset] for detector in detectors])

    def change(hits: Hits) -> tuple[Array, Array]:
        owners, values = owners_of(detectors, hits), hits.values.copy()
        values[:, 3] *= gains[owners]
        return values + moves[owners], ~lie_in(calibration.hot_pixels, hits.places)

    # Gains and shifts hide the steps to which the file was rounded.
    steps = events.pitch, events.energy_step * float(np.median(gains))
    blur = calibration.blur or events.blur
    return _changed(replace(events, in_channels=False, calibration=calibration, blur=blur, steps=steps), change)


def without_pixels(events: Acquisition, pixels: Sequence[HotPixel]) -> tuple[Acquisition, int]:
    return _changed(events, lambda hits: (hits.values, ~lie_in(pixels, hits.places)))


def _changed(events: Acquisition, change: Change) -> tuple[Acquisition, int]:
    lost = []

    def counted(hits: Hits) -> tuple[Array, Array]:
        values, stays = change(hits)
        lost.append(int((~stays).sum()))
        return values, stays

    events = with_singles_rewritten(rewritten(events, counted), counted)
    return by_physics(events, in_place=True) if events.order == "physics" else events, sum(lost)


def require_same_camera(events: Acquisition, calibration: Calibration) -> None:
    if events.is_cones:
        raise InputError("it lists cones, which have no hits to calibrate. Drop --calibration.")
    if events.calibration is not None or events.journey is not None:
        raise InputError("it was already calibrated or moved when it was read. Give --calibration there, and once.")
    if events.in_channels != calibration.in_channels:
        own, other, name = ("channels", "keV", "e") if events.in_channels else ("keV", "channels", "adc")
        raise InputError(
            f"its energies are in {own}, and the calibration is for a list in {other}. Give this camera's own "
            f"--calibration or, if they are the same kind of number, call their column {name} in --columns."
        )
    hits, detectors = some_hits(events, SAMPLE), calibration.detectors
    size = np.ptp([[*detector.low[:3], *detector.high[:3]] for detector in detectors]).item()
    outside = nearest(detectors, hits.places)[1] > OUTSIDE * size + events.pitch
    if hits.numbers is not None and detectors[0].number is not None:
        outside |= ~np.isin(hits.numbers, [detector.number or 0 for detector in detectors])
    if outside.sum() > STRANGERS * len(outside):
        raise InputError(
            f"{outside.mean():.0%} of its hits lie in none of the calibration's detectors, so that is of another "
            "camera. Give this camera's own --calibration, or check --length-unit."
        )
