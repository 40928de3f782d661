"""Visible singularities: an edge can be reconstructed stably only where a measured cone is tangent to it."""

import numpy as np

from ...arrays import Array
from ..geometry import Geometry
from ..layout import Layout


def blind_spots(
    layout: Layout,
    geometry: Geometry,
    measured: Array,
    *,
    points: int = 300,
    directions: int = 24,
    max_vertices: int = 2000,
    tangent_degrees: float = 15,
) -> str:
    """A notice that gives the share of invisible edges. `measured` says which values there are, as (vertex, angle).

    It tests random `directions` at random `points`. A cone is tangent if its normal is within `tangent_degrees`.
    """
    random = np.random.default_rng(0)
    places = _unit(random.standard_normal((points, layout.dim))) * random.random((points, 1)) ** (1 / layout.dim)
    edges = _unit(random.standard_normal((points, layout.dim, directions)), axis=1)
    sample = random.permutation(len(layout))[:max_vertices]
    normals = _cone_normals(places, layout[sample], geometry, measured[sample])
    is_unseen = np.abs(normals @ edges).max(1) < np.cos(np.radians(tangent_degrees))
    has_vertex = _is_near_vertex(places, layout[np.flatnonzero(measured.any(1))])

    ball, dark = "disc" if layout.dim == 2 else "ball", float(np.mean(~normals.any((1, 2)) & ~has_vertex))
    unseen, faint = (float(np.mean(is_unseen & where[:, None])) for where in (~has_vertex, has_vertex))
    clauses = []
    if unseen >= 0.005:
        clauses.append(
            f"about {unseen:.0%} of all possible edges in the {ball} touch no measured cone, and so may be smeared"
        )
        if dark >= 0.005:
            clauses.append(f"{dark:.0%} of the {ball} lies on no cone at all")
    if faint >= 0.005:
        clauses.append(f"about {faint:.0%} of all edges are seen only faintly, by the vertices that lie on them")
    sentence = "; ".join(clauses) or f"its cones touch edges of every direction, all over the {ball}"
    if _cancels_round_objects(layout, geometry):
        sentence += ". But its arms cancel, so it sees nothing of a rotationally symmetric object"
    return f"{sentence}."


def _cone_normals(places: Array, layout: Layout, geometry: Geometry, measured: Array, near_degrees: float = 3) -> Array:
    """(place, vertex, dim): the normal of the vertex's cone through the place, or zero if that cone is not measured.

    A grid of angles covers 0 to 90 degrees. A listed angle covers `near_degrees` to either side.
    """
    rays = _unit(places[:, None] - layout.vertices)
    cosines = (rays * layout.axes).sum(2)
    deltas, psi = np.arccos(cosines.clip(-1, 1)), geometry.psi(measured.shape[1])
    order = np.argsort(psi)
    nearest = order[np.searchsorted((psi[order][1:] + psi[order][:-1]) / 2, deltas)]
    crossed = np.abs(deltas - psi[nearest]) < np.radians(near_degrees) if geometry.opening_angles else cosines > 0
    if layout.dim == 2:
        is_anticlockwise = layout.axes[:, 0] * rays[..., 1] >= layout.axes[:, 1] * rays[..., 0]
        crossed &= np.where(is_anticlockwise, *geometry.arms) != 0
    crossed &= measured[np.arange(len(layout)), nearest]
    return np.asarray(_unit(rays * cosines[..., None] - layout.axes) * crossed[..., None])


def _is_near_vertex(places: Array, layout: Layout, distance: float = 0.1) -> Array:
    """Whether a vertex inside the object lies within `distance` radii. An edge that it crosses bends its data."""
    inside = layout.vertices[layout.is_inside]
    return np.array([(np.square(inside - place).sum(1) < distance**2).any() for place in places])


def _cancels_round_objects(layout: Layout, geometry: Geometry) -> bool:
    """Whether the arms have opposite weights, and are mirror images about a line through the centre."""
    if sum(geometry.arms) or geometry.attenuation_map:
        return False
    (x, y), (axis_x, axis_y) = layout.vertices.T, layout.axes.T
    return bool(np.abs(x * axis_y - y * axis_x).max() < 1e-3)


def _unit(vectors: Array, axis: int = -1) -> Array:
    return np.asarray(vectors / (np.linalg.norm(vectors, axis=axis, keepdims=True) + 1e-12))
