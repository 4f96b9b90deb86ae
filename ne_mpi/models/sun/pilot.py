"""The pilot of `multicanonical: auto`: a V(Q) under which the chain walks freely between sectors.

A test on V can only refuse. But Q is continuous, so a V that falls all the way from one sector to
the next works as a ratchet: it keeps each small step that a new instanton takes.

V is found as Wang and Landau do (cond-mat/0011174). It is raised wherever the chain is, until that
has been everywhere. With each round trip the raise gets smaller. The run itself keeps V fixed, and
is exact for any V.
"""

import logging
from collections.abc import Callable
from typing import Any

import numpy as np

from ne_mpi.config.bias import Learned
from ne_mpi.config.building import build_model
from ne_mpi.config.setup import Setup
from ne_mpi.lattice.protocol import WHOLE
from ne_mpi.models.sun.biasing import propose
from ne_mpi.sampling import streams
from ne_mpi.sampling.bias import KNOTS
from ne_mpi.sampling.learning import Halted
from ne_mpi.sampling.schedules import count_visits, region_updates

log = logging.getLogger(__name__)
_DISTANCES = np.linspace(0, 0.7, 8)
"""Of Q from its lowest sector. A small instanton has about the last, and V is flat from there."""
_THERMALISATION = 100
_FIRST_RAISE = 0.1
_ROUND_TRIPS = 16
_MOST_UPDATES = 50_000


def learn(setup: Setup, must_halt: Callable[[], bool]) -> Learned:
    strength = tuple(KNOTS.tolist())
    if setup.bias.multicanonical != "auto":
        return Learned(strength=strength)
    walk = _Walk(setup)
    V = np.zeros(len(_DISTANCES))
    trips = 0
    is_on_way_back = False
    while trips < _ROUND_TRIPS and walk.updates < _MOST_UPDATES:
        if must_halt():
            raise Halted
        walk.advance(V)
        if walk.updates > _THERMALISATION:
            nearness = [np.interp(walk.distance, _DISTANCES, knot) for knot in np.eye(len(V))]
            V += _FIRST_RAISE / (1 + trips) * np.array(nearness)
            trips += is_on_way_back and walk.distance < _DISTANCES[1]
            is_on_way_back |= walk.distance > _DISTANCES[-1]
            is_on_way_back &= walk.distance >= _DISTANCES[1]
    if trips < _ROUND_TRIPS:
        log.warning(
            f"The pilot reached the next sector only {trips} time(s) in {walk.updates} updates, so "
            "V may be poor. Try another bias_cooling."
        )
    V = (V - V[0]).round(2) + 0.0
    charges = setup.theory.charge_offset + np.append(-_DISTANCES[:0:-1], _DISTANCES)
    table = zip(charges.round(6).tolist(), np.append(V[:0:-1], V).tolist(), strict=True)
    return Learned(float(-V[-1]), strength, walk.updates * walk.visits_per_update, tuple(table))


class _Walk:
    """The periodic chain, whatever the method of the run is."""

    def __init__(self, setup: Setup) -> None:
        self._theory = setup.theory
        self._model: Any = build_model(setup.changed(method="periodic"))
        self._rng = streams.pilot_stream(setup.sampling.seed)
        self._update = region_updates([WHOLE], setup.sampling.n_or, 1.0)
        self._field = self._model.start(False, self._rng)
        self.visits_per_update = count_visits(self._model, self._update.margin)
        self.updates = 0
        self.distance = 0.0

    def advance(self, V: np.ndarray) -> None:
        proposal = propose(self._model, self._field, self._theory.beta, self._update, self._rng)
        distance = abs(self._model.charge(proposal) - self._theory.charge_offset)
        before, after = np.interp([self.distance, distance], _DISTANCES, V)
        if self._rng.standard_exponential() > after - before:
            self._field = proposal
            self.distance = distance
        self.updates += 1
