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

from ne_mpi.config.building import build_model
from ne_mpi.config.sections import Learned
from ne_mpi.config.setup import Setup
from ne_mpi.lattice.protocol import WHOLE
from ne_mpi.models.sun.biasing import propose
from ne_mpi.sampling import streams
from ne_mpi.sampling.bias import KNOTS
from ne_mpi.sampling.learning import Halted
from ne_mpi.sampling.schedules import count_visits, region_updates

log = logging.getLogger(__name__)
_KNOTS_OF_V = 12
_SMALL_INSTANTON = 0.7  # About its Q. V is flat from there on.
_THERMALISATION = 200
_FIRST_RAISE = 0.1
_ROUND_TRIPS = 16
_MOST_UPDATES = 50_000


def learn(setup: Setup, must_halt: Callable[[], bool]) -> Learned:
    strength = tuple(KNOTS.tolist())
    if setup.bias.multicanonical != "auto":
        return Learned(strength=strength)
    walk = _Walk(setup, must_halt)
    knots = _choose_knots(walk)
    V = _flatten(walk, knots)
    charges = setup.theory.charge_offset + np.append(-knots[:0:-1], knots)
    table = zip(charges.round(6).tolist(), np.append(V[:0:-1], V).tolist(), strict=True)
    return Learned(float(-V[-1]), strength, walk.updates * walk.visits_per_update, tuple(table))


def _choose_knots(walk: "_Walk") -> np.ndarray:
    """Distances of Q from its lowest sector. The first must resolve the narrow peak there.

    Or V would lift that peak out of the chain's reach, though it carries nearly all the weight.
    """
    flat = np.zeros(1)
    distances = [walk.advance(flat, flat) for _ in range(_THERMALISATION)]
    width = np.clip(2 * np.median(distances[_THERMALISATION // 2 :]), 1e-4, 0.1)
    return np.append(0, np.geomspace(width, _SMALL_INSTANTON, _KNOTS_OF_V - 1))


def _flatten(walk: "_Walk", knots: np.ndarray) -> np.ndarray:
    """V at the knots, with which the chain spends about the same time near each."""
    V = np.zeros(len(knots))
    trips = 0
    is_on_way_back = False
    while trips < _ROUND_TRIPS and walk.updates < _MOST_UPDATES:
        distance = walk.advance(knots, V)
        nearness = np.array([np.interp(distance, knots, one) for one in np.eye(len(V))])
        V += _FIRST_RAISE / (1 + trips) * nearness
        if distance > knots[-1]:
            is_on_way_back = True
        elif distance < knots[1] and is_on_way_back:
            is_on_way_back = False
            trips += 1
    if trips < _ROUND_TRIPS:
        log.warning(
            f"The pilot reached the next sector only {trips} time(s) in {walk.updates} updates, so "
            "V may be poor. Try another bias_cooling."
        )
    return np.asarray((V - V[0]).round(2) + 0.0)


class _Walk:
    """The periodic chain, whatever the method of the run is."""

    def __init__(self, setup: Setup, must_halt: Callable[[], bool]) -> None:
        self._must_halt = must_halt
        self._theory = setup.theory
        self._model: Any = build_model(setup.changed(method="periodic"))
        self._rng = streams.pilot_stream(setup.sampling.seed)
        self._update = region_updates([WHOLE], setup.sampling.n_or, 1.0)
        self._field = self._model.start(False, self._rng)
        self.visits_per_update = count_visits(self._model, self._update.margin)
        self.updates = 0
        self._distance = 0.0

    def advance(self, knots: np.ndarray, V: np.ndarray) -> float:
        """One update under this bias. Return the distance after it."""
        if self._must_halt():
            raise Halted
        proposal = propose(self._model, self._field, self._theory.beta, self._update, self._rng)
        distance = abs(self._model.charge(proposal) - self._theory.charge_offset)
        before, after = np.interp([self._distance, distance], knots, V)
        if self._rng.standard_exponential() > after - before:
            self._field = proposal
            self._distance = distance
        self.updates += 1
        return self._distance
