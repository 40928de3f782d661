"""Compiling a loop with numba."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from threading import RLock
from typing import Any

from numba import njit

_extensions_lock = RLock()


@cache
def _forgiving_cache() -> type:
    """numba's own cache, which is private, made to survive any fault, such as a full disk or a damaged file."""
    from numba.core.caching import FunctionCache

    class ForgivingCache(FunctionCache):
        def load_overload(self, sig: Any, target_context: Any) -> Any:
            try:
                return super().load_overload(sig, target_context)
            except Exception:  # unpickling a damaged file can raise anything
                with suppress(OSError, AttributeError):
                    self.flush()
                return None

        def save_overload(self, sig: Any, data: Any) -> None:
            with suppress(Exception):
                super().save_overload(sig, data)

    return ForgivingCache


def compiled(function: Callable[..., Any]) -> Any:
    """`function` as machine code, cached beside the package or else in the user's cache, if either takes files."""
    dispatcher: Any = njit(fastmath=True, nogil=True, error_model="numpy")(function)
    # With no place for a cache, or a numba whose cache has changed, each process compiles anew.
    with suppress(RuntimeError, OSError, ImportError, AttributeError, TypeError):
        dispatcher._cache = _forgiving_cache()(function)
    # Before its first compilation numba loads the extensions of other packages, such as awkward, outside its own lock.
    # A second thread that compiled meanwhile would see the types change under it, and fail.
    with suppress(AttributeError):
        dispatcher._compilation_chain_init_hook = partial(_locked, dispatcher._compilation_chain_init_hook)
    return dispatcher


def _locked(load_extensions: Callable[[], None]) -> None:
    with _extensions_lock:
        load_extensions()
