"""How wide the vectors are on this CPU."""

from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np

_FEATURES = numba.config.CPU_FEATURES
if _FEATURES is None:
    _FEATURES = llvm.get_host_cpu_features().flatten()

VECTOR_BYTES = 64 if "+avx512f" in _FEATURES else 32
"""One register of AVX-512 or AVX2, or two of NEON. Wider vectors would only spill."""


def real_type(precision: str) -> Any:
    return np.float32 if precision == "single" else np.float64


def width_of(real: Any) -> int:
    """The number of lanes."""
    return VECTOR_BYTES // int(np.dtype(real).itemsize)


def known_to_compiler(count: int) -> tuple[bool, ...]:
    """A tuple's length is part of its type, so `len` of this is a constant in a kernel."""
    return (True,) * count
