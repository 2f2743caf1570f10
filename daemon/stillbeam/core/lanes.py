"""Sixteen single-precision numbers as one value inside a kernel.

A lidar has a dozen heights or a few hundred, and missing values among them. LLVM's loop vectoriser gives up on the
first and keeps sums in memory for the second, so the kernels name their vectors outright. LLVM maps each to what the
processor has: one AVX-512 register, two of AVX2 or four of NEON. Nothing here can be called from plain Python.
"""

import itertools
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16

# They take arithmetic, comparisons and bit operators, with one another and with numbers.
Lanes: TypeAlias = Any
Mask: TypeAlias = Any

_INT = ir.IntType(32)
_FLOATS, _INTS, _BITS = (ir.VectorType(each, LANES) for each in (ir.FloatType(), _INT, ir.IntType(1)))
_NAN = ir.Constant(_FLOATS, [float("nan")] * LANES)
_COUNTING = ir.Constant(_INTS, list(range(LANES)))


class VectorType(types.Type):  # type: ignore[misc]
    """Numba's name for Lanes and for Mask."""


_lanes, _mask = VectorType("Lanes"), VectorType("Mask")


@register_model(VectorType)
class VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: VectorType) -> None:
        super().__init__(manager, kind, _FLOATS if kind == _lanes else _BITS)


def _instruction(result: Any, emit: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    """A signature and its code: `emit(builder, *values)`, where each number has been spread over the lanes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vectors = [
            value if isinstance(kind, VectorType) else _spread(builder, context.cast(builder, value, kind, types.f4))
            for kind, value in zip(arguments, values, strict=True)
        ]
        return emit(builder, *vectors)

    return result(*arguments), generate


def _spread(builder: Any, number: Any) -> Any:
    vector = builder.insert_element(ir.Constant(ir.VectorType(number.type, LANES), None), number, _INT(0))
    return builder.shuffle_vector(vector, vector, ir.Constant(_INTS, None))


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    signature = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}"), values)


def _unary(emit: Callable[..., Any], result: Any = _lanes) -> Any:
    return intrinsic(lambda typing, a: _instruction(result, emit, (a,)))


def _teach(function: Any, emit: Callable[..., Any], result: Any = _lanes, operands: int = 2) -> None:
    """Give one of Python's operators a meaning wherever an operand is a vector."""

    def typer(*kinds: Any) -> Any:
        return result if len(kinds) == operands and any(isinstance(kind, VectorType) for kind in kinds) else None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _instruction(result, emit, signature.args)[1](context, builder, signature, values)

    type_callable(function)(lambda context: (lambda a, b: typer(a, b)) if operands == 2 else (lambda a: typer(a)))
    for kinds in itertools.product((VectorType, types.Number), repeat=operands):
        if VectorType in kinds:
            lower_builtin(function, *kinds)(generate)


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=["contract"])


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(sign, a, b)  # false wherever there is a NaN


for _name, _instruction_name in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _teach(getattr(operator, _name), _arithmetic(_instruction_name))
    _teach(getattr(operator, f"i{_name}"), _arithmetic(_instruction_name))
for _name, _sign in {"lt": "<", "le": "<=", "eq": "==", "ge": ">=", "gt": ">"}.items():
    _teach(getattr(operator, _name), _comparison(_sign), _mask)
_teach(operator.and_, lambda builder, a, b: builder.and_(a, b), _mask)
_teach(operator.or_, lambda builder, a, b: builder.or_(a, b), _mask)
_teach(operator.invert, lambda builder, a: builder.not_(a), _mask, operands=1)
_teach(operator.neg, lambda builder, a: builder.fneg(a), operands=1)
_teach(abs, lambda builder, a: _call(builder, "fabs.v16f32", _FLOATS, a), operands=1)

spread = _unary(lambda builder, number: number)
sqrt = _unary(lambda builder, a: _call(builder, "sqrt.v16f32", _FLOATS, a))
nearest_whole = _unary(lambda builder, a: _call(builder, "rint.v16f32", _FLOATS, a))
present = _unary(lambda builder, a: builder.fcmp_ordered("==", a, a), _mask)
every = _unary(lambda builder, mask: _call(builder, "vector.reduce.and.v16i1", ir.IntType(1), mask), types.boolean)
from_bits = _unary(lambda builder, a: builder.bitcast(builder.fptosi(a, _INTS), _FLOATS))


@intrinsic  # type: ignore[untyped-decorator]
def where(typing: Any, mask: Any, chosen: Any, other: Any) -> Any:
    return _instruction(_lanes, lambda builder, *values: builder.select(*values), (mask, chosen, other))


@intrinsic  # type: ignore[untyped-decorator]
def lane(typing: Any, vector: Any, index: Any) -> Any:
    return types.f4(vector, index), lambda context, builder, signature, values: builder.extract_element(*values)


@intrinsic  # type: ignore[untyped-decorator]
def lane_numbers(typing: Any) -> Any:
    return _lanes(), lambda *_: ir.Constant(_FLOATS, [float(number) for number in range(LANES)])


def _place(context: Any, builder: Any, signature: Any, values: Any) -> tuple[Any, Any, Any, Any]:
    """For array[index]: the vector's type in memory, its address, whether it fits in the row, and the lanes that do."""
    kind, index_kind = signature.args[:2]
    array = context.make_array(kind)(context, builder, values[0])
    index = [
        context.cast(builder, value, each, types.intp)
        for value, each in zip(cgutils.unpack_tuple(builder, values[1]), index_kind, strict=True)
    ]
    stored = ir.VectorType(context.get_data_type(kind.dtype), LANES)
    address = builder.bitcast(cgutils.get_item_pointer(context, builder, kind, array, index), stored.as_pointer())
    room = builder.trunc(builder.sub(builder.extract_value(array.shape, kind.ndim - 1), index[-1]), _INT)
    inside = builder.icmp_signed("<", _COUNTING, _spread(builder, room))
    return stored, address, builder.icmp_signed(">=", room, _INT(LANES)), inside


def _suffix(stored: Any) -> str:
    return f"v{LANES}{stored.element.intrinsic_name}.p0"


def _convert(builder: Any, vector: Any, wanted: Any) -> Any:
    if vector.type == wanted:
        return vector
    if isinstance(vector.type.element, ir.IntType):
        return builder.uitofp(vector, wanted)
    return builder.fptrunc(vector, wanted) if wanted == _FLOATS else builder.fpext(vector, wanted)


@intrinsic  # type: ignore[untyped-decorator]
def load(typing: Any, array: Any, index: Any) -> Any:
    """Sixteen values along the last axis from array[index] on, and NaN beyond the end of that row."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        stored, address, fits, inside = _place(context, builder, signature, values)
        result = cgutils.alloca_once(builder, _FLOATS)
        with builder.if_else(fits) as (whole, part):  # a masked load is slow where the processor has none
            with whole:
                builder.store(_convert(builder, builder.load(address, align=1), _FLOATS), result)
            with part:
                some = _call(builder, f"masked.load.{_suffix(stored)}", stored, address, _INT(1), inside, stored(None))
                builder.store(builder.select(inside, _convert(builder, some, _FLOATS), _NAN), result)
        return builder.load(result)

    return _lanes(array, index), generate


@intrinsic  # type: ignore[untyped-decorator]
def store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write along the last axis from array[index] on, up to the end of that row."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        stored, address, fits, inside = _place(context, builder, signature, values)
        value = _convert(builder, values[2], stored)
        with builder.if_else(fits) as (whole, part):
            with whole:
                builder.store(value, address, align=1)
            with part:
                _call(builder, f"masked.store.{_suffix(stored)}", ir.VoidType(), value, address, _INT(1), inside)
        return context.get_dummy_value()

    return types.none(array, index, _lanes), generate


@intrinsic  # type: ignore[untyped-decorator]
def take(typing: Any, array: Any, row: Any, columns: Any) -> Any:
    """array[row, column] for each lane's column; NaN where that is NaN or outside the row."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0])
        index = [context.cast(builder, values[1], row, types.intp), cgutils.intp_t(0)]
        first = builder.ptrtoint(cgutils.get_item_pointer(context, builder, array, data, index), cgutils.intp_t)
        width = _spread(builder, builder.sitofp(builder.extract_value(data.shape, 1), ir.FloatType()))
        inside = builder.and_(
            builder.fcmp_ordered(">=", values[2], _FLOATS(None)), builder.fcmp_ordered("<", values[2], width)
        )
        whole = builder.fptosi(builder.select(inside, values[2], _FLOATS(None)), _INTS)
        pointer = builder.inttoptr(first, ir.FloatType().as_pointer())
        addresses = builder.gep(pointer, [whole], source_etype=ir.FloatType())
        addresses.type = ir.VectorType(pointer.type, LANES)  # llvmlite does not know that a vector of indices gives one
        return _call(builder, "masked.gather.v16f32.v16p0", _FLOATS, addresses, _INT(4), inside, _NAN)

    return (_lanes(array, row, _lanes), generate) if array.dtype == types.f4 and array.ndim == 2 else None
