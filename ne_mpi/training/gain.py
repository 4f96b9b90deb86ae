"""What a flow gains, from evolutions with and without it."""

import math
from typing import NamedTuple

import numpy as np

_BLOCKS = 40


class Gain(NamedTuple):
    variances: np.ndarray
    """Of the work, without and with the flow."""
    error: float
    """Of the logarithm of their ratio."""
    seconds: np.ndarray
    """Of an evolution, without and with the flow."""

    @classmethod
    def of(cls, pairs: np.ndarray) -> "Gain":
        """From the result of `compare`. The error is a jackknife's, over runs of evolutions."""
        work = pairs[..., 0]
        blocks = np.array_split(range(len(pairs)), min(_BLOCKS, len(pairs)))
        logs = [np.diff(np.log(np.delete(work, block, 0).var(axis=0))) for block in blocks]
        error = math.sqrt((len(blocks) - 1) * np.var(logs))
        return cls(work.var(axis=0, ddof=1), error, np.median(pairs[..., 1], axis=0))

    @property
    def at_equal_steps(self) -> float:
        return float(self.variances[0] / self.variances[1])

    @property
    def at_equal_time(self) -> float:
        """Var W falls as 1 / n_step."""
        return self.at_equal_steps * float(self.seconds[0] / self.seconds[1])

    def shown(self, ratio: float) -> str:
        return f"{ratio:.2f} ± {ratio * self.error:.2f}"

    def verdict(self, training_seconds: float) -> str:
        if not math.log(self.at_equal_time) > 2 * self.error:
            return "There is no gain in time beyond the error, so run with `--set flow=none`."
        payback = training_seconds / (1 - 1 / self.at_equal_time)
        return (
            f"Divide n_step by {self.at_equal_steps:.1f} to keep the ESS. Training pays back where "
            f"plain evolutions would take over {payback / 60:.2g} core minutes."
        )
