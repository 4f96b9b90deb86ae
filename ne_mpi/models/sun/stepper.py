"""One sweep at a time, for a method that chooses each c from the field. See `Stepper`."""

import numpy as np

from ne_mpi.lattice.protocol import WHOLE
from ne_mpi.models.sun.aside import Aside
from ne_mpi.models.sun.sweeper import Sweeper


class BlockStepper:
    """A copy takes far longer than a thin sweep. So the block stays aside while regions follow."""

    def __init__(
        self,
        field: np.ndarray,
        beta: float,
        random: np.ndarray,
        in_place: Sweeper,
        aside: Aside | None,
    ) -> None:
        self._field = field
        self._beta = beta
        self._random = random
        self._in_place = in_place
        self._aside = aside
        self._block: np.ndarray | None = None

    def sweep(self, c: float, margin: int, heat_bath: bool) -> float:
        if margin == WHOLE or not self._aside:
            self.close()
            sweeper, links = self._in_place, self._field
        else:
            if self._block is None:
                self._block = self._aside.cut(self._field)
            sweeper, links = self._aside.sweeper, self._block
        return sweeper.sweep_once(links, self._beta, c, margin, heat_bath, self._random)

    def close(self) -> None:
        if self._aside and self._block is not None:
            self._aside.paste(self._field, self._block)
        self._block = None
