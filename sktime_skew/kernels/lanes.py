"""A numba number type that holds eight floats, so one instruction serves eight draws.

A filter is a chain of short dependent loops, which no compiler vectorises. Eight filters side by
side do the same operations in the same order, so a kernel written on ``Lanes`` reads as scalar
code and compiles to vector instructions of whatever width the processor has. Floats mix freely
with lanes.
"""

import operator
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_cast,
    models,
    register_model,
    type_callable,
)

from sktime_skew._types import Array

WIDTH = 8
Lanes: TypeAlias = Any

FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_SCALARS = (types.Float, types.Integer)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="lanes")

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, _SCALARS) else None

    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, _SCALARS) else None


LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, front_type: Any) -> None:
        super().__init__(manager, front_type, FLOATS)


def keep_loops_plain(builder: Any) -> None:
    """Stop LLVM unrolling this function's short loops, or turning them into calls to memset."""
    builder.function.attributes.add("optsize")
    set.add(builder.function.attributes, '"no-builtins"')  # llvmlite does not list this one


@lower_cast(types.Float, _LanesType)
@lower_cast(types.Integer, _LanesType)
def _broadcast(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    keep_loops_plain(builder)
    blank = ir.Constant(FLOATS, ir.Undefined)
    value = context.cast(builder, value, source, types.float64)
    first = builder.insert_element(blank, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, blank, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _define_operator(operation: Any, instruction: str) -> None:
    def typer(left: Any, right: Any) -> Any:
        numbers = all(isinstance(side, (_LanesType, *_SCALARS)) for side in (left, right))
        return LANES if numbers and LANES in (left, right) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        keep_loops_plain(builder)
        pairs = zip(values, signature.args, strict=True)
        left, right = (context.cast(builder, value, kind, LANES) for value, kind in pairs)
        return getattr(builder, instruction)(left, right, flags=("contract",))

    type_callable(operation)(lambda context: typer)
    lower_builtin(operation, _LanesType, _LanesType)(lower)
    for scalar in _SCALARS:
        lower_builtin(operation, _LanesType, scalar)(lower)
        lower_builtin(operation, scalar, _LanesType)(lower)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_operator(getattr(operator, _name), _instruction)
    _define_operator(getattr(operator, "i" + _name), _instruction)

type_callable(operator.neg)(lambda context: lambda value: LANES if value == LANES else None)
lower_builtin(operator.neg, _LanesType)(lambda _, builder, __, values: builder.fneg(values[0]))


def _unary(name: str) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(FLOATS, [FLOATS])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
        return builder.call(function, values)

    return intrinsic(lambda typing, value: (LANES(LANES), lower))


sqrt, absolute, floor = _unary("sqrt"), _unary("fabs"), _unary("floor")


@intrinsic
def broadcast(typing: Any, value: Any) -> Any:
    """The same float in every lane."""
    return LANES(LANES), lambda context, builder, signature, values: values[0]


@intrinsic
def lane(typing: Any, value: Any, index: Any) -> Any:
    """The float in one lane."""
    return types.float64(LANES, types.intp), lambda _, builder, __, v: builder.extract_element(*v)


@intrinsic
def with_lane(typing: Any, values: Any, index: Any, value: Any) -> Any:
    """A copy with one lane replaced."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.insert_element(arguments[0], arguments[2], arguments[1])

    return LANES(LANES, types.intp, types.float64), lower


@intrinsic
def if_less(typing: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """``then`` in the lanes where ``left < right``, and ``otherwise`` in the rest."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *values[:2]), *values[2:])

    return LANES(LANES, LANES, LANES, LANES), lower


@intrinsic
def any_less(typing: Any, left: Any, right: Any) -> Any:
    """Whether ``left < right`` in some lane."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<", *values), ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(LANES, LANES), lower


@intrinsic
def power_of_two(typing: Any, exponent: Any) -> Any:
    """Two to a whole power from -1022 to 1023; zero at -1023 and infinity at 1024."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        # Adding 2**52 leaves a whole number in the low bits, with no conversion instruction.
        biased = builder.bitcast(builder.fadd(values[0], FLOATS(2.0**52 + 1023)), _INTEGERS)
        return builder.bitcast(builder.shl(biased, _INTEGERS(52)), FLOATS)

    return LANES(LANES), lower


@intrinsic
def binary_exponent(typing: Any, value: Any) -> Any:
    """The floor of the base-two logarithm of a positive number."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        field = builder.lshr(builder.bitcast(values[0], _INTEGERS), _INTEGERS(52))
        shifted = builder.bitcast(builder.or_(field, _INTEGERS(0x433 << 52)), FLOATS)
        return builder.fsub(shifted, FLOATS(2.0**52 + 1023))

    return LANES(LANES), lower


def polynomial(coefficients: Array) -> Any:
    """A function of lanes, from coefficients in rising order."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        # Estrin's scheme: pairs of terms do not wait for each other, as Horner's do.
        terms, power = [FLOATS(float(c)) for c in coefficients], values[0]
        while len(terms) > 1:
            highs = [builder.fmul(high, power, flags=("contract",)) for high in terms[1::2]]
            pairs = zip(terms[::2], highs, strict=False)
            unpaired = terms[2 * len(highs) :]
            terms = [builder.fadd(*pair, flags=("contract",)) for pair in pairs] + unpaired
            power = builder.fmul(power, power)
        return terms[0]

    return intrinsic(lambda typing, value: (LANES(LANES), lower))
