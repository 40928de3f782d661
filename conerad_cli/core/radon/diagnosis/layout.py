"""Which of a problem's vertices count, and the angles that its file states for them."""

from ....errors import InputError
from ....limits import describe
from ...arrays import Array
from ...intake import Input
from .mistakes import repeats_first_vertex
from .stated_angles import StatedAngles, stated_angles


def laid_out(
    data: Array, source: Input, transposed: bool, endpoint: bool | None
) -> tuple[int, StatedAngles, list[str]]:
    """The number of vertices without one at 360 degrees, their stated angles, and a notice if one was dropped."""
    stated = stated_angles(source.labels, data.shape, transposed)
    if endpoint is None:
        endpoint = stated.closed if stated.closed is not None else not source.record and repeats_first_vertex(data)
    count = data.shape[-2] - bool(endpoint)
    if min(count, data.shape[-1]) < 3:
        shape = describe((*data.shape[:-2], count, data.shape[-1]))
        raise InputError(f"its shape, {shape}, is too small. Give at least 3 vertices and 3 angles.")
    notice = "dropped the last vertex, which repeats the first (360 degrees). --no-endpoint keeps it."
    return (count, stated.without_last_vertex(), [notice]) if endpoint else (count, stated, [])
