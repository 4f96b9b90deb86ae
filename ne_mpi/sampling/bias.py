"""Multicanonical sampling, with the action S + s V(Q). See docs/multicanonical.md.

The strength s is 1 on the periodic lattice and falls to 0 where the defect is open. With the same
V there, the open lattice would hardly ever have Q = 0, and nothing would be gained.

Taking the bias off again is work like any other. So the weight of a record is still exp(-W).
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import cast

import numpy as np

from ne_mpi.config.setup import Setup
from ne_mpi.lattice.protocol import Biasable, Field, Model, Sweeps, Swept
from ne_mpi.lattice.tempering import Tempering

KNOTS = np.linspace(0, 1, 33) ** 2
"""The values of the protocol's parameter at which the strength is stored."""


class Bias:
    """What methods call to sweep and shift a field. This base has V = 0, and serves any model."""

    is_on = False

    def __init__(self, model: Model) -> None:
        self._model = model

    def potential(self, field: Field) -> float:
        """V(Q)"""
        return 0.0

    def strength(self, beta: float, c: np.ndarray) -> np.ndarray:
        """The strength s at each of these couplings."""
        return np.zeros(len(c))

    def notes(self, field: Field) -> dict[str, float]:
        """What is recorded of the bias, beside the work."""
        return {}

    def sweep(self, field: Field, beta: float, sweeps: Sweeps, rng: np.random.Generator) -> Swept:
        """Each sweep leaves exp(-S - s V) stationary."""
        return Swept(self._model.sweep(field, beta, sweeps, rng), np.zeros(len(sweeps.c)))

    def translate(self, field: Field, rng: np.random.Generator) -> Field:
        """A random shift that leaves exp(-S - V) stationary.

        Cooling goes through the lattice in a fixed order, so a V that needs it changes a little
        under a shift. The opposite shift is as likely, and hence Metropolis's test makes up for it.
        """
        moved = self._model.translate(field, rng)
        rise = self.potential(moved) - self.potential(field)
        return field if rise > 0 and rng.standard_exponential() < rise else moved

    def temper(self, field: Field, tempering: Tempering, rng: np.random.Generator) -> None:
        """Do steps of simulated tempering: in the model's kernel where it can, or one by one."""
        from ne_mpi.lattice.tempering_steps import goes_on, step_in_python  # It loads numba.

        def sweep(one: Sweeps) -> tuple[float, float]:
            swept = self.sweep(field, tempering.beta, one, rng)
            return swept.defect_action[0], self.potential(field)

        own = self._own_tempering()
        while goes_on(tempering):
            if own:
                own(self._model, field, tempering, rng)
            if goes_on(tempering):
                step_in_python(tempering, sweep)

    def _own_tempering(self) -> Callable[..., None] | None:
        """A subclass inherits none, since that would pass by a `sweep` of its own."""
        return vars(type(self._model)).get("temper")


class ChargeBias(Bias):
    is_on = True

    def __init__(self, setup: Setup, model: Biasable) -> None:
        super().__init__(model)
        self._setup = setup
        self._biasable = model
        self._table = setup.bias.potential
        self._charges, self._values = np.transpose(self._table)
        self._strengths = np.array(setup.bias.learned.strength or KNOTS)

    def potential(self, field: Field) -> float:
        return float(np.interp(self._biasable.charge(field), self._charges, self._values))

    def strength(self, beta: float, c: np.ndarray) -> np.ndarray:
        progress = self._setup.method.progress(self._setup.theory.beta, beta, c)
        return np.asarray(np.interp(progress, KNOTS, self._strengths))

    def notes(self, field: Field) -> dict[str, float]:
        """The analysis needs V to see whether a continuous Q has been in its peak at 0.

        Without evolutions V is -W, and so is recorded already.
        """
        is_needed = self._setup.method.has_work and self._setup.uses("bias_cooling")
        return {"bias_V": self.potential(field)} if is_needed else {}

    def sweep(self, field: Field, beta: float, sweeps: Sweeps, rng: np.random.Generator) -> Swept:
        strength = self.strength(beta, sweeps.c)
        return self._biasable.sweep_with_bias(field, beta, sweeps, rng, self._table, strength)

    def _own_tempering(self) -> Callable[..., None] | None:
        own = vars(type(self._model)).get("temper_with_bias")
        return partial(own, V=self._table) if own else None


def bias_of(setup: Setup, model: Model) -> Bias:
    return ChargeBias(setup, cast(Biasable, model)) if setup.bias.is_on else Bias(model)


class Unbiasing:
    """The evolution of a snapshot that is in equilibrium already. Its only work is W = -V(Q)."""

    steps = 0
    visits = 0

    def __init__(self, bias: Bias) -> None:
        self._bias = bias

    def run(self, field: Field, rng: np.random.Generator) -> Iterator[np.ndarray]:
        if self._bias.is_on:
            yield np.array([-self._bias.potential(field)])
