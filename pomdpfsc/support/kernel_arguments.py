"""Arguments as the compiled kernels take them: contiguous, and of one type for each purpose.

Models and controllers may hold arrays of any width and layout, such as a user's 64-bit indices.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pomdpfsc.support.arrays import Floats, Mask, indices

Function = Callable[..., Any]


def floats(values: ArrayLike) -> Floats:
    return np.ascontiguousarray(values, dtype=np.float64)


def mask(values: ArrayLike) -> Mask:
    return np.ascontiguousarray(values, dtype=np.bool_)


# By the names in kernel_types.pxd.
_READ: dict[str, Function] = {
    name + axes: convert
    for name, convert in (("Indices", indices), ("Floats", floats), ("Mask", mask))
    for axes in ("", "2D", "3D")
}
_WRITTEN = {f"Out{name}": convert for name, convert in _READ.items()}


def converting(*views: type) -> Callable[[Function], Function]:
    """A decorator that converts each argument to the type that its annotation names.

    `views` are the typed classes that are made from named tuples of arrays. If an array that the
    kernel writes had to be copied, the result is copied back.
    """
    conversions = _READ | _WRITTEN | {view.__name__: view for view in views}

    def decorate(function: Function) -> Function:
        types = list(function.__annotations__.values())
        steps = [(i, conversions[name]) for i, name in enumerate(types) if name in conversions]
        written = [i for i, name in enumerate(types) if name in _WRITTEN]

        @functools.wraps(function)
        def call(*given: Any) -> Any:
            arguments = list(given)
            for i, convert in steps:
                arguments[i] = convert(given[i])
            result = function(*arguments)
            for i in written:
                if arguments[i] is not given[i]:
                    given[i][...] = arguments[i]
            return result

        return call

    return decorate


converted = converting()
