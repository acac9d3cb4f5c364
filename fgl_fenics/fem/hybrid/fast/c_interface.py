"""Pass Python's numbers and NumPy's arrays to the compiled libraries."""

import ctypes
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

type Argument = int | float | NDArray[Any] | None


def to_c(argument: Argument) -> Any:
    """An int64_t, a double, or a pointer to an array's data. None is the null pointer."""
    if isinstance(argument, np.ndarray):
        return ctypes.c_void_p(argument.ctypes.data)
    if argument is None:
        return ctypes.c_void_p()
    if isinstance(argument, int):
        return ctypes.c_int64(argument)
    return ctypes.c_double(argument)


@cache
def _struct_type(types: tuple[type, ...]) -> Any:
    fields = [(f"member{index}", kind) for index, kind in enumerate(types)]
    return type("Struct", (ctypes.Structure,), {"_fields_": fields})


def struct(**members: Argument) -> Any:
    """A pointer to a C struct, which keeps its arrays alive.

    The members must be in the order of the struct's declaration. Their names are only for the reader.
    """
    values = [to_c(member) for member in members.values()]
    instance = _struct_type(tuple(map(type, values)))(*values)
    instance.members = members
    return ctypes.byref(instance)
