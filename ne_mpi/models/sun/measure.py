"""One measurement of an SU(N) field: what is taken before, during and after its smoothing."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ne_mpi.models.sun.layout import Layout
from ne_mpi.models.sun.measurement import GaugeMeasurement
from ne_mpi.models.sun.observables import Observables
from ne_mpi.models.sun.smoothing import Smoother
from ne_mpi.models.sun.survey import Survey
from ne_mpi.models.sun.theory import GaugeTheory

_FEWEST_INTERVALS = 12
_LONGEST_INTERVAL = 0.3


def flow_times(end: float) -> np.ndarray:
    """Close enough to interpolate t²E."""
    return np.linspace(0, end, max(_FEWEST_INTERVALS, math.ceil(end / _LONGEST_INTERVAL)) + 1)


class Meter:
    def __init__(
        self,
        theory: GaugeTheory,
        measurement: GaugeMeasurement,
        layout: Layout,
        cool: Callable[[np.ndarray, int], None],
    ) -> None:
        survey = Survey(layout)
        self._theory = theory
        self._measurement = measurement
        self._layout = layout
        self._cool = cool
        self.observables = Observables(theory, survey)
        self.smoother = Smoother(theory, survey, measurement.flow_action)

    def measure(self, field: np.ndarray) -> dict[str, Any]:
        """The field is left smoothed."""
        found: dict[str, Any] = self.observables.plaquettes(field)
        found |= self.observables.polyakov_loops(field)
        if sides := self._measurement.wilson_loops:
            smeared = self._layout.duplicate(field)
            self.smoother.smear(smeared, self._measurement.stout_steps)
            found["wilson_loops"] = self.observables.wilson_loops(smeared, *sides)
            del smeared  # The flow needs the room.
        return found | (self._flowed if self._measurement.gradient_flow else self._cooled)(field)

    def _cooled(self, field: np.ndarray) -> dict[str, Any]:
        n_steps = self._measurement.cooling_steps
        if "cooling" not in self._measurement.save:
            bare = {"Q_bare": self.observables.charge(field)} if self._theory.theta else {}
            self._cool(field, n_steps)
            return bare | self.observables.clover(field)
        history = [self.observables.clover(field)]
        for _ in range(n_steps):
            self._cool(field, 1)
            history.append(self.observables.clover(field))
        return history[-1] | {
            "Q_bare": history[0]["Q_clover"],
            "cooling_step": np.arange(n_steps + 1),
            "E_clover_cooling": np.array([own["E_clover"] for own in history]),
            "Q_clover_cooling": np.array([own["Q_clover"] for own in history]),
        }

    def _flowed(self, field: np.ndarray) -> dict[str, Any]:
        times = flow_times(self._measurement.gradient_flow)
        history = [self.observables.clover(field) for _ in self.smoother.flow(field, times)]
        return history[-1] | {
            "Q_bare": history[0]["Q_clover"],
            "t_flow": times,
            "E_flow": np.array([own["E_clover"] for own in history]),
            "Q_flow": np.array([own["Q_clover"] for own in history]),
        }
