"""The zeros that each mode of V-line data has at known angles, since g_l = 2 T_l(s) p_l(s)."""

import numpy as np

from ...arrays import Array
from ..geometry import Geometry
from ..noise import smoothed

# Where |T_l(s)| is below this, plane data has under 1% of its usual power; this much is a sign.
NULL = 0.08
NULL_POWER = 0.025
# With fewer low modes than this, the vertices are so few that aliasing moves the zeros.
FEWEST_MODES = 9
# The shares of the grid that the angles may cover, and the gain in log likelihood from which one is believed.
ENDS = np.linspace(0.4, 0.99, 237).tolist()
LIKELIER = 60
# Angles that cover more than this share are taken as whole, and low modes with less than this power tell nothing.
WHOLE = 0.975
SILENT = 1e-4


class Nulls:
    """The power of the low modes at each angle, for data of root mean square 1."""

    def __init__(self, data: Array, geometry: Geometry) -> None:
        power = np.abs(np.fft.rfft(data, axis=0, norm="forward")) ** 2
        # The highest modes show each angle's noise, and what aliases onto the low modes.
        self._noise, self._power = power[len(power) * 3 // 4 :].mean(0), power[1 : min(len(data) // 4, 24)]
        self._geometry, self._telling = geometry, len(self._power) > 2 and self._power.sum() / data.shape[1] > SILENT

    def _factors(self, end: float) -> Array:
        """T_l(s), if the angles cover this share of their grid."""
        steps = np.linspace(0, end, len(self._noise))
        sines = steps if self._geometry.angle_spacing == "sine" else np.sin(steps * np.pi / 2)
        return np.cos(np.arange(1, len(self._power) + 1)[:, None] * np.arccos(sines))

    def are_filled(self) -> bool:
        nulls = np.abs(self._factors(1)) < NULL
        excess = ((self._power - 3 * self._noise) * nulls).sum()
        return bool(self._telling and excess > NULL_POWER * (nulls.sum(1) @ self._power.mean(1)))

    def last_angle(self) -> float | None:
        """In degrees, if the zeros are clearly likelier to lie where one short of 90 would put them."""
        if not self._telling or len(self._power) < FEWEST_MODES:
            return None
        width = len(self._noise) / 16
        noise = np.maximum(self._noise, smoothed(self._noise, width)) + 1e-12
        usual = np.maximum(smoothed(self._power - noise, 3 * width), 0)

        def cost(squares: Array | float) -> float:
            variances = noise + 2 * usual * (squares + NULL**2)
            return float((np.log(variances) + self._power / variances).sum())

        stated, shapeless = cost(self._factors(1) ** 2), cost(0.5)
        if stated < shapeless - 2 * LIKELIER:
            return None
        coarse = min(range(0, len(ENDS), 4), key=lambda index: cost(self._factors(ENDS[index]) ** 2))
        least, end = min((cost(self._factors(end) ** 2), end) for end in ENDS[max(coarse - 3, 0) : coarse + 4])
        if least > min(shapeless, stated) - LIKELIER or not ENDS[0] < end < WHOLE:
            return None
        return float(np.degrees(np.arcsin(end)) if self._geometry.angle_spacing == "sine" else 90 * end)
