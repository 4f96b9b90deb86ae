"""Regions that cannot fill the lanes where they lie, and so are swept in a compact copy."""

from collections.abc import Collection

import numpy as np

from ne_mpi.models.sun.layout import Layout
from ne_mpi.models.sun.regions import touched_margin
from ne_mpi.models.sun.sweeper import Sweeper
from ne_mpi.models.sun.theory import GaugeTheory


class Aside:
    """Its block has the widest of these regions, and all that the action joins to it."""

    def __init__(self, theory: GaugeTheory, whole: Layout, margins: Collection[int]) -> None:
        sites = whole.lattice.region(touched_margin(max(margins)), rim=theory.reach)
        self.sweeper = Sweeper(theory, whole.only(sites), margins)
        self._whole = whole
        self._slots = whole.slots[sites]
        self._rows = np.arange(len(sites))

    def cut(self, field: np.ndarray) -> np.ndarray:
        block = self.sweeper.layout.empty()
        self._whole.copy(field, self._slots, block, self._rows)
        return block

    def paste(self, field: np.ndarray, block: np.ndarray) -> None:
        self._whole.copy(block, self._rows, field, self._slots)
