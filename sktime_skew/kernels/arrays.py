"""Arrays of lanes. In Python each is a float array whose last axis is ``WIDTH`` long.

Inside a kernel it is a bare pointer and a shape: it takes whole, non-negative indices only, and
fewer indices than axes give the sub-array. numba's own arrays test every index for a negative
value, which doubles the time of a small filter.
"""

import math
import operator
from itertools import accumulate
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import (
    intrinsic,
    lower_builtin,
    make_attribute_wrapper,
    models,
    register_model,
    type_callable,
)

from sktime_skew._types import Array
from sktime_skew.kernels.lanes import FLOATS, LANES, WIDTH, keep_loops_plain

_LINE = 8 * WIDTH  # the bytes of one set of lanes, and of a cache line


class _ArrayType(types.Type):
    def __init__(self, ndim: int) -> None:
        self.ndim = ndim
        super().__init__(name=f"lanes{ndim}d")


@register_model(_ArrayType)
class _ArrayModel(models.StructModel):
    def __init__(self, manager: Any, kind: _ArrayType) -> None:
        shape = types.UniTuple(types.intp, kind.ndim)
        super().__init__(manager, kind, [("data", types.CPointer(LANES)), ("shape", shape)])


make_attribute_wrapper(_ArrayType, "shape", "shape")


def _make(context: Any, builder: Any, data: Any, shape: list[Any]) -> Any:
    array = cgutils.create_struct_proxy(_ArrayType(len(shape)))(context, builder)
    array.data = builder.bitcast(data, FLOATS.as_pointer())
    array.shape = cgutils.pack_array(builder, shape)
    return array._getvalue()


def _locate(context: Any, builder: Any, signature: Any, values: Any) -> tuple[Any, list[Any]]:
    """The address that an index picks, and the shape of what lies there."""
    keep_loops_plain(builder)
    array = cgutils.create_struct_proxy(signature.args[0])(context, builder, value=values[0])
    shape, kinds, indices = cgutils.unpack_tuple(builder, array.shape), signature.args[1], values[1]
    if isinstance(kinds, types.BaseTuple):
        indices = cgutils.unpack_tuple(builder, indices)
    else:
        kinds, indices = [kinds], [indices]
    offset = context.get_constant(types.intp, 0)
    for axis, length in enumerate(shape):
        offset = builder.mul(offset, length)
        if axis < len(indices):
            index = context.cast(builder, indices[axis], kinds[axis], types.intp)
            offset = builder.add(offset, index)
    return builder.gep(array.data, [offset]), shape[len(indices) :]


def _item_type(array: Any, index: Any) -> Any:
    indices = list(index) if isinstance(index, types.BaseTuple) else [index]
    if not isinstance(array, _ArrayType) or not all(isinstance(i, types.Integer) for i in indices):
        return None
    left = array.ndim - len(indices)
    return None if left < 0 else _ArrayType(left) if left else LANES


def _assignment_type(array: Any, index: Any, value: Any) -> Any:
    return types.none if _item_type(array, index) == LANES else None


type_callable(operator.getitem)(lambda context: _item_type)
type_callable(operator.setitem)(lambda context: _assignment_type)
type_callable(len)(lambda context: lambda a: types.intp if isinstance(a, _ArrayType) else None)


@lower_builtin(operator.getitem, _ArrayType, types.Any)
def _get(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    address, shape = _locate(context, builder, signature, values)
    return _make(context, builder, address, shape) if shape else builder.load(address, align=8)


@lower_builtin(operator.setitem, _ArrayType, types.Any, types.Any)
def _set(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    value = context.cast(builder, values[2], signature.args[2], LANES)
    builder.store(value, _locate(context, builder, signature, values)[0], align=8)
    return context.get_dummy_value()


@lower_builtin(len, _ArrayType)
def _length(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.extract_value(values[0], [1, 0])


def _viewed_type(floats: Any) -> Any:
    if isinstance(floats, types.BaseTuple):
        return types.BaseTuple.from_types([_viewed_type(f) for f in floats], floats.instance_class)
    if floats.layout != "C" or floats.dtype != types.float64:
        raise TypeError(f"lanes need a contiguous float64 array, not {floats}")
    return _ArrayType(floats.ndim - 1)


def _view(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.BaseTuple):
        fields = zip(kind, cgutils.unpack_tuple(builder, value), strict=True)
        views = [_view(context, builder, *field) for field in fields]
        return context.make_tuple(builder, _viewed_type(kind), views)
    array = context.make_array(kind)(context, builder, value)
    return _make(context, builder, array.data, cgutils.unpack_tuple(builder, array.shape)[:-1])


@intrinsic
def as_lanes(typing: Any, floats: Any) -> Any:
    """View a float array, or a named tuple of them, as lanes."""
    return _viewed_type(floats)(floats), lambda c, builder, _, v: _view(c, builder, floats, v[0])


def zeros_of_each(*shapes: tuple[int, ...]) -> list[Array]:
    """Return zeroed lanes of each shape. They start on a cache line: a load split across two costs double."""
    sizes = list(map(math.prod, shapes))
    buffer = np.zeros(WIDTH * (sum(sizes) + 1))
    first = -buffer.__array_interface__["data"][0] % _LINE
    return [
        np.ndarray((*shape, WIDTH), float, buffer, first + _LINE * before)
        for shape, before in zip(shapes, accumulate(sizes, initial=0), strict=False)
    ]


def zeros(*shape: int) -> Array:
    """Return zeroed lanes of this shape."""
    return zeros_of_each(shape)[0]


def to_lanes(rows: Array) -> Array:
    """Return rows (draws, ...) as groups (groups, ..., WIDTH). The last row fills any spare lanes."""
    if len(rows) in (1, WIDTH):
        lanes = np.empty((1, *rows.shape[1:], WIDTH))
        lanes[0] = rows.transpose(*range(1, rows.ndim), 0)
        return lanes
    groups = -(-len(rows) // WIDTH)
    if len(rows) % WIDTH:
        rows = rows.take(np.arange(groups * WIDTH), axis=0, mode="clip")
    grouped = rows.reshape(groups, WIDTH, *rows.shape[1:])
    return np.array(grouped.transpose(0, *range(2, grouped.ndim), 1), float, order="C")


def from_lanes(groups: Array, count: int) -> Array:
    """Return the first ``count`` rows of what ``to_lanes`` gave."""
    if count == 1:
        return groups[:1, ..., 0]
    rows = groups.transpose(0, -1, *range(1, groups.ndim - 1))
    return rows.reshape(len(groups) * WIDTH, *groups.shape[1:-1])[:count]
