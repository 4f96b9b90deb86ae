"""The plain Markov chain on the periodic lattice, with or without a bias."""

from dataclasses import dataclass

import numpy as np

from ne_mpi.config.method import Method
from ne_mpi.config.setup import Setup
from ne_mpi.lattice.protocol import WHOLE, Field, Model
from ne_mpi.sampling.bias import Bias, Unbiasing, bias_of
from ne_mpi.sampling.parts import Parts, PlainChain


@dataclass(frozen=True, kw_only=True)
class Periodic(Method):
    name = "periodic"


def build(setup: Setup, model: Model) -> Parts:
    bias = bias_of(setup, model)
    if bias.is_on and hasattr(model, "jump"):
        return Parts(JumpingChain(setup, model, bias), Unbiasing(bias))
    return Parts(PlainChain(setup, model, setup.theory.beta, bias=bias), Unbiasing(bias))


class JumpingChain(PlainChain):
    """A biased chain that also proposes to change Q, since a test on V can only reject sweeps.

    A model that can `jump` to the next sector tries that after each update. V makes it pass. The
    jump down undoes the jump up, and each is tried half the time, so Metropolis's test is exact.
    """

    def __init__(self, setup: Setup, model: Model, bias: Bias) -> None:
        super().__init__(setup, model, setup.theory.beta, bias=bias)
        self._jump = model.jump  # type: ignore[attr-defined]
        self.visits_per_update += model.sites(WHOLE)

    def advance(self, field: Field, updates: range, rng: np.random.Generator) -> None:
        for _ in updates:
            super().advance(field, range(1), rng)
            proposed, rise = self._jump(field, self._beta, 1 if rng.random() < 0.5 else -1)
            rise += self._bias.potential(proposed) - self._bias.potential(field)
            if rng.standard_exponential() > rise:
                field[...] = proposed


METHOD = Periodic
