"""Harmonics on the circle and the sphere, behind one interface, and the way between them and pixels."""

from .circle import Circle
from .interface import Harmonics


def harmonics_on(grid: tuple[int, ...], degrees: int | None = None) -> Harmonics:
    """The harmonics on a camera's vertices: by default, all that the vertices resolve."""
    if len(grid) == 1:
        return Circle(grid[0], degrees)
    from .sphere import Sphere

    return Sphere.equiangular(grid[0], grid[1], degrees)
