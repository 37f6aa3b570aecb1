"""Eight-lane vectors for Numba, which LLVM lowers to whatever the processor has.

Written out because the auto-vectoriser neither keeps a chord's ends in registers nor finds an
argmin. Operators work lane by lane, and a scalar operand takes the vector's type. Memory is
reached through unchecked pointers: `address(array, offset)`, counted in elements.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

LANES = 8
LINE_BYTES = 64  # of the cache
AHEAD = 48  # rows between a `prefetch` and its use, in a sweep over more than the caches hold

# For annotations only: these exist inside compiled code.
Lanes: TypeAlias = Any
Pointer: TypeAlias = Any
# Callers leave out its first parameter, which Numba's type stubs do not know.
intrinsic: Any = extending.intrinsic


class Vector(types.Type):
    def __init__(self, dtype: Any, count: int = LANES) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(name=f"Vector({dtype}, {count})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.count))


def build_shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(ir.IntType(32), len(order))(order))


def build_splat(builder: Any, scalar: Any, count: int = LANES) -> Any:
    empty = ir.VectorType(scalar.type, count)(ir.Undefined)
    one = builder.insert_element(empty, scalar, ir.IntType(32)(0))
    return build_shuffle(builder, one, one, [0] * count)


def build_call(builder: Any, name: str, *operands: Any) -> Any:
    kind = operands[0].type
    bits = 32 if isinstance(kind.element, ir.FloatType) else 64
    signature = ir.FunctionType(kind, [kind] * len(operands))
    name = f"{name}.v{kind.count}f{bits}"
    function = cgutils.get_or_insert_function(builder.module, signature, name)
    return builder.call(function, operands)


def build_lanes_at(
    builder: Any, pointer: Any, offset: Any, element: Any, count: int = LANES
) -> Any:
    lanes = ir.VectorType(element, count).as_pointer()
    return builder.bitcast(builder.gep(pointer, [offset]), lanes)


def build_prefetch(builder: Any, pointer: Any) -> None:
    word, byte = ir.IntType(32), ir.IntType(8).as_pointer()
    signature = ir.FunctionType(ir.VoidType(), [byte, word, word, word])
    function = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
    builder.call(function, [builder.bitcast(pointer, byte), word(0), word(3), word(1)])


def _vector_among(*kinds: Any) -> Vector | None:
    vectors = {kind for kind in kinds if isinstance(kind, Vector)}
    return vectors.pop() if len(vectors) == 1 else None


def _spread(context: Any, builder: Any, kinds: Any, values: Any) -> list:
    vector = next(kind for kind in kinds if isinstance(kind, Vector))
    return [
        v
        if isinstance(kind, Vector)
        else build_splat(builder, context.cast(builder, v, kind, vector.dtype), vector.count)
        for kind, v in zip(kinds, values, strict=True)
    ]


def _define(operations: list, real: str | None, whole: str | None, relation: str = "") -> None:
    """Give operators their lane-wise meaning, by the IR builder's methods for each number type."""

    def typer(context: Any) -> Callable:
        def result(left: Any, right: Any) -> Vector | None:
            vector = _vector_among(left, right)
            return Vector(types.boolean, vector.count) if vector and relation else vector

        return result

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        left, right = _spread(context, builder, signature.args, values)
        name = whole if isinstance(left.type.element, ir.IntType) else real
        method = getattr(builder, str(name))
        return method(relation, left, right) if relation else method(left, right)

    for operation in operations:
        type_callable(operation)(typer)
        for kinds in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
            lower_builtin(operation, *kinds)(lower)


_define([operator.add, operator.iadd], "fadd", "add")
_define([operator.sub, operator.isub], "fsub", "sub")
_define([operator.mul, operator.imul], "fmul", "mul")
_define([operator.truediv], "fdiv", None)
_define([operator.and_, operator.iand], None, "and_")
_define([operator.or_], None, "or_")
_define([operator.xor], None, "xor")
_define([operator.lshift], None, "shl")
_define([operator.rshift], None, "lshr")
_define([operator.lt], "fcmp_ordered", "icmp_signed", "<")
_define([operator.gt], "fcmp_ordered", "icmp_signed", ">")
_define([operator.le], "fcmp_ordered", "icmp_signed", "<=")
_define([operator.eq], "fcmp_ordered", "icmp_signed", "==")


@intrinsic
def address(_: Any, base: Any, offset: Any) -> Any:
    """A pointer `offset` elements into a contiguous array, or past another pointer."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start = values[0]
        if isinstance(base, types.Array):
            start = context.make_array(base)(context, builder, start).data
        return builder.gep(start, [values[1]])

    return types.CPointer(base.dtype)(base, types.intp), build


@intrinsic
def cast_address(_: Any, pointer: Any, kind: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(signature.return_type))

    return types.CPointer(kind.instance_type)(pointer, kind), build


def _loading(pointer: Any, count: int) -> tuple:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        element = context.get_value_type(pointer.dtype)
        offset = builder.mul(values[1], values[1].type(count))
        return builder.load(build_lanes_at(builder, values[0], offset, element, count), align=4)

    return Vector(pointer.dtype, count)(pointer, types.intp), build


@intrinsic
def load(_: Any, pointer: Any, row: Any) -> Any:
    """Elements ``LANES * row`` onward."""
    return _loading(pointer, LANES)


@intrinsic
def load_line(_: Any, pointer: Any, line: Any) -> Any:
    """Likewise for a whole line of the cache, which holds twice as many float32."""
    return _loading(pointer, 8 * LINE_BYTES // pointer.dtype.bitwidth)


@intrinsic
def store(_: Any, pointer: Any, row: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        offset = builder.mul(values[1], values[1].type(lanes.count))
        target = build_lanes_at(builder, values[0], offset, values[2].type.element, lanes.count)
        builder.store(values[2], target, align=4)

    return types.none(pointer, types.intp, Vector(pointer.dtype, lanes.count)), build


@intrinsic
def prefetch(_: Any, pointer: Any, row: Any) -> Any:
    """Ask for what `load` would give. The row need not exist."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        offset = builder.mul(values[1], values[1].type(LANES))
        build_prefetch(builder, builder.gep(values[0], [offset]))

    return types.none(pointer, types.intp), build


@intrinsic
def splat(_: Any, scalar: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return build_splat(builder, values[0])

    return Vector(types.unliteral(scalar))(types.unliteral(scalar)), build


@intrinsic
def splat_like(_: Any, scalar: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return build_splat(builder, values[0], lanes.count)

    return Vector(scalar, lanes.count)(scalar, lanes), build


@intrinsic
def lane(_: Any, lanes: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(*values)

    return lanes.dtype(lanes, types.intp), build


@intrinsic
def select(_: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(values[0], *_spread(context, builder, signature.args[1:], values[1:]))

    return (result := _vector_among(chosen, otherwise)) and (result(mask, chosen, otherwise), build)


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """``a * b + c``, rounded once where the processor can."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = _spread(context, builder, signature.args, values)
        return build_call(builder, "llvm.fmuladd", *operands)

    return (result := _vector_among(a, b, c)) and (result(a, b, c), build)


@intrinsic
def sqrt(_: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return build_call(builder, "llvm.sqrt", values[0])

    return lanes(lanes), build


@intrinsic
def convert(_: Any, lanes: Any, kind: Any) -> Any:
    """The same numbers in another type: wider, narrower, or signed integers as floats."""
    source, target = lanes.dtype, kind.instance_type

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if source == target:
            return values[0]
        wider = target.bitwidth > source.bitwidth
        if isinstance(source, types.Float):
            method = builder.fpext if wider else builder.fptrunc
        elif isinstance(target, types.Float):
            method = builder.sitofp
        else:
            method = builder.zext if wider else builder.trunc
        return method(values[0], context.get_value_type(Vector(target)))

    return Vector(target)(lanes, kind), build


@intrinsic
def view(_: Any, lanes: Any, kind: Any) -> Any:
    """The same bits as another type of the same width."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(signature.return_type))

    return Vector(kind.instance_type)(lanes, kind), build


@intrinsic
def is_negative(_: Any, lanes: Any) -> Any:
    """By the sign bit, so -0.0 counts."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        whole = ir.VectorType(ir.IntType(lanes.dtype.bitwidth), lanes.count)
        return builder.icmp_signed("<", builder.bitcast(values[0], whole), whole(None))

    return Vector(types.boolean, lanes.count)(lanes), build


@intrinsic
def argmin(_: Any, lanes: Any) -> Any:
    """The first lane that holds the least value. No lane may be NaN."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        least, count = values[0], lanes.count
        for distance in (count >> k for k in range(1, count.bit_length())):
            other = build_shuffle(builder, least, least, [k ^ distance for k in range(count)])
            least = builder.select(builder.fcmp_ordered("<", other, least), other, least)
        found = builder.bitcast(builder.fcmp_ordered("==", values[0], least), ir.IntType(count))
        return builder.cttz(builder.zext(found, ir.IntType(64)), ir.IntType(1)(1))

    return types.intp(lanes), build


def _define_extreme(relation: str) -> Any:
    def extreme(_: Any, new: Any, old: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            a, b = _spread(context, builder, signature.args, values)
            return builder.select(builder.fcmp_ordered(relation, a, b), a, b)

        return (result := _vector_among(new, old)) and (result(new, old), build)

    return intrinsic(extreme)


# Both give their second argument when either is NaN.
minimum = _define_extreme("<")
maximum = _define_extreme(">")


@intrinsic
def bits(_: Any, mask: Any) -> Any:
    """One for each lane, the first being the lowest."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(LANES)), ir.IntType(64))

    return types.int64(mask), build


@intrinsic
def lowest_bit(_: Any, word: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.IntType(1)(1))

    return types.int64(types.int64), build


@intrinsic
def every(_: Any, mask: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        packed = builder.bitcast(values[0], ir.IntType(LANES))
        return builder.icmp_signed("==", packed, packed.type(-1))

    return types.boolean(mask), build
