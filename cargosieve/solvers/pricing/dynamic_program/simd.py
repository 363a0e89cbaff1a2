"""Vectors of 32-bit floats that a kernel keeps in registers, with `+`, `*` and `minimum`.

A loop over arrays stores and reloads each partial sum, which doubles the time of the lower bounds.
A number stands for a vector that has it in every lane. Interpreted, a vector is a NumPy array.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numpy.typing import NDArray

LANES = 128

Vector = NDArray[np.float32]


def load(row: NDArray[np.float32], start: int) -> Vector:
    return row[start : start + LANES].copy()


def store(row: NDArray[np.float32], start: int, vector: Vector | float) -> None:
    row[start : start + LANES] = vector


def minimum(one: Vector, other: Vector) -> Vector:
    return np.minimum(one, other)


class _VectorType(types.Type):
    pass


_VECTOR, _IN_LLVM = _VectorType("vector"), ir.VectorType(ir.FloatType(), LANES)
_ROW = types.float32[::1]
_numba: Any = extending
_numba.register_model(_VectorType)(
    lambda manager, kind: _numba.models.PrimitiveModel(manager, kind, _IN_LLVM)
)


def _broadcast(target: Any, builder: Any, kind: Any, value: Any) -> Any:
    if kind == _VECTOR:
        return value
    single = target.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_IN_LLVM(ir.Undefined), single, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _address(target: Any, builder: Any, kinds: Any, values: Any) -> Any:
    data = target.make_array(kinds[0])(target, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), _IN_LLVM.as_pointer())


def _load(target: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_address(target, builder, signature.args, values), align=4)


def _store(target: Any, builder: Any, signature: Any, values: Any) -> Any:
    vector = _broadcast(target, builder, signature.args[2], values[2])
    builder.store(vector, _address(target, builder, signature.args, values), align=4)
    return target.get_dummy_value()


def _by_lane(function: Callable[..., Any], instruction: Callable[..., Any]) -> None:
    def lower(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = zip(signature.args, values, strict=True)
        return instruction(builder, *(_broadcast(target, builder, *each) for each in operands))

    _numba.type_callable(function)(lambda _: lambda one, other: other if other == _VECTOR else None)
    _numba.lower_builtin(function, types.Any, _VectorType)(lower)


_numba.type_callable(load)(lambda _: lambda row, start: _VECTOR)
_numba.lower_builtin(load, _ROW, types.Integer)(_load)
_numba.type_callable(store)(lambda _: lambda row, start, vector: types.none)
_numba.lower_builtin(store, _ROW, types.Integer, types.Any)(_store)
_by_lane(operator.add, ir.IRBuilder.fadd)
_by_lane(operator.mul, ir.IRBuilder.fmul)
_by_lane(minimum, lambda builder, *both: builder.select(builder.fcmp_ordered("<", *both), *both))
