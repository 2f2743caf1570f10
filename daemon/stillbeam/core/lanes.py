"""Several single-precision numbers as one value inside a kernel.

A lidar has a dozen heights or a few hundred, and missing values among them. LLVM's loop vectoriser gives up on the
first and keeps sums in memory for the second, so the kernels name their vectors outright. Gates go LANES at a time:
few enough for a fit's ten sums to stay in registers. The channels of a motion sample need a WIDE vector on any
processor. Nothing here can be called from plain Python.
"""

import itertools
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba.core import cgutils, codegen, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDE = 16
LANES = WIDE if "+avx512f" in codegen.get_host_cpu_features() else 8

# They take arithmetic, comparisons and bit operators, with others of their width and with numbers.
Lanes: TypeAlias = Any
Mask: TypeAlias = Any

_FLOAT, _INT, _BIT = ir.FloatType(), ir.IntType(32), ir.IntType(1)


class VectorType(types.Type):  # type: ignore[misc]
    """Numba's name for Lanes and for Mask."""

    def __init__(self, count: int, mask: bool) -> None:
        super().__init__(f"{'Mask' if mask else 'Lanes'}{count}")
        self.count, self.mask = count, mask


@register_model(VectorType)
class VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: VectorType) -> None:
        super().__init__(manager, kind, ir.VectorType(_BIT if kind.mask else _FLOAT, kind.count))


def _lanes(count: int) -> VectorType:
    return VectorType(count, mask=False)


def _mask(count: int) -> VectorType:
    return VectorType(count, mask=True)


def _instruction(result: Any, emit: Callable[..., Any], arguments: tuple[Any, ...], count: int = 0) -> Any:
    """A signature and its code: `emit(builder, *values)`, where each number has been spread over the lanes."""
    count = count or next(kind.count for kind in arguments if isinstance(kind, VectorType))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def vector(value: Any, kind: Any) -> Any:
            if isinstance(kind, VectorType):
                return value
            return _spread(builder, context.cast(builder, value, kind, types.f4), count)

        return emit(builder, *map(vector, values, arguments))

    return result(count)(*arguments), generate


def _spread(builder: Any, number: Any, count: int) -> Any:
    vector = builder.insert_element(ir.Constant(ir.VectorType(number.type, count), None), number, _INT(0))
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INT, count), None))


def _constant(element: Any, values: list[Any]) -> Any:
    return ir.Constant(ir.VectorType(element, len(values)), values)


def _nan(count: int) -> Any:
    return _constant(_FLOAT, [float("nan")] * count)


def _suffix(vector: Any) -> str:
    return f"v{vector.count}{vector.element.intrinsic_name}"


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    signature = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}"), values)


def _unary(emit: Callable[..., Any], result: Any = _lanes) -> Any:
    return intrinsic(lambda typing, a: _instruction(result, emit, (a,)))


def _teach(function: Any, emit: Callable[..., Any], result: Any = _lanes, operands: int = 2) -> None:
    """Give one of Python's operators a meaning wherever an operand is a vector."""

    def typer(*kinds: Any) -> Any:
        counts = {kind.count for kind in kinds if isinstance(kind, VectorType)}
        return result(*counts) if len(counts) == 1 else None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _instruction(result, emit, signature.args)[1](context, builder, signature, values)

    type_callable(function)(lambda context: (lambda a, b: typer(a, b)) if operands == 2 else (lambda a: typer(a)))
    for kinds in itertools.product((VectorType, types.Number), repeat=operands):
        if VectorType in kinds:
            lower_builtin(function, *kinds)(generate)


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=["contract"])


def _built_in(name: str, result: Any = None) -> Callable[..., Any]:
    return lambda builder, a: _call(builder, f"{name}.{_suffix(a.type)}", result or a.type, a)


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
_teach(abs, _built_in("fabs"), operands=1)

sqrt = _unary(_built_in("sqrt"))
nearest_whole = _unary(_built_in("rint"))
present = _unary(lambda builder, a: builder.fcmp_ordered("==", a, a), _mask)
every = _unary(_built_in("vector.reduce.and", _BIT), lambda count: types.boolean)
from_bits = _unary(lambda builder, a: builder.bitcast(builder.fptosi(a, ir.VectorType(_INT, a.type.count)), a.type))


@intrinsic  # type: ignore[untyped-decorator]
def where(typing: Any, mask: Any, chosen: Any, other: Any) -> Any:
    return _instruction(_lanes, lambda builder, *values: builder.select(*values), (mask, chosen, other))


@intrinsic  # type: ignore[untyped-decorator]
def lane(typing: Any, vector: Any, index: Any) -> Any:
    return types.f4(vector, index), lambda context, builder, signature, values: builder.extract_element(*values)


def _spreader(count: int) -> Any:
    return intrinsic(lambda typing, number: _instruction(_lanes, lambda builder, vector: vector, (number,), count))


def _numberer(count: int) -> Any:
    return intrinsic(lambda typing: (_lanes(count)(), lambda *_: _constant(_FLOAT, list(map(float, range(count))))))


def _place(context: Any, builder: Any, signature: Any, values: Any, count: int) -> tuple[Any, Any, Any, Any]:
    """For array[index]: the vector's type in memory, its address, whether it fits in the row, and the lanes that do."""
    kind, index_kind = signature.args[:2]
    array = context.make_array(kind)(context, builder, values[0])
    index = [
        context.cast(builder, value, each, types.intp)
        for value, each in zip(cgutils.unpack_tuple(builder, values[1]), index_kind, strict=True)
    ]
    stored = ir.VectorType(context.get_data_type(kind.dtype), count)
    address = builder.bitcast(cgutils.get_item_pointer(context, builder, kind, array, index), stored.as_pointer())
    room = builder.trunc(builder.sub(builder.extract_value(array.shape, kind.ndim - 1), index[-1]), _INT)
    inside = builder.icmp_signed("<", _constant(_INT, list(range(count))), _spread(builder, room, count))
    return stored, address, builder.icmp_signed(">=", room, _INT(count)), inside


def _convert(builder: Any, vector: Any, wanted: Any) -> Any:
    if vector.type == wanted:
        return vector
    if isinstance(vector.type.element, ir.IntType):
        return builder.uitofp(vector, wanted)
    if isinstance(wanted.element, ir.IntType):
        return builder.fptosi(vector, wanted)
    return builder.fptrunc(vector, wanted) if wanted.element == _FLOAT else builder.fpext(vector, wanted)


def _loader(count: int) -> Any:
    """load(array, index): values along the last axis from array[index] on, and NaN beyond the end of that row."""
    floats = ir.VectorType(_FLOAT, count)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        stored, address, fits, inside = _place(context, builder, signature, values, count)
        result = cgutils.alloca_once(builder, floats)
        with builder.if_else(fits) as (whole, part):  # a masked load is slow where the processor has none
            with whole:
                builder.store(_convert(builder, builder.load(address, align=1), floats), result)
            with part:
                some = _call(
                    builder, f"masked.load.{_suffix(stored)}.p0", stored, address, _INT(1), inside, stored(None)
                )
                builder.store(builder.select(inside, _convert(builder, some, floats), _nan(count)), result)
        return builder.load(result)

    return intrinsic(lambda typing, array, index: (_lanes(count)(array, index), generate))


load, spread, lane_numbers = _loader(LANES), _spreader(LANES), _numberer(LANES)
load_wide, spread_wide, wide_lane_numbers = _loader(WIDE), _spreader(WIDE), _numberer(WIDE)


@intrinsic  # type: ignore[untyped-decorator]
def store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write along the last axis from array[index] on, up to the end of that row."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        stored, address, fits, inside = _place(context, builder, signature, values, vector.count)
        value = _convert(builder, values[2], stored)
        with builder.if_else(fits) as (whole, part):
            with whole:
                builder.store(value, address, align=1)
            with part:
                _call(builder, f"masked.store.{_suffix(stored)}.p0", ir.VoidType(), value, address, _INT(1), inside)
        return context.get_dummy_value()

    return types.none(array, index, vector), generate


@intrinsic  # type: ignore[untyped-decorator]
def take(typing: Any, array: Any, row: Any, columns: Any) -> Any:
    """array[row, column] for each lane's column; NaN where that is NaN or outside the row."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0])
        index = [context.cast(builder, values[1], row, types.intp), cgutils.intp_t(0)]
        first = builder.ptrtoint(cgutils.get_item_pointer(context, builder, array, data, index), cgutils.intp_t)
        floats, count = values[2].type, columns.count
        width = _spread(builder, builder.sitofp(builder.extract_value(data.shape, 1), _FLOAT), count)
        inside = builder.and_(
            builder.fcmp_ordered(">=", values[2], floats(None)), builder.fcmp_ordered("<", values[2], width)
        )
        whole = builder.fptosi(builder.select(inside, values[2], floats(None)), ir.VectorType(_INT, count))
        pointer = builder.inttoptr(first, _FLOAT.as_pointer())
        addresses = builder.gep(pointer, [whole], source_etype=_FLOAT)
        addresses.type = ir.VectorType(pointer.type, count)  # llvmlite does not know that a vector of indices gives one
        name, everywhere = f"masked.gather.{_suffix(floats)}.v{count}p0", _constant(_BIT, [1] * count)
        taken = _call(builder, name, floats, addresses, _INT(4), everywhere, _nan(count))
        return builder.select(inside, taken, _nan(count))  # a mask would cost a branch a lane without a gather

    return (columns(array, row, columns), generate) if array.dtype == types.f4 and array.ndim == 2 else None
