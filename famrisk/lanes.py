"""Numbers side by side in a kernel, one for each of several bootstrap replicates.

Numba keeps a loop over replicates in memory and checks it for overlap each time round, which takes several
times as long as its arithmetic. Lanes stay in the processor's vector registers, whatever their size is. They
add, subtract and multiply with each other and with plain numbers, and no lane affects another. Real ones
divide. Whole ones wrap round, and take `^`, `>>` and `>` as unsigned numbers.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

REAL_LANES, WHOLE_LANES = 16, 64
_CACHE_LINE = 64  # bytes


def aligned(shape: tuple[int, ...], kind: type, make: Callable[..., np.ndarray] = np.zeros) -> np.ndarray:
    """A new array in which lanes fill whole cache lines."""
    size = math.prod(shape) * np.dtype(kind).itemsize
    space = make(size + _CACHE_LINE, dtype=np.uint8)
    return space[-space.ctypes.data % _CACHE_LINE :][:size].view(kind).reshape(shape)


def in_whole_lanes(values: np.ndarray) -> np.ndarray:
    """With zeros after its last axis, up to a multiple of REAL_LANES."""
    lacking = -values.shape[-1] % REAL_LANES
    padding = [(0, 0)] * (values.ndim - 1) + [(0, lacking)]
    return np.pad(values, padding) if lacking else np.ascontiguousarray(values)


class _Lanes(types.Type):
    def __init__(self, number: Any, count: int) -> None:
        self.number, self.count = number, count
        super().__init__(name=f"Lanes({number}, {count})")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        super().__init__(
            manager, kind, ir.VectorType(manager.lookup(kind.number).get_value_type(), kind.count)
        )


def _address(context: Any, builder: Any, signature: Any, arguments: Any, count: int) -> Any:
    """Of the lanes that begin at a position of a contiguous array, counted as if it were flat."""
    array = signature.args[0]
    first = builder.gep(context.make_array(array)(context, builder, arguments[0]).data, [arguments[1]])
    return builder.bitcast(first, ir.VectorType(context.get_data_type(array.dtype), count).as_pointer())


def _loader(kind: _Lanes, *narrower: Any) -> Callable[..., Any]:
    def load(typing_context: Any, array: Any, position: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            found = builder.load(_address(context, builder, signature, arguments, kind.count), align=1)
            widen = builder.uitofp if isinstance(kind.number, types.Float) else builder.zext
            widen = {types.float32: builder.fpext, types.int32: builder.sitofp}.get(array.dtype, widen)
            return found if array.dtype == kind.number else widen(found, context.get_value_type(kind))

        usable = array.layout == "C" and array.dtype in (kind.number, *narrower)
        return (kind(array, position), generate) if usable else None

    return intrinsic(load)


def _store(typing_context: Any, array: Any, position: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments, lanes.count)
        narrow = ir.VectorType(context.get_data_type(array.dtype), lanes.count)
        value = arguments[2] if array.dtype == lanes.number else builder.trunc(arguments[2], narrow)
        builder.store(value, address, align=1)

    as_bytes = (array.dtype, lanes.number) == (types.uint8, types.int32)
    usable = array.layout == "C" and (array.dtype == lanes.number or as_bytes)
    return (types.void(array, position, lanes), generate) if usable else None


def _any(typing_context: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        flags = builder.icmp_unsigned("!=", arguments[0], ir.Constant(arguments[0].type, None))
        bits = ir.IntType(lanes.count)
        return builder.icmp_unsigned("!=", builder.bitcast(flags, bits), bits(0))

    return (types.boolean(lanes), generate) if lanes.number == types.int32 else None


def _if_above(typing_context: Any, value: Any, limit: Any, above: Any, otherwise: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        typed = zip(arguments, signature.args, strict=True)
        first, second, *choices = (_as_lanes(context, builder, *one, value) for one in typed)
        return builder.select(builder.fcmp_ordered(">", first, second), *choices)

    return (value(value, limit, above, otherwise), generate) if value.number == types.float64 else None


def _as_lanes(context: Any, builder: Any, value: Any, given: Any, kind: _Lanes) -> Any:
    if given == kind:
        return value
    empty = ir.Constant(context.get_value_type(kind), ir.Undefined)
    first = builder.insert_element(empty, context.cast(builder, value, given, kind.number), ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(ir.IntType(32), kind.count), None))


def _define(symbol: Callable[[Any, Any], Any], instruction: str) -> None:
    @intrinsic
    def apply(typing_context: Any, left: Any, right: Any) -> Any:
        kind = left if isinstance(left, _Lanes) else right

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            both = [
                _as_lanes(context, builder, *one, kind) for one in zip(arguments, (left, right), strict=True)
            ]
            if isinstance(kind.number, types.Float):
                return getattr(builder, f"f{instruction}")(*both, flags=("contract",))
            if symbol is operator.gt:
                return builder.zext(builder.icmp_unsigned(instruction, *both), both[0].type)
            return getattr(builder, instruction)(*both)

        return kind(left, right), generate

    def applied(left: Any, right: Any) -> Any:
        return apply(left, right)  # type: ignore[call-arg]

    @overload(symbol)
    def _(left: Any, right: Any) -> Any:
        return applied if isinstance(left, _Lanes) or isinstance(right, _Lanes) else None


_define(operator.add, "add")
_define(operator.sub, "sub")
_define(operator.mul, "mul")
_define(operator.truediv, "div")
_define(operator.xor, "xor")
_define(operator.rshift, "lshr")
_define(operator.gt, ">")

# Each takes an array and a position in it. Narrower numbers are widened, and whole ones may go to bytes.
reals: Callable[..., Any] = _loader(
    _Lanes(types.float64, REAL_LANES), types.uint8, types.int32, types.float32
)
wholes: Callable[..., Any] = _loader(_Lanes(types.int32, WHOLE_LANES), types.uint8)
store: Callable[..., Any] = intrinsic(_store)
any_lane: Callable[..., Any] = intrinsic(_any)  # of whole ones, whether it is not 0
if_above: Callable[..., Any] = intrinsic(_if_above)  # of real ones: np.where(first > second, third, fourth)
