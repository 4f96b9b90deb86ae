"""A number with its error."""

import math
from typing import Any, NamedTuple, NoReturn

_NO_ARITHMETIC = (
    "A result is a value with an error. Compute with its .value, or with the Obs of ne_mpi.load, "
    "which carry the error along."
)


class Estimate(NamedTuple):
    """A value with its error. It unpacks as a pair, and refuses arithmetic."""

    value: float
    error: float | None
    """The error, or None if the run is too short to tell."""

    def __str__(self) -> str:
        """Like 0.731(6) or 2.647(14)e-04. The error has two digits if it begins with 1 or 2."""
        if not self.error:
            return f"{self.value:.6g}" + ("(?)" if self.error is None else "(0)")
        size = max(abs(self.value), self.error)
        exponent = 0 if 1e-3 <= size < 1e5 else math.floor(math.log10(size))
        value = self.value / 10.0**exponent
        error = self.error / 10.0**exponent
        decimals = min(max(0, -math.floor(math.log10(error / 2.95))), 15)
        digits = f"{error:.{decimals}f}" if error >= 0.995 else str(round(error * 10**decimals))
        return f"{value:.{decimals}f}({digits})" + (f"e{exponent:+03d}" if exponent else "")

    def scaled(self, factor: float) -> "Estimate":
        return Estimate(self.value * factor, self.error and self.error * abs(factor))

    def __add__(self, other: Any) -> NoReturn:
        raise TypeError(_NO_ARITHMETIC)

    def __mul__(self, other: Any) -> NoReturn:
        raise TypeError(_NO_ARITHMETIC)

    def __rmul__(self, other: Any) -> NoReturn:
        raise TypeError(_NO_ARITHMETIC)

    def __array_ufunc__(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError(_NO_ARITHMETIC)
