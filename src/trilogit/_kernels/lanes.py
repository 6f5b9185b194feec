"""Vectors of eight doubles for Numba kernels.

The solver's inner loops are as short as a panel has periods, and LLVM's own vectoriser spends most
of such a loop in its scalar remainder. These operations are vector instructions by construction,
with a mask for the last few rows. LLVM maps them to whatever the processor has.

Offsets count elements from the start of a C-contiguous array, and are not checked.
"""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 8
HALF = WIDTH // 2
ANCHOR, SHIFT, PRECISION = range(3)  # A group's numbers in the `lines` of `slopes.py`.
_AHEAD = 4096  # Bytes.
_INT32, _INT64 = ir.IntType(32), ir.IntType(64)
_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(_INT64, WIDTH)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _DOUBLES)


_LANES = _LanesType()


def _broadcast(builder: Any, value: Any) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, WIDTH), ir.Undefined)
    first = builder.insert_element(empty, value, _INT32(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_INT32, WIDTH), None))


def _lower(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """Arrays become pointers, tuples lists, integers 64 bits wide, and floats vectors."""
    if isinstance(kind, types.Array):
        return context.make_array(kind)(context, builder, value).data
    if isinstance(kind, types.NoneType):
        return None
    if isinstance(kind, types.BaseTuple):
        items = zip(cast(Any, kind), cgutils.unpack_tuple(builder, value), strict=True)
        return [_lower(context, builder, own, item) for own, item in items]
    if isinstance(kind, types.Integer):
        return context.cast(builder, value, kind, types.int64)
    return _broadcast(builder, value) if isinstance(kind, types.Float) else value


def _lowered(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    pairs = zip(signature.args, values, strict=True)
    return [_lower(context, builder, kind, value) for kind, value in pairs]


def instruction(result: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make a function that emits LLVM code callable from a kernel."""

    def decorate(emit: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            value = emit(builder, *_lowered(context, builder, signature, values))
            return context.get_dummy_value() if result is types.void else value

        # Numba reads the number of arguments from the Python signature.
        typers = [
            lambda _, a: (result(a), generate),
            lambda _, a, b: (result(a, b), generate),
            lambda _, a, b, c: (result(a, b, c), generate),
            lambda _, a, b, c, d: (result(a, b, c, d), generate),
            lambda _, a, b, c, d, e: (result(a, b, c, d, e), generate),
        ]
        return intrinsic(typers[emit.__code__.co_argcount - 2])

    return decorate


def _call(builder: Any, name: str, result: Any, *arguments: Any, **flags: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    function = cgutils.get_or_insert_function(builder.module, kind, name)
    return builder.call(function, arguments, **flags)


def _address(builder: Any, array: Any, offset: Any, vector: Any = _DOUBLES) -> Any:
    return builder.bitcast(builder.gep(array, [offset]), vector.as_pointer())


def _first(builder: Any, count: Any) -> Any:
    positions = ir.Constant(_INTEGERS, list(range(WIDTH)))
    return builder.icmp_signed("<", positions, _broadcast(builder, count))


def _if_full(builder: Any, count: Any) -> Any:
    """Without AVX-512, masked stores and masked loads of bytes cost more than a branch."""
    return builder.if_else(builder.icmp_signed(">=", count, _INT64(WIDTH)), likely=True)


def _prefetch(builder: Any, address: Any) -> None:
    """Some processors do not prefetch for masked accesses by themselves."""
    ahead = builder.gep(builder.bitcast(address, ir.IntType(8).as_pointer()), [_INT64(_AHEAD)])
    _call(builder, "llvm.prefetch.p0", ir.VoidType(), ahead, _INT32(0), _INT32(3), _INT32(1))


def _masked_load(builder: Any, name: str, address: Any, vector: Any, count: Any) -> Any:
    _prefetch(builder, address)
    mask, zeros = _first(builder, count), ir.Constant(vector, None)
    return _call(builder, f"llvm.masked.load.{name}.p0", vector, address, _INT32(1), mask, zeros)


@instruction(_LANES)
def splat(builder: Any, value: Any) -> Any:
    """A float in every lane."""
    return value


@instruction(_LANES)
def first_lanes(builder: Any, count: Any) -> Any:
    """One in the first `count` lanes, and zero in the others."""
    ones = ir.Constant(_DOUBLES, [1.0] * WIDTH)
    return builder.select(_first(builder, count), ones, ir.Constant(_DOUBLES, None))


@instruction(_LANES)
def load(builder: Any, array: Any, offset: Any) -> Any:
    return builder.load(_address(builder, array, offset), align=8)


@instruction(types.void)
def store(builder: Any, array: Any, offset: Any, value: Any) -> None:
    builder.store(value, _address(builder, array, offset), align=8)


@instruction(_LANES)
def load_first(builder: Any, array: Any, offset: Any, count: Any) -> Any:
    """Read at most `count` doubles; the other lanes are zero."""
    return _masked_load(builder, f"v{WIDTH}f64", _address(builder, array, offset), _DOUBLES, count)


def _load_run(builder: Any, array: Any, offset: Any, count: Any, name: str, vector: Any) -> Any:
    address, value = _address(builder, array, offset, vector), cgutils.alloca_once(builder, vector)
    with _if_full(builder, count) as (full, partial):
        with full:
            builder.store(builder.load(address, align=1), value)
        with partial:
            builder.store(_masked_load(builder, f"v{WIDTH}{name}", address, vector, count), value)
    return builder.load(value)


@instruction(_LANES)
def load_rows(builder: Any, array: Any, offset: Any, count: Any) -> Any:
    """The same for long runs of rows, in which `count` is seldom short."""
    return _load_run(builder, array, offset, count, "f64", _DOUBLES)


@instruction(_LANES)
def load_bytes(builder: Any, array: Any, offset: Any, count: Any) -> Any:
    """The same for bytes, which become doubles."""
    vector = ir.VectorType(ir.IntType(8), WIDTH)
    return builder.uitofp(_load_run(builder, array, offset, count, "i8", vector), _DOUBLES)


@instruction(types.void)
def store_first(builder: Any, array: Any, offset: Any, count: Any, value: Any) -> None:
    address, name = _address(builder, array, offset), f"llvm.masked.store.v{WIDTH}f64.p0"
    with _if_full(builder, count) as (full, partial):
        with full:
            builder.store(value, address, align=8)
        with partial:
            _call(builder, name, ir.VoidType(), value, address, _INT32(1), _first(builder, count))


@instruction(_LANES)
def halves(builder: Any, low: Any, high: Any) -> Any:
    """The first half of one vector or float, and the second half of another."""
    order = [*range(HALF), *range(WIDTH + HALF, 2 * WIDTH)]
    return builder.shuffle_vector(low, high, ir.Constant(ir.VectorType(_INT32, WIDTH), order))


@instruction(_LANES)
def add_halves(builder: Any, value: Any) -> Any:
    """The sum of the two halves, in both."""
    order = ir.Constant(ir.VectorType(_INT32, WIDTH), [*range(HALF, WIDTH), *range(HALF)])
    return builder.fadd(value, builder.shuffle_vector(value, value, order))


@instruction(types.int64)
def entry(builder: Any, array: Any, offset: Any) -> Any:
    """An element of a uint32 array, without the test for a negative index."""
    return builder.zext(builder.load(builder.gep(array, [offset])), _INT64)


def _slot_access(step: int) -> tuple[Any, Any]:
    """Reading and adding at `shift + step * base[tile]`, for each uint32 array in a tuple."""

    def addresses(builder: Any, array: Any, shift: Any, bases: Any, tile: Any) -> list[Any]:
        slots = [builder.zext(builder.load(builder.gep(base, [tile])), _INT64) for base in bases]
        offsets = [builder.add(shift, builder.mul(slot, _INT64(step))) for slot in slots]
        return [_address(builder, array, offset) for offset in offsets]

    @instruction(_LANES)
    def read(builder: Any, array: Any, shift: Any, bases: Any, tile: Any) -> Any:
        places = addresses(builder, array, shift, bases, tile)
        return reduce(builder.fadd, [builder.load(place, align=8) for place in places])

    @instruction(types.void)
    def add(builder: Any, array: Any, shift: Any, bases: Any, tile: Any, value: Any) -> None:
        for place in addresses(builder, array, shift, bases, tile):
            builder.store(builder.fadd(builder.load(place, align=8), value), place, align=8)

    return read, add


sum_slots, add_to_slots = _slot_access(1)
sum_wide_slots, add_to_wide_slots = _slot_access(HALF)


# The next three serve `slopes.py`, which describes `lines`. As functions of Numba's they would
# lengthen every first fit by their compilation.
def _from_mean(builder: Any, moments: Any, group: Any, times: Any) -> Any:
    for part in (ANCHOR, SHIFT):
        place = builder.add(builder.mul(group, _INT64(3)), _INT64(part))
        times = builder.fsub(
            times, _broadcast(builder, builder.load(builder.gep(moments, [place])))
        )
    return times


@instruction(_LANES)
def distances(builder: Any, lines: Any, group: Any, row: Any, count: Any) -> Any:
    """Of a tile's t from its group's mean."""
    if lines is None:
        return ir.Constant(_DOUBLES, None)
    address = _address(builder, lines[0], row)
    times = _masked_load(builder, f"v{WIDTH}f64", address, _DOUBLES, count)
    return _from_mean(builder, lines[1], group, times)


@instruction(types.float64)
def precision(builder: Any, lines: Any, group: Any) -> Any:
    if lines is None:
        return ir.DoubleType()(0.0)
    place = builder.add(builder.mul(group, _INT64(3)), _INT64(PRECISION))
    return builder.load(builder.gep(lines[1], [place]))


@instruction(_LANES)
def less_slope(builder: Any, lines: Any, value: Any, distance: Any, slope: Any) -> Any:
    if lines is None:
        return value
    flags = ("contract",)
    return builder.fsub(value, builder.fmul(distance, slope, flags=flags), flags=flags)


@instruction(_LANES)
def first_two(builder: Any, value: Any) -> Any:
    """The first lane in one half, and the second in the other."""
    order = ir.Constant(ir.VectorType(_INT32, WIDTH), [0] * HALF + [1] * HALF)
    return builder.shuffle_vector(value, value, order)


@instruction(_LANES)
def polynomial(builder: Any, coefficients: Any, x: Any) -> Any:
    """Estrin's scheme for a tuple of coefficients from the constant up: short dependency chains."""
    while len(coefficients) > 1:
        pairs = zip(coefficients[::2], coefficients[1::2], strict=False)
        odd = coefficients[-1:] if len(coefficients) % 2 else []
        name = f"llvm.fmuladd.v{WIDTH}f64"
        coefficients = [_call(builder, name, _DOUBLES, b, x, a) for a, b in pairs] + odd
        x = builder.fmul(x, x)
    return coefficients[0]


@instruction(types.float64)
def total(builder: Any, value: Any) -> Any:
    name, zero = f"llvm.vector.reduce.fadd.v{WIDTH}f64", ir.DoubleType()(-0.0)
    return _call(builder, name, ir.DoubleType(), zero, value, fastmath=("reassoc",))


@instruction(types.float64)
def largest(builder: Any, value: Any) -> Any:
    return _call(builder, f"llvm.vector.reduce.fmax.v{WIDTH}f64", ir.DoubleType(), value)


@instruction(_LANES)
def absolute(builder: Any, value: Any) -> Any:
    return _call(builder, f"llvm.fabs.v{WIDTH}f64", _DOUBLES, value)


@instruction(_LANES)
def maximum(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


@instruction(_LANES)
def minimum(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", left, right), left, right)


@instruction(_LANES)
def if_positive(builder: Any, test: Any, then: Any, otherwise: Any) -> Any:
    positive = builder.fcmp_ordered(">", test, ir.Constant(_DOUBLES, None))
    return builder.select(positive, then, otherwise)


@instruction(_LANES)
def shift_to_exponent(builder: Any, value: Any) -> Any:
    """The double whose exponent field is the low bits of `value`, and whose mantissa is zero."""
    shift = ir.Constant(_INTEGERS, [52] * WIDTH)
    return builder.bitcast(builder.shl(builder.bitcast(value, _INTEGERS), shift), _DOUBLES)


@instruction(_LANES)
def exponent_field(builder: Any, value: Any) -> Any:
    """2 ** 52 plus the exponent field of a positive double."""
    field = builder.lshr(builder.bitcast(value, _INTEGERS), ir.Constant(_INTEGERS, [52] * WIDTH))
    large = builder.bitcast(ir.Constant(_DOUBLES, [2.0**52] * WIDTH), _INTEGERS)
    return builder.bitcast(builder.or_(field, large), _DOUBLES)


def _define_operator(function: Callable[..., Any], opcode: str) -> None:
    """For two vectors, or a vector and a float. An `overload` would take longer to compile."""
    operands = [(_LANES, _LANES), (_LANES, types.float64), (types.float64, _LANES)]

    def result_type(left: Any, right: Any) -> Any:
        return _LANES if (left, right) in operands else None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        left, right = _lowered(context, builder, signature, values)
        return getattr(builder, opcode)(left, right, flags=("contract",))

    type_callable(function)(lambda context: result_type)
    for kinds in operands:
        lower_builtin(function, *kinds)(generate)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")
