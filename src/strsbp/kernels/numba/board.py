"""How one thread offers the pieces of a compiled call to others, without Python or a lock.

The board is an int64 array. An offer is a function's address, that of its arguments, and a count
of the pieces that nobody has taken yet.
"""

import sys
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from strsbp.compiled import compiled, inlined
from strsbp.kernels.numba.instructions import INT32, INT64, call

# What is written at different times has cache lines of its own.
IS_TAKEN, THREADS, FUNCTION, ARGUMENTS, PIECES, IS_CLOSED, LEFT, DONE, FAILED = (
    *range(6),
    *(16, 32, 33),
)
# A few milliseconds, which outlast the Python between two kernels. Waking takes far longer than
# looking, and a thread that only looks gives its core to any other that needs it.
_LOOKS_BEFORE_SLEEP = 5000
_PIECE = ir.FunctionType(INT64, [INT64] * 3)  # From arguments, piece and pieces to 1 if it failed.
_intrinsic: Any = intrinsic  # Its callers leave out the first argument.


def new_board() -> np.ndarray:
    return np.zeros(48, np.int64)


@compiled
def serve(board: np.ndarray, number: int) -> None:
    """Take pieces of one offer after another, until none comes for a while."""
    looks = 0
    while looks < _LOOKS_BEFORE_SLEEP and not _read(board, IS_CLOSED):
        if number < _read(board, THREADS) and _do_a_piece(board):
            looks = 0
        else:
            looks += 1
            _give_way()


@inlined
def offer(board: np.ndarray, threads: int, pieces: int, function: int, arguments: int) -> int:
    """Do all pieces, with whoever helps. It returns how many failed."""
    failed = 0
    if threads == 1 or not _swap(board, IS_TAKEN, 0, 1):  # Another fit may be using the board.
        for piece in range(pieces):
            failed += _call(function, arguments, piece, pieces)
        return failed
    board[THREADS], board[FUNCTION], board[ARGUMENTS] = threads, function, arguments
    board[PIECES], board[DONE], board[FAILED] = pieces, 0, 0
    _add(board, LEFT, pieces)
    while _read(board, DONE) < pieces:
        if not _do_a_piece(board):
            _give_way()
    failed = board[FAILED]
    _add(board, IS_TAKEN, -1)
    return failed


@inlined
def _do_a_piece(board: np.ndarray) -> bool:
    left = _read(board, LEFT)
    if left == 0 or not _swap(board, LEFT, left, left - 1):
        return False
    pieces = board[PIECES]  # Until this piece is done, the offer cannot change.
    failed = _call(board[FUNCTION], board[ARGUMENTS], pieces - left, pieces)
    _add(board, FAILED, failed)
    _add(board, DONE, 1)
    return True


@_intrinsic
def addresses_of(typing: Any, kernel: Any, given: Any) -> Any:
    """The `function` and `arguments` of an offer of `kernel((piece, pieces), *given)`.

    They hold while the caller runs and keeps `given`.
    """
    pair = types.UniTuple(types.int64, 2)
    wanted = typing.resolve_function_type(kernel, (pair, *given), {})

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        arguments = cgutils.alloca_once_value(builder, _unowned(context, builder, given, values[1]))
        function = ir.Function(builder.module, _PIECE, builder.module.get_unique_name("piece"))
        function.linkage = "internal"
        inner = ir.IRBuilder(function.append_basic_block())
        place, *share = function.args
        own = cgutils.unpack_tuple(inner, inner.load(inner.inttoptr(place, arguments.type)))
        done = kernel.dispatcher.overloads[wanted.args]
        context.add_linking_libs([done.library])
        status, _ = context.call_internal_no_propagate(
            inner, done.fndesc, wanted, [context.make_tuple(inner, pair, share), *own]
        )
        inner.ret(inner.zext(status.is_error, INT64))
        both = [builder.ptrtoint(each, INT64) for each in (function, arguments)]
        return context.make_tuple(builder, pair, both)

    return pair(kernel, given), generate


def _unowned(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """With arrays whose references are not counted, since threads would wait on those counts."""
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder, value)
        array.meminfo = array.meminfo.type(None)
        return array._getvalue()
    parts: Any = kind if isinstance(kind, types.BaseTuple) else ()
    for k, part in enumerate(parts):
        own = _unowned(context, builder, part, builder.extract_value(value, k))
        value = builder.insert_value(value, own, k)
    return value


def _entry(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    board = context.make_array(signature.args[0])(context, builder, values[0])
    return builder.gep(board.data, [values[1]])


@_intrinsic
def _read(_: Any, board: Any, entry: Any) -> Any:
    def generate(context: Any, builder: Any, *given: Any) -> Any:
        return builder.load_atomic(_entry(context, builder, *given), "acquire", 8, typ=INT64)

    return types.int64(board, types.int64), generate


@_intrinsic
def _add(_: Any, board: Any, entry: Any, amount: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        place = _entry(context, builder, signature, values)
        return builder.atomic_rmw("add", place, values[2], "acq_rel")

    return types.int64(board, types.int64, types.int64), generate


@_intrinsic
def _swap(_: Any, board: Any, entry: Any, old: Any, new: Any) -> Any:
    """Whether the entry was `old`, and so is now `new`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        place = _entry(context, builder, signature, values)
        return builder.extract_value(builder.cmpxchg(place, *values[2:], "acq_rel", "acquire"), 1)

    return types.boolean(board, *[types.int64] * 3), generate


@_intrinsic
def _call(_: Any, function: Any, arguments: Any, piece: Any, pieces: Any) -> Any:
    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.call(builder.inttoptr(values[0], _PIECE.as_pointer()), values[1:])

    return types.int64(*[types.int64] * 4), generate


@_intrinsic
def _give_way(_: Any) -> Any:
    name = "SwitchToThread" if sys.platform == "win32" else "sched_yield"
    return types.int32(), lambda _, builder, *__: call(builder, name, INT32)
