"""`Lanes`: 64 float32 values that compiled code treats as one number.

A block of 64 neurons then keeps its sums in vector registers, and its spikes are one 64-bit mask.
LLVM splits the vector to fit the CPU (four AVX-512 registers, eight of AVX2, sixteen of NEON).
`+` and `*` work lane by lane, and `>` gives a mask. Nothing here checks bounds.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 64
Lanes: TypeAlias = Any  # For annotations. Such values exist in compiled code only.

_FLOAT, _INT32, _INT64 = ir.FloatType(), ir.IntType(32), ir.IntType(64)
_VECTOR = ir.VectorType(_FLOAT, LANES)
_MASK = ir.VectorType(ir.IntType(1), LANES)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_lanes = _LanesType()


def _instruction(result: Any, *parameters: Any) -> Callable[[Callable[..., Any]], Any]:
    """Turn `emit(builder, *values)` into a function that compiled code can call.

    A parameter given as `types.Array` takes a contiguous float32 array, and arrives as a pointer.
    """

    def define(emit: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            values = [
                context.make_array(kind)(context, builder, value).data
                if isinstance(kind, types.Array)
                else value
                for kind, value in zip(signature.args, values, strict=True)
            ]
            emitted = emit(builder, *values)
            return context.get_dummy_value() if result is types.void else emitted

        def signature_for(*given: Any) -> Any:
            pairs = list(zip(given, parameters, strict=True))
            arrays = [kind for kind, wanted in pairs if wanted is types.Array]
            if any(array.dtype != types.float32 or array.layout != "C" for array in arrays):
                return None
            return result(*(kind if wanted is types.Array else wanted for kind, wanted in pairs))

        # Numba reads the number of arguments from the typing function's own signature.
        typers = (
            lambda _, a: (signature_for(a), generate),
            lambda _, a, b: (signature_for(a, b), generate),
            lambda _, a, b, c: (signature_for(a, b, c), generate),
            lambda _, a, b, c, d: (signature_for(a, b, c, d), generate),
        )
        typer = typers[len(parameters) - 1]
        typer.__name__, typer.__doc__ = emit.__name__, emit.__doc__
        return intrinsic(typer)

    return define


def _operator(function: Any, result: Any, emit: Callable[..., Any]) -> None:
    type_callable(function)(lambda _: lambda a, b: result if a == b == _lanes else None)
    lower_builtin(function, _lanes, _lanes)(lambda _, builder, __, values: emit(builder, *values))


for _function in (operator.add, operator.iadd):
    _operator(_function, _lanes, lambda builder, a, b: builder.fadd(a, b))
_operator(operator.mul, _lanes, lambda builder, a, b: builder.fmul(a, b))
_operator(
    operator.gt,
    types.uint64,
    lambda builder, a, b: builder.bitcast(builder.fcmp_ordered(">", a, b), _INT64),
)


def _call(builder: Any, name: str, result: Any, *values: Any, flags: tuple[str, ...] = ()) -> Any:
    signature = ir.FunctionType(result, [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, signature, name)
    return builder.call(function, values, fastmath=flags)


def _address(builder: Any, array: Any, start: Any) -> Any:
    return builder.bitcast(builder.gep(array, [start]), _VECTOR.as_pointer())


def _first(builder: Any, count: Any) -> Any:
    """The mask of the first `count` lanes, for a count below 64."""
    return builder.bitcast(builder.sub(builder.shl(_INT64(1), count), _INT64(1)), _MASK)


@_instruction(_lanes, types.float32)
def splat(builder: Any, value: Any) -> Any:
    """`value` in every lane."""
    single = builder.insert_element(_VECTOR(None), value, _INT32(0))
    return builder.shuffle_vector(single, single, ir.VectorType(_INT32, LANES)(None))


@_instruction(_lanes, types.Array, types.int64)
def load(builder: Any, array: Any, start: Any) -> Any:
    """`array.flat[start : start + 64]`."""
    return builder.load(_address(builder, array, start), align=4)


@_instruction(types.void, types.Array, types.int64, _lanes)
def store(builder: Any, array: Any, start: Any, values: Any) -> None:
    builder.store(values, _address(builder, array, start), align=4)


@_instruction(_lanes, types.Array, types.int64, types.int64)
def load_up_to(builder: Any, array: Any, start: Any, count: Any) -> Any:
    """`load` of at most `count` values; the other lanes are 0, and their memory is not touched."""
    address = _address(builder, array, start)
    loaded = cgutils.alloca_once(builder, _VECTOR)
    with builder.if_else(builder.icmp_signed(">=", count, _INT64(LANES))) as (whole, part):
        with whole:
            builder.store(builder.load(address, align=4), loaded)
        with part:
            values = (address, _INT32(4), _first(builder, count), _VECTOR(None))
            builder.store(_call(builder, "llvm.masked.load.v64f32.p0", _VECTOR, *values), loaded)
    return builder.load(loaded)


@_instruction(types.void, types.Array, types.int64, types.int64, _lanes)
def store_up_to(builder: Any, array: Any, start: Any, count: Any, values: Any) -> None:
    address = _address(builder, array, start)
    with builder.if_else(builder.icmp_signed(">=", count, _INT64(LANES))) as (whole, part):
        with whole:
            builder.store(values, address, align=4)
        with part:
            arguments = (values, address, _INT32(4), _first(builder, count))
            _call(builder, "llvm.masked.store.v64f32.p0", ir.VoidType(), *arguments)


@_instruction(_lanes, types.uint64, _lanes, _lanes)
def where(builder: Any, mask: Any, if_set: Any, if_clear: Any) -> Any:
    return builder.select(builder.bitcast(mask, _MASK), if_set, if_clear)


@_instruction(_lanes, _lanes)
def magnitude(builder: Any, values: Any) -> Any:
    return _call(builder, "llvm.fabs.v64f32", _VECTOR, values)


@_instruction(types.float32, _lanes)
def total(builder: Any, values: Any) -> Any:
    name = "llvm.vector.reduce.fadd.v64f32"
    return _call(builder, name, _FLOAT, _FLOAT(-0.0), values, flags=("reassoc",))


@_instruction(types.int64, types.uint64)
def lowest_lane(builder: Any, mask: Any) -> Any:
    """The number of the lowest set bit; 64 if there is none."""
    return builder.cttz(mask, ir.IntType(1)(0))


@_instruction(types.int64, types.uint64)
def count_lanes(builder: Any, mask: Any) -> Any:
    return builder.ctpop(mask)
