"""The sizes of defects to try: a first one from the physical length, and steps from there."""

from dataclasses import replace

from ne_mpi.config.setup import Setup
from ne_mpi.lattice.defect import Defect
from ne_mpi.lattice.shapes import SHAPES
from ne_mpi.tuning.scale import COUNT_EXPONENT, Scale

_LEAST_GROWTH = 1.3  # Of the links, from one size to the next.
_GROWTH_PER_SIDE = 1.24
_BLIND_GUESS = 2  # L_d, for a model that does not know its ℓ.


class Sizes:
    def __init__(self, point: Setup, scale: Scale) -> None:
        search = point.description.search
        self._dimensions = point.theory.dimensions or 2
        self._growth = max(_LEAST_GROWTH, _GROWTH_PER_SIDE ** (self._dimensions - 1))
        self._smallest = search.smallest
        self._widest = scale.small.theory.width
        self._is_shaped = point.theory.is_built_in  # A user's model may ignore the shape.
        length = min(scale.length or 0, self._widest)
        L_d = round(search.size(point.theory) * length) if length else _BLIND_GUESS
        count = round(search.defects * scale.boxes(point) ** COUNT_EXPONENT) if length else 1
        self.usual = Defect(
            L_d=max(L_d, self._smallest),
            n_defects=min(max(count, 1), 4096),
            defect_shape=search.shape,
        )

    def links(self, defect: Defect) -> int:
        """In all defects together."""
        return defect.n_defects * defect.count_links(self._dimensions)

    def larger(self, defect: Defect) -> Defect | None:
        least = self._growth * self.links(defect)
        lengths = range(defect.L_d, min(2 * defect.L_d + 1, self._widest) + 1)
        fitting = [other for other in self._with(defect, lengths) if self.links(other) >= least]
        return min(fitting, key=self.links, default=None)

    def smaller(self, defect: Defect) -> Defect | None:
        most = self.links(defect) / self._growth
        lengths = range(max(self._smallest, defect.L_d // 2), defect.L_d + 1)
        fitting = [other for other in self._with(defect, lengths) if self.links(other) <= most]
        return max(fitting, key=self.links, default=None)

    def reshaped(self, defect: Defect) -> list[Defect]:
        return [other for other in self._with(defect, [defect.L_d]) if other != defect]

    def _with(self, defect: Defect, lengths: range | list[int]) -> list[Defect]:
        shapes = SHAPES if self._is_shaped else [defect.defect_shape]
        return [replace(defect, L_d=n, defect_shape=shape) for n in lengths for shape in shapes]
