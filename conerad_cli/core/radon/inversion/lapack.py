"""The LAPACK routines of the dense solvers, called without Python's global lock.

`scipy.linalg.lapack` holds the lock, so threads over the degrees would take turns. These are the same routines,
through the function pointers that SciPy publishes for Cython. LAPACK sees a C-ordered array as its transpose:
its columns are our rows, and its lower triangle is our upper one. Arrays must be C-contiguous.
The table of pointers is private to Cython. If it is gone, SciPy's public functions do the same work serially.
"""

import ctypes
from collections.abc import Callable
from functools import cache
from importlib import import_module

import numpy as np
from scipy import linalg

from ...arrays import Array


@cache
def _routine(name: str) -> tuple[Callable[..., None], type]:
    """The function, and the integer type of this build."""
    capsule = import_module("scipy.linalg.cython_lapack").__pyx_capi__[name]
    get_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    get_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    signature = get_name(capsule)
    address = get_pointer(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, signature)
    return ctypes.CFUNCTYPE(None)(address), ctypes.c_int64 if b"int64" in signature else ctypes.c_int


@cache
def _has_pointers() -> bool:
    try:
        for name in "slauum dlauum sposv dposv dptsv dtbtrs dsytrd zhetrd dstedc dormtr zunmtr".split():  # noqa: SIM905
            _routine(name)
    except (ImportError, AttributeError, KeyError, ValueError):
        return False
    return True


def _call(name: str, *arguments: str | int | Array) -> None:
    """Call a routine with every argument but its last, the status."""
    function, integer = _routine(name)

    def pointer(argument: str | int | Array) -> object:
        if isinstance(argument, np.ndarray):
            return ctypes.c_void_p(argument.ctypes.data)
        return argument.encode() if isinstance(argument, str) else ctypes.byref(integer(argument))

    status = integer()
    function(*map(pointer, arguments), ctypes.byref(status))
    if status.value:
        raise np.linalg.LinAlgError(f"{name} failed with status {status.value}")


def _copy(rows: Array, dtype: type = np.float64) -> Array:
    return np.array(rows, dtype, order="C")


def solve_ridge(matrix: Array, rows: Array, triangular: bool) -> Array:
    """(A A' + I)^-1 b for each row b, by Cholesky in the precision of A, which may be upper `triangular`."""
    if not _has_pointers():
        factor = linalg.cho_factor(matrix @ matrix.T + np.eye(len(matrix)))
        return np.asarray(linalg.cho_solve(factor, rows.reshape(-1, len(matrix)).T).T.reshape(rows.shape))
    kind, size, solved = "s" if matrix.dtype == np.float32 else "d", len(matrix), _copy(rows, matrix.dtype.type)
    gram = _copy(matrix, matrix.dtype.type) if triangular else matrix @ matrix.T
    if triangular:
        _call(f"{kind}lauum", "L", size, gram, size)
    gram.ravel()[:: size + 1] += 1
    _call(f"{kind}posv", "L", size, solved.size // size, gram, size, solved, size)
    return solved


def solve_tridiagonal(diagonal: Array, beside: Array, rows: Array) -> tuple[Array, Array]:
    """A^-1 b for each row b, and the pivots, where the positive definite A has these diagonals."""
    if not _has_pointers():
        factor = linalg.cholesky_banded([diagonal.ravel(), beside.ravel()], lower=True)
        solved = linalg.cho_solve_banded((factor, True), rows.reshape(-1, diagonal.size).T)
        return solved.T.reshape(rows.shape), np.square(factor[0]).reshape(diagonal.shape)
    pivots, solved = _copy(diagonal), _copy(rows)
    _call("dptsv", pivots.size, solved.size // pivots.size, pivots, _copy(beside), solved, pivots.size)
    return solved, pivots


def solve_bidiagonal(bands: Array, rows: Array, transposed: bool) -> Array:
    """L^-1 b or L'^-1 b for each row b, where L has the diagonal bands[0] and the subdiagonal bands[1]."""
    size, solved = bands.shape[1], _copy(rows)
    if not _has_pointers():
        band = [np.roll(bands[1], 1), bands[0]] if transposed else bands
        solved = linalg.solve_banded((0, 1) if transposed else (1, 0), band, solved.reshape(-1, size).T)
        return _copy(solved.T).reshape(rows.shape)
    operation = "T" if transposed else "N"
    _call("dtbtrs", "L", operation, "N", size, 1, solved.size // size, _copy(bands.T), 2, solved, size)
    return solved


class Eigensystem:
    """A symmetric or Hermitian matrix as U diag(values) U', ascending. U is kept in two factors, and never formed."""

    def __init__(self, matrix: Array, panel: int = 8) -> None:
        """LAPACK reduces `panel` columns at a time. Small panels stay in the cache, and are fastest at usual sizes."""
        size, self._panel, self._type = len(matrix), panel, matrix.dtype.type
        if not _has_pointers():
            self.values, vectors = linalg.eigh(matrix, driver="evd")
            self._rotation = vectors.T
            return
        self._reflectors, self._rotation = _copy(matrix.conj(), self._type), np.empty((size, size))
        (self.values, beside), self._scalars = np.empty((2, size)), np.empty(size, self._type)
        work, indices = np.empty(size**2 + panel * size + 1, self._type), np.empty(5 * size + 3, np.int64)
        reduction = "zhetrd" if np.iscomplexobj(matrix) else "dsytrd"
        _call(reduction, "L", size, self._reflectors, size, self.values, beside, self._scalars, work, panel * size)
        _call("dstedc", "I", size, self.values, beside, self._rotation, size, work, work.size, indices, indices.size)

    def analyse(self, rows: Array) -> Array:
        """U'b for each row b."""
        return (self._reflect(rows, adjoint=True) @ self._rotation.conj().T).reshape(rows.shape)

    def synthesise(self, rows: Array) -> Array:
        """U c for each row c."""
        return self._reflect(rows.reshape(-1, len(self.values)) @ self._rotation, adjoint=False).reshape(rows.shape)

    def _reflect(self, rows: Array, adjoint: bool) -> Array:
        size = len(self.values)
        result = _copy(rows, self._type).reshape(-1, size)
        if not _has_pointers():
            return result
        # With little workspace LAPACK applies the reflectors one by one, which is faster for a few rows.
        work = np.empty(len(result) if len(result) <= self._panel else 64 * (len(result) + 65), self._type)
        routine, transposed = ("zunmtr", "C") if np.iscomplexobj(result) else ("dormtr", "T")
        sides = size, len(result), self._reflectors, size, self._scalars, result, size
        _call(routine, "L", "L", transposed if adjoint else "N", *sides, work, work.size)
        return result
