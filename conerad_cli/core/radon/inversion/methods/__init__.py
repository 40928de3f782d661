"""The table of methods.

Each is a module of this name with `solve(problem) -> list[Solution]`, imported when it is used. One that cannot
take all data also has `check(data, geometry)`, which raises `InputError`.
"""

from typing import NamedTuple


class Method(NamedTuple):
    """What a method takes, and the memory that it holds."""

    options: tuple[str, ...]
    arrays: float
    """Double-precision arrays the size of the data, for each data set."""
    shared: float
    """N x N matrices in all."""
    per_thread: float
    per_degree: float = 0
    images: float = 3
    """Double-precision arrays the size of the image."""
    sweeps: bool = False
    """Whether one factorisation serves every lambda."""
    weighs: bool = False
    """Whether it weighs the angles by their noise."""
    crops: bool = False
    """Whether it leaves out what lies beyond the object's reach."""


METHODS = {
    "smooth": Method(("lam",), arrays=14, shared=40, per_thread=8, sweeps=True, weighs=True, crops=True),
    "tikhonov": Method(("lam",), arrays=14, shared=12, per_thread=7, sweeps=True, weighs=True, crops=True),
    "tsvd": Method(("lam",), arrays=14, shared=12, per_thread=7, sweeps=True, weighs=True, crops=True),
    "direct": Method((), arrays=14, shared=12, per_thread=3),
    "zernike": Method(("lam",), arrays=10, shared=0, per_thread=0),
    "tv": Method(
        ("lam", "iterations", "noise_level", "allow_negative"),
        arrays=80,
        shared=40,
        per_thread=9,
        per_degree=1,
        weighs=True,
        crops=True,
    ),
    "rays": Method(
        ("lam", "iterations", "noise_level", "allow_negative"), arrays=20, shared=0, per_thread=0, images=24
    ),
    "mlem": Method(("iterations", "noise_level"), arrays=24, shared=40, per_thread=0, per_degree=0.5),
}
