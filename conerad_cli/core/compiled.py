"""Compiling a loop with numba."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba import njit
from numba.core.caching import FunctionCache

OPTIONS: dict[str, Any] = {"fastmath": True, "nogil": True, "error_model": "numpy"}


class _ForgivingCache(FunctionCache):
    """The cache only saves time, so no fault of it, such as a full disk or a damaged file, may stop the work."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


def compiled(function: Callable[..., Any]) -> Any:
    """`function` as machine code, cached beside the package or else in the user's cache, if either takes files."""
    dispatcher = njit(**OPTIONS)(function)
    with suppress(RuntimeError, OSError):  # there is no place for a cache
        dispatcher._cache = _ForgivingCache(function)
    return dispatcher
