"""Eight numbers side by side, as a type for compiled code.

`Floats8` and `Words8` take the usual operators, with each other or with a scalar, and comparing gives a `Mask8`. LLVM
turns them into whatever vector instructions the CPU has, or into scalar ones, so the same code runs anywhere and
nothing depends on a loop being recognised. Words are unsigned.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 8
ROUNDER = 1.5 * 2.0**52  # adding it to a small double leaves the nearest whole number in the low bits

Floats8: TypeAlias = Any
Words8: TypeAlias = Any
Mask8: TypeAlias = Any

_INDEX, _WORD, _DOUBLE = ir.IntType(32), ir.IntType(64), ir.DoubleType()


class _Vector(types.Type):
    def __init__(self, name: str) -> None:
        super().__init__(name)

    @property
    def llvm(self) -> Any:
        return ir.VectorType({"Floats8": _DOUBLE, "Words8": _WORD, "Mask8": ir.IntType(1)}[self.name], WIDTH)


_FLOATS, _WORDS, _MASK = map(_Vector, ("Floats8", "Words8", "Mask8"))


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, kind.llvm)


def _shuffled(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INDEX, WIDTH), order))


def _spread(context: Any, builder: Any, value: Any, given: Any, kind: _Vector) -> Any:
    """A scalar in every lane; a vector as it is."""
    if isinstance(given, _Vector):
        return value
    scalar = context.cast(builder, value, given, types.float64 if kind == _FLOATS else types.uint64)
    single = builder.insert_element(ir.Constant(kind.llvm, ir.Undefined), scalar, _INDEX(0))
    return _shuffled(builder, single, single, [0] * WIDTH)


def _kind_of(*given: Any) -> Any:
    kinds = {kind for kind in given if isinstance(kind, _Vector)}
    return kinds.pop() if len(kinds) == 1 and all(isinstance(kind, _Vector | types.Number) for kind in given) else None


def _define(operation: Any, emit: Callable[[Any, _Vector, Any, Any], Any], result: _Vector | None = None) -> None:
    @type_callable(operation)
    def _(context: Any) -> Any:
        return lambda first, second: (result or _kind_of(first, second)) if _kind_of(first, second) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = _kind_of(*signature.args)
        return emit(
            builder,
            kind,
            *(_spread(context, builder, *pair, kind) for pair in zip(values, signature.args, strict=True)),
        )

    for pair in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
        lower_builtin(operation, *pair)(lower)


def _instruction(name: str) -> Callable[[Any, _Vector, Any, Any], Any]:
    return lambda builder, kind, first, second: getattr(builder, "f" + name if kind == _FLOATS else name)(first, second)


def _comparison(sign: str) -> Callable[[Any, _Vector, Any, Any], Any]:
    return lambda builder, kind, first, second: builder.fcmp_ordered(sign, first, second)


for _name, _llvm in {
    "add": "add",
    "sub": "sub",
    "mul": "mul",
    "truediv": "div",
    "and_": "and_",
    "or_": "or_",
    "xor": "xor",
    "lshift": "shl",
    "rshift": "lshr",
}.items():
    _define(getattr(operator, _name), _instruction(_llvm))
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _define(getattr(operator, _name), _comparison(_sign), _MASK)


@type_callable(operator.invert)
def _(context: Any) -> Any:
    return lambda mask: _MASK if mask == _MASK else None


@lower_builtin(operator.invert, _Vector)
def _(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.xor(values[0], ir.Constant(_MASK.llvm, [1] * WIDTH))


def _on_floats(name: str, *given: Any) -> Any:
    """The signature and the code of one of LLVM's own functions."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = [_spread(context, builder, *pair, _FLOATS) for pair in zip(values, signature.args, strict=True)]
        prototype = ir.FunctionType(_FLOATS.llvm, [_FLOATS.llvm] * len(given))
        return builder.call(cgutils.get_or_insert_function(builder.module, prototype, f"llvm.{name}.v8f64"), operands)

    return _FLOATS(*given), generate


@intrinsic
def square_root(_: Any, x: Any) -> Any:
    return _on_floats("sqrt", x)


@intrinsic
def absolute(_: Any, x: Any) -> Any:
    return _on_floats("fabs", x)


@intrinsic
def multiply_add(_: Any, first: Any, second: Any, term: Any) -> Any:
    """With one rounding, where the CPU can."""
    return _on_floats("fmuladd", first, second, term)


@intrinsic
def select(_: Any, mask: Any, if_so: Any, otherwise: Any) -> Any:
    kind = _kind_of(if_so, otherwise) or (_FLOATS if isinstance(if_so, types.Float) else _WORDS)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        choices = (_spread(context, builder, values[k], signature.args[k], kind) for k in (1, 2))
        return builder.select(values[0], *choices)

    return kind(mask, if_so, otherwise), generate


def _chooser(sign: str) -> Any:
    def choose(_: Any, first: Any, second: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            a, b = (_spread(context, builder, *pair, _FLOATS) for pair in zip(values, signature.args, strict=True))
            return builder.select(builder.fcmp_ordered(sign, a, b), a, b)

        return _FLOATS(first, second), generate

    return intrinsic(choose)


minimum, maximum = _chooser("<"), _chooser(">")  # the second, if either is NaN


@intrinsic
def bits_of(_: Any, floats: Any) -> Any:
    return _WORDS(floats), lambda context, builder, _, values: builder.bitcast(values[0], _WORDS.llvm)


@intrinsic
def floats_from(_: Any, words: Any) -> Any:
    return _FLOATS(words), lambda context, builder, _, values: builder.bitcast(values[0], _FLOATS.llvm)


@intrinsic
def flags_of(_: Any, mask: Any) -> Any:
    """A mask as the low eight bits of a number."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(WIDTH)), _WORD)

    return types.int64(mask), generate


@intrinsic
def mask_from(_: Any, flags: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.bitcast(builder.trunc(values[0], ir.IntType(WIDTH)), _MASK.llvm)

    return _MASK(types.int64), generate


@intrinsic
def lowest_flag(_: Any, flags: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, _, values: builder.cttz(values[0], cgutils.false_bit)


@intrinsic
def highest_flag(_: Any, flags: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.sub(_WORD(63), builder.ctlz(values[0], cgutils.false_bit))

    return types.int64(types.int64), generate


def _place(context: Any, builder: Any, array: Any, values: Any, kind: _Vector) -> Any:
    data = context.make_array(array)(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), kind.llvm.as_pointer())


@intrinsic
def load(_: Any, array: Any, first: Any) -> Any:
    kind = _FLOATS if isinstance(array.dtype, types.Float) else _WORDS

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_place(context, builder, array, values, kind), align=8)

    return kind(array, types.int64), generate


@intrinsic
def save(_: Any, array: Any, first: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        builder.store(values[2], _place(context, builder, array, values, vector), align=8)
        return context.get_dummy_value()

    return types.none(array, types.int64, vector), generate


@intrinsic
def gather(_: Any, addresses: Any) -> Any:
    """The word at each address."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        pointers = ir.VectorType(_WORD.as_pointer(), WIDTH)
        prototype = ir.FunctionType(_WORDS.llvm, [pointers, _INDEX, _MASK.llvm, _WORDS.llvm])
        function = cgutils.get_or_insert_function(builder.module, prototype, "llvm.masked.gather.v8i64.v8p0")
        every = ir.Constant(_MASK.llvm, [1] * WIDTH)
        return builder.call(
            function, [builder.inttoptr(values[0], pointers), _INDEX(8), every, ir.Constant(_WORDS.llvm, None)]
        )

    return _WORDS(addresses), generate


@intrinsic
def columns_at(_: Any, addresses: Any) -> Any:
    """Eight vectors: the first double at each address, then the second, and so on."""
    columns = types.UniTuple(_FLOATS, WIDTH)

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        places = (builder.extract_element(values[0], _INDEX(lane)) for lane in range(WIDTH))
        rows = [builder.load(builder.inttoptr(place, _FLOATS.llvm.as_pointer()), align=8) for place in places]
        for size in (4, 2, 1):  # a transposition swaps the off-diagonal blocks of each size
            for top in (row for row in range(WIDTH) if not row & size):
                pair = rows[top], rows[top + size]
                rows[top] = _shuffled(builder, *pair, [WIDTH + k - size if k & size else k for k in range(WIDTH)])
                rows[top + size] = _shuffled(
                    builder, *pair, [WIDTH + k if k & size else k + size for k in range(WIDTH)]
                )
        return context.make_tuple(builder, columns, rows)

    return columns(addresses), generate
