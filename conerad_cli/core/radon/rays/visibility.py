"""How much of an object some cones cannot see. An edge shows sharply only where a measured cone touches it."""

import numpy as np

from ...arrays import Array
from ..geometry import Geometry
from ..layout import Layout

# Places in the object, the edges' directions at each, and the vertices that are looked at.
PLACES = 300
EDGES = 24
MOST_VERTICES = 2000
# A cone touches an edge if their normals lie within this many degrees.
TOUCHING = 15


def blind_spots(layout: Layout, geometry: Geometry, measured: Array) -> str:
    """A sentence for a notice. `measured` says which values there are, as (vertex, angle)."""
    random, step = np.random.default_rng(0), len(layout) // MOST_VERTICES + 1
    layout, measured = layout[::step], measured[::step]
    places = _unit(random.standard_normal((PLACES, layout.dim))) * random.random((PLACES, 1)) ** (1 / layout.dim)
    rays = _unit(places[:, None] - layout.vertices)
    cosines = (rays * layout.axes).sum(2)
    angles = np.arcsin(geometry.sines(measured.shape[1]))
    nearest = np.searchsorted((angles[1:] + angles[:-1]) / 2, np.arccos(cosines.clip(-1, 1)))
    crossed = (cosines > 0) & measured[np.arange(len(layout)), nearest]
    normals = _unit(rays * cosines[..., None] - layout.axes) * crossed[..., None]
    edges = _unit(random.standard_normal((PLACES, layout.dim, EDGES)), axis=1)
    unseen = float(np.mean(np.abs(normals @ edges).max(1) < np.cos(np.radians(TOUCHING))))
    ball, dark = "disc" if layout.dim == 2 else "ball", float(np.mean(~crossed.any(1)))
    if unseen < 0.005:
        return f"its cones touch edges of every direction, all over the {ball}."
    sentence = f"about {unseen:.0%} of all possible edges in the {ball} touch no measured cone, and so may be smeared"
    return f"{sentence}; {dark:.0%} of the {ball} lies on no cone at all." if dark >= 0.005 else f"{sentence}."


def _unit(vectors: Array, axis: int = -1) -> Array:
    return np.asarray(vectors / (np.linalg.norm(vectors, axis=axis, keepdims=True) + 1e-12))
