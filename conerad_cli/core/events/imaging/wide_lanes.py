"""A value of many single-precision numbers, on which compiled code does arithmetic all at once.

A tile's loop is too short for the compiler's own vectorising, which spends longer on its checks and on waiting for
each result than on the work. LLVM splits these vectors into as many registers as the processor needs. A plain number
beside one counts for all its lanes. The functions here work only inside compiled code.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba.extending
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, overload, register_model

from ...arrays import Array
from ...compiled import compiled

intrinsic: Callable[[Callable[..., Any]], Any] = numba.extending.intrinsic
"""It takes a function that is given the types, after a first argument that numba supplies."""

LANES = 32
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_FAST = ("fast",)


class Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _widened(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if isinstance(kind, Lanes):
        return value
    first = builder.insert_element(_VECTOR(None), context.cast(builder, value, kind, types.float32), ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _binary(build: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def function(_: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return build(
                builder, *(_widened(context, builder, *pair) for pair in zip(values, signature.args, strict=True))
            )

        return Lanes()(left, right), generate

    return function


def _define(symbol: Callable[..., Any], instruction: str) -> None:
    function = _binary(lambda builder, left, right: getattr(builder, instruction)(left, right, flags=_FAST))

    @overload(symbol, strict=False)
    def _(left: Any, right: Any) -> Any:
        return (lambda left, right: function(left, right)) if Lanes() in (left, right) else None


for _symbol, _instruction in {
    operator.add: "fadd",
    operator.sub: "fsub",
    operator.mul: "fmul",
    operator.truediv: "fdiv",
}.items():
    _define(_symbol, _instruction)

larger = _binary(lambda builder, left, right: builder.select(builder.fcmp_ordered(">", left, right), left, right))
smaller = _binary(lambda builder, left, right: builder.select(builder.fcmp_ordered("<", left, right), left, right))


@intrinsic
def filled(_: Any, value: Any) -> Any:
    """A number in every lane."""
    return Lanes()(value), lambda context, builder, signature, values: _widened(
        context, builder, values[0], signature.args[0]
    )


@intrinsic
def root(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        function = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.sqrt.v{LANES}f32"
        )
        return builder.call(function, values, fastmath=_FAST)

    return Lanes()(Lanes()), generate


@intrinsic
def total(_: Any, value: Any) -> Any:
    """The sum of the lanes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(ir.FloatType(), [ir.FloatType(), _VECTOR])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.vector.reduce.fadd.v{LANES}f32")
        return builder.call(function, [ir.FloatType()(0), values[0]], fastmath=_FAST)

    return types.float32(Lanes()), generate


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), _VECTOR.as_pointer())


def _is_plain(array: Any) -> bool:
    return isinstance(array, types.Array) and array.layout == "C" and array.dtype == types.float32


@intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """The lanes from this place on in a contiguous array, counted as if it were flat. Nothing checks its end."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4)

    return (Lanes()(array, types.intp), generate) if _is_plain(array) else None


@intrinsic
def store(_: Any, array: Any, start: Any, value: Any) -> Any:
    """The opposite of `load`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=4)
        return context.get_dummy_value()

    return (types.none(array, types.intp, Lanes()), generate) if _is_plain(array) else None


@compiled
def probe(values: Array) -> float:
    """Every function at once. For `LANES` values of 4, it gives 2 `LANES`."""
    store(values, 0, smaller(larger(root(load(values, 0)) * filled(3) / 2 - 1, 0), 9) + 0)
    return total(load(values, 0))
