"""Checks on measured data: damaged values, background and gains, stated angles, and the cause of a misfit.

`checks.ring_warnings` runs them. Unless a docstring says otherwise, `data` is (vertex, angle) in the plane and
(ring, vertex, angle) on the sphere, and `rings` is always (ring, vertex, angle), with one ring in the plane.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..geometry import Geometry

REPAIR_COMMAND = "conerad repair DATA"
"""How a message names the repair. A command puts the file's name and the camera's flags in place of DATA."""


def repair_advice(geometry: "Geometry", purpose: str, flags: str, otherwise: str) -> str:
    """The `repair` command that serves a purpose, or the advice `otherwise` for a ring that it does not take."""
    return otherwise if geometry.departure else f"{purpose}: {REPAIR_COMMAND} {flags}".rstrip()
