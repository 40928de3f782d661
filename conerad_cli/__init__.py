"""Simulate and invert the conical Radon transform with vertices on a circle or sphere.

The names in ``__all__`` are the public interface. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import ConeradWarning, InputError

if TYPE_CHECKING:
    from .api import Reconstruction, compare, forward, invert, kernel, phantom, spectrum

__version__ = "0.1.0"
__all__ = [
    "ConeradWarning",
    "InputError",
    "Reconstruction",
    "compare",
    "forward",
    "invert",
    "kernel",
    "phantom",
    "spectrum",
]


def __getattr__(name: str) -> Any:
    if name in __all__:
        return getattr(import_module(".api", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
