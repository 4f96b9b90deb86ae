"""Evolutions with a flow: a layer follows each change of the coupling, and adds to the work.

A layer moves the field by an amount in proportion to that change, so one flow serves any n_step.
"""

import numpy as np

from ne_mpi.config.flow import UNIT
from ne_mpi.config.setup import Setup
from ne_mpi.kernels.layers import TAPE_COLUMNS, Layers
from ne_mpi.kernels.vectors import real_type, width_of
from ne_mpi.lattice.protocol import Field, Flowing, Sweeps


class Layered:
    """A model with the layers of one flow."""

    def __init__(self, setup: Setup, model: Flowing) -> None:
        flow = setup.method.flow
        assert flow
        self._model = model
        self.margin = flow.margin
        real = real_type(setup.sampling.precision)
        kinds = len(flow.knots)
        units = np.array(flow.units, real)
        self.blank = Layers(
            amount=np.zeros(0),
            progress=np.zeros(0),
            work=np.zeros((0, getattr(model, "streams", 1), width_of(real))),
            offset=0,
            bulk=float(bool(setup.defect)),
            knots=np.array(flow.knots, real).reshape(kinds, -1, 2),
            units=units.reshape(kinds, units.shape[1] // UNIT, UNIT),
            tape=np.zeros((0, TAPE_COLUMNS, width_of(real)), real),
            taped=np.zeros(1, np.int64),
        )

    def insert(self, sweeps: Sweeps, change: np.ndarray) -> tuple[Sweeps, np.ndarray, np.ndarray]:
        """Put a layer before each sweep whose coupling has changed.

        Return all the sweeps, the amount of each, and which of the old ones it belongs to.
        """
        old = np.repeat(np.arange(len(change)), 1 + (change != 0))
        amount = change[old] * (np.diff(old, append=-1) == 0)
        margin = np.where(amount, self.margin, sweeps.margin[old])
        return Sweeps(sweeps.c[old], margin, sweeps.heat_bath[old]), amount, old

    def layers(self, amount: np.ndarray, progress: np.ndarray) -> Layers:
        work = np.zeros((len(amount), *self.blank.work.shape[1:]))
        return self.blank._replace(amount=amount, progress=progress, work=work)

    def sweep(
        self, field: Field, beta: float, sweeps: Sweeps, rng: np.random.Generator, layers: Layers
    ) -> tuple[np.ndarray, np.ndarray]:
        """For each sweep: S_defect after it, if c may change there, and its work as a layer."""
        after = self._model.sweep_with_layers(field, beta, sweeps, rng, layers)
        return after, layers.work.sum(axis=(1, 2))
