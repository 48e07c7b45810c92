"""Writing LLVM instructions that compiled code can call, for `lanes` and `spans`."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

FLOAT, INT32, INT64 = ir.FloatType(), ir.IntType(32), ir.IntType(64)


def instruction(result: Any, *parameters: Any) -> Callable[[Callable[..., Any]], Any]:
    """Turn `emit(builder, *values)` into a function that compiled code can call.

    A parameter given as `types.Array` takes a contiguous float32 array, and arrives as a pointer.
    One given as `types.BaseTuple` takes any tuple. It arrives as a list, its arrays as pointers.
    """

    def define(emit: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            emitted = emit(builder, *map(partial(_bare, context, builder), signature.args, values))
            return context.get_dummy_value() if result is types.void else emitted

        def typer(_: Any, *given: Any) -> Any:
            pairs = list(zip(given, parameters, strict=True))
            arrays = [kind for kind, wanted in pairs if wanted is types.Array]
            if any(array.dtype != types.float32 or array.layout != "C" for array in arrays):
                return None
            kinds = (
                kind if wanted in (types.Array, types.BaseTuple) else wanted
                for kind, wanted in pairs
            )
            return result(*kinds), generate

        # Numba reads the number of arguments from the typing function's own signature.
        typer.__signature__ = inspect.signature(emit)  # type: ignore[attr-defined]
        typer.__name__, typer.__doc__ = emit.__name__, emit.__doc__
        return intrinsic(typer)

    return define


def _bare(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.Array):
        assert kind.layout == "C"
        return context.make_array(kind)(context, builder, value).data
    if isinstance(kind, types.BaseTuple):
        kinds: Any = kind
        parts = cgutils.unpack_tuple(builder, value)
        return list(map(partial(_bare, context, builder), kinds, parts))
    return value


def call(builder: Any, name: str, result: Any, *values: Any, flags: tuple[str, ...] = ()) -> Any:
    signature = ir.FunctionType(result, [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, signature, name)
    return builder.call(function, values, fastmath=flags)


def address(builder: Any, array: Any, start: Any, width: int) -> Any:
    """Of the vector of `width` floats at `start`."""
    return builder.bitcast(builder.gep(array, [start]), ir.VectorType(FLOAT, width).as_pointer())


def repeated(builder: Any, value: Any, width: int) -> Any:
    single = builder.insert_element(ir.VectorType(value.type, width)(None), value, INT32(0))
    return builder.shuffle_vector(single, single, ir.VectorType(INT32, width)(None))


def load_first(builder: Any, array: Any, start: Any, count: Any, width: int) -> Any:
    """`count` floats and then zeros. The memory beyond them is not touched."""
    vector, lanes = ir.VectorType(FLOAT, width), ir.VectorType(INT32, width)(list(range(width)))
    wanted = builder.icmp_signed("<", lanes, repeated(builder, builder.trunc(count, INT32), width))
    values = address(builder, array, start, width), INT32(4), wanted, vector(None)
    return call(builder, f"llvm.masked.load.v{width}f32.p0", vector, *values)


def summed(builder: Any, values: Any) -> Any:
    name = f"llvm.vector.reduce.fadd.v{values.type.count}f32"
    return call(builder, name, FLOAT, FLOAT(-0.0), values, flags=("reassoc",))
