"""The table of methods: what each one takes, and the memory that it needs.

A method is a module of the same name in this folder, which is imported when it is used. It defines
`solve(problem) -> list[Solution]`. It may also define:

- `factorise(problem)`, which returns a function from lambda to the solutions, if a sweep can share work;
- `check(data, geometry, layout)`, to refuse data that it cannot take;
- `uses_scipy(problem)`, to save the time of that import where it can do without.
"""

import math
from importlib import import_module
from types import ModuleType
from typing import Literal, NamedTuple

When = Literal["never", "auto", "always"]
"""When a method takes a step. "auto" means only when lambda is chosen from the data."""


class Method(NamedTuple):
    """One row of the table. Memory is counted in arrays of double precision."""

    options: tuple[str, ...]
    """The fields of `Inversion` that it uses, among those that only some methods use."""
    data_arrays: float
    """Arrays of the data's size, for each data set."""
    image_arrays: float = 3
    """Arrays of the image's size, for each data set."""
    shared_matrices: float = 0
    """Matrices of angles x angles that the threads share."""
    matrices_per_thread: float = 0
    matrices_per_degree: float = 0
    weights: When = "never"
    """When it weights the opening angles by their noise."""
    crops: When = "never"
    """When it sets the image to zero outside the support of the object."""
    penalty: str | None = None
    """What the L-curve calls the seminorm that it penalises."""
    needs_ring: bool = True
    """Whether it needs a whole, symmetric ring. If not, it takes gaps, maps and any layout, by rays."""
    by_harmonics: bool = True
    """Whether it solves for each harmonic on such a ring, and so needs enough vertices."""
    is_stable: bool = True
    """Whether it is regularised. If not, it has no uncertainty and warns of worse errors than aliasing."""

    def batch_bytes(self, shape: tuple[int, ...], pixels: int) -> float:
        """The memory that one data set of this shape adds to a batch."""
        return 8 * (self.data_arrays * math.prod(shape) + self.image_arrays * pixels)

    def matrix_bytes(self, shape: tuple[int, ...], is_complex: bool = False) -> tuple[float, float]:
        """The memory of the matrices that the threads share, and of those of each thread."""
        *_, vertices, angles = shape
        shared = self.shared_matrices + self.matrices_per_degree * vertices / 2
        each = (16 if is_complex else 8) * angles**2
        return each * shared, each * self.matrices_per_thread


_TV_OPTIONS = ("lam", "iterations", "noise_level", "allow_negative")
_FILTER_OPTIONS = ("lam", "discrepancy")
_PAPER_FILTER = Method(
    _FILTER_OPTIONS,
    14,
    shared_matrices=12,
    matrices_per_thread=7,
    weights="auto",
    crops="auto",
    penalty="norm of the solution",
)
METHODS = {
    "smooth": Method(
        _FILTER_OPTIONS,
        14,
        shared_matrices=40,
        matrices_per_thread=8,
        weights="always",
        crops="auto",
        penalty="norm of the gradient",
    ),
    "tikhonov": _PAPER_FILTER,
    "tsvd": _PAPER_FILTER,
    "direct": Method((), 14, shared_matrices=12, matrices_per_thread=3, is_stable=False),
    "zernike": Method(("lam",), 10, penalty="weighted norm of the coefficients"),
    "tv": Method(
        _TV_OPTIONS,
        80,
        shared_matrices=40,
        matrices_per_thread=9,
        matrices_per_degree=1,
        weights="always",
        crops="always",
        penalty="total variation",
    ),
    "rays": Method(_TV_OPTIONS, 20, image_arrays=24, penalty="total variation", needs_ring=False, by_harmonics=False),
    "mlem": Method(
        ("iterations", "noise_level"), 24, image_arrays=8, shared_matrices=40, matrices_per_degree=0.5, needs_ring=False
    ),
}


def factorisation_bytes(shape: tuple[int, ...], is_complex: bool = False) -> float:
    """The memory of what `factorise` keeps for data of this shape: two matrices of single precision for each degree."""
    *_, vertices, angles = shape
    return (16 if is_complex else 8) * angles**2 * (vertices / 2 + 1)


def module_of(method: str) -> ModuleType:
    """Import the module that implements a method."""
    return import_module(f".{method}", __package__)
