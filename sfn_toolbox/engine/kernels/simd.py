"""Sixteen single-precision numbers as one value inside a kernel, with `+ - * /`.

LLVM vectorises a long loop by itself, but leaves one over a few dozen stations scalar. It lowers these to whatever
the processor has. Nothing checks an index: arrays are padded to whole multiples of `WIDTH`.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 16
_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _Lanes()
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def padded(count: int) -> int:
    """`count`, rounded up to whole lanes."""
    return -(-count // WIDTH) * WIDTH


def _pick(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), lanes))


def _operation(emit: Callable[..., Any], result: Any = _LANES) -> Callable[..., Any]:
    """The typing of an intrinsic whose arguments are lanes, or numbers that stand for every lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def lanes(value: Any, kind: Any) -> Any:
            if kind == _LANES:
                return value
            number = context.cast(builder, value, kind, types.float32)
            return _pick(builder, builder.insert_element(_VECTOR(ir.Undefined), number, ir.IntType(32)(0)), [0] * WIDTH)

        return emit(builder, *map(lanes, values, signature.args))

    return lambda *kinds: (result(*kinds), generate)


def _binary(emit: Callable[..., Any], result: Any = _LANES) -> Any:
    return intrinsic(lambda context, a, b: _operation(emit, result)(a, b))


def _fold(emit: Callable[..., Any]) -> Any:
    def halve(builder: Any, vector: Any) -> Any:
        while (n := vector.type.count) > 1:
            vector = emit(
                builder, _pick(builder, vector, [*range(n // 2)]), _pick(builder, vector, [*range(n // 2, n)])
            )
        return builder.extract_element(vector, ir.IntType(32)(0))

    return intrinsic(lambda context, a: _operation(halve, types.float32)(a))


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), _VECTOR.as_pointer())


def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_address(context, builder, signature, values), align=4)


def _store(context: Any, builder: Any, signature: Any, values: Any) -> None:
    builder.store(values[2], _address(context, builder, signature, values), align=4)


def _root(builder: Any, a: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{WIDTH}f32"), [a])


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _bits(builder: Any, a: Any, b: Any) -> Any:
    return builder.zext(builder.bitcast(builder.fcmp_ordered("<=", a, b), ir.IntType(WIDTH)), ir.IntType(64))


def _choose(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<=", a, b), then, otherwise)


# load(array, i) and store(array, i, lanes) count i through the whole array, whatever its shape.
load: Any = intrinsic(lambda context, array, i: (_LANES(array, types.intp), _load))
store: Any = intrinsic(lambda context, array, i, lanes: (types.void(array, types.intp, _LANES), _store))
spread: Any = intrinsic(lambda context, a: _operation(lambda builder, lanes: lanes)(a))
root: Any = intrinsic(lambda context, a: _operation(_root)(a))
most = _binary(_larger)
least = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
if_at_most: Any = intrinsic(lambda context, a, b, then, otherwise: _operation(_choose)(a, b, then, otherwise))
bits_at_most = _binary(_bits, types.int64)  # a bit for each lane in which a <= b
total = _fold(lambda builder, a, b: builder.fadd(a, b))
top = _fold(_larger)


def _maximum(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType()] * 2)
    return builder.call(
        cgutils.get_or_insert_function(builder.module, kind, "llvm.maxnum.f64"), values, fastmath=("nnan", "nsz")
    )


# `max` of two plain doubles, in the form in which LLVM can vectorise a running maximum.
larger: Any = intrinsic(lambda context, a, b: (types.float64(types.float64, types.float64), _maximum))


def _sum(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.fadd(*values, flags=("reassoc", "nsz"))


# `total + term`, in the form in which LLVM can vectorise a running sum. The order of the terms then depends on the
# processor. So the sum is a double, whose last bits are too fine to tip a decision.
plus: Any = intrinsic(lambda context, total, term: (types.float64(types.float64, types.float64), _sum))


def _define(symbols: tuple[Any, ...], name: str) -> None:
    operation = _binary(lambda builder, a, b: getattr(builder, name)(a, b))
    for symbol in symbols:
        overload(symbol, jit_options={"forceinline": True})(
            lambda a, b: (lambda a, b: operation(a, b)) if _LANES in (a, b) else None
        )


_define((operator.add, operator.iadd), "fadd")
_define((operator.sub,), "fsub")
_define((operator.mul,), "fmul")
_define((operator.truediv,), "fdiv")
