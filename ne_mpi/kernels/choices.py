"""Two versions of a helper, between which the compiler chooses by the type of an argument."""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.extending import overload

from ne_mpi.kernels.complex import INLINE


def either(first: Any, second: Any, position: int, takes_first: Callable[[Any], bool]) -> Any:
    """Only the chosen one is compiled, so the two may return different types."""

    def chosen(*args: Any) -> Any:
        raise TypeError("only for kernels")

    @overload(chosen, jit_options=INLINE, strict=False)
    def _(*args: Any) -> Any:
        function = first if takes_first(args[position]) else second
        return lambda *args: function(*args)

    return chosen


def is_none(kind: Any) -> bool:
    return isinstance(kind, types.NoneType)
