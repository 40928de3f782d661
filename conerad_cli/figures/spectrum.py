"""The figure of `spectrum`."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .drawing import grid


def spectrum_figure(spectrum: dict[str, Any]) -> Figure:
    """The singular values of each degree, and the angles at which its diagonal is zero."""
    figure, axes = grid(1, 2, ", ".join(f"{name} {value}" for name, value in spectrum["geometry"].items()))
    values, zeros = axes[0]
    for row, mode in enumerate(spectrum["modes"]):
        values.plot(mode["singular_values"][: mode["rank"]], label=f"degree {mode['degree']}")
        zeros.plot(np.degrees(np.arcsin(mode["diagonal_zeros"])), [row] * len(mode["diagonal_zeros"]), "|", ms=14)
    values.axhline(spectrum["threshold"], color="0.5", linestyle="--", label="noise")
    values.set(title="singular values", xlabel="component", yscale="log")
    values.legend()
    zeros.set(title="weak angles", xlabel="opening angle (degrees)", ylabel="degree", xlim=(-2, 90))
    zeros.set_ylim(-0.5, len(spectrum["modes"]) - 0.5)
    zeros.set_yticks(range(len(spectrum["modes"])), [mode["degree"] for mode in spectrum["modes"]])
    return figure
