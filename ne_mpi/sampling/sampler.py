"""Every method as the same two jobs: advance a chain, and turn its snapshots into records."""

from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ne_mpi.config import catalog
from ne_mpi.config.setup import Setup
from ne_mpi.errors import RunError
from ne_mpi.lattice.protocol import WHOLE, Arrays, Model
from ne_mpi.pool import core_time
from ne_mpi.records import Record, State
from ne_mpi.sampling import streams
from ne_mpi.sampling.measuring import Measurer, Observable
from ne_mpi.sampling.parts import Learner, Parts
from ne_mpi.sampling.schedules import repeats_per_block


def parts_of(setup: Setup, model: Model) -> Parts:
    return catalog.file_of_method(setup.method.name, "sampling").build(setup, model)


@dataclass
class Chain:
    """A running chain. `seconds` is the core time since its last snapshot."""

    number: int
    updates: int
    fields: Any
    seconds: float = 0.0


class Sampler:
    def __init__(
        self,
        setup: Setup,
        model: Model,
        observables: Mapping[str, Observable] | None = None,
        start: Callable[[], Arrays] | None = None,
    ) -> None:
        self.setup = setup
        self.model = model
        self._start = start
        self._volume = model.sites(WHOLE)
        self.markov, self.evolution = parts_of(setup, model)
        self._learner = self.markov if isinstance(self.markov, Learner) else None
        self._measurer = Measurer(setup, model, observables or {}, self.markov.notes)
        self._block = repeats_per_block(
            setup, self.markov.visits_per_update, self.markov.sweeps_per_update
        )

    def warm_up(self) -> tuple[float, float]:
        """Compile or load every kernel and try the observables.

        Return the seconds of a site visit and of a measurement, true from the second call on.
        """
        rng = np.random.default_rng(0)
        field = self.model.start(True, rng)
        if self.setup.method.flow:
            next(self.evolution.run(field, rng))
        began = core_time()
        visits = self.markov.trial(field, rng)
        swept = core_time()
        self.model.defect_action(field)
        if self.setup.bias.is_on:
            next(self.evolution.run(field, rng), None)
        field = self.model.unpack(self.model.pack(field))
        self._measurer.measure(field)
        return (swept - began) / visits, core_time() - swept

    def begin(self, number: int) -> Chain:
        if self._start is not None:
            field = self.model.unpack(self._start())
        else:
            rng = streams.start_stream(self.setup.sampling.seed, number)
            field = self.model.start(self.setup.sampling.start == "hot", rng)
        return Chain(number, 0, self.markov.begin(field))

    def advance(self, chain: Chain) -> None:
        """Do one block of updates. It ends at the next snapshot at the latest."""
        began = core_time()
        n_therm = self.setup.sampling.n_therm
        n_relax = self.setup.sampling.n_relax
        past = chain.updates - n_therm
        if past >= 0 and past % n_relax == 0:
            chain.seconds = 0.0
        count = min(self._block, -past if past < 0 else n_relax - past % n_relax)
        rng = streams.chain_stream(self.setup.sampling.seed, chain.number, chain.updates)
        if not self.learn(chain.fields, rng):
            self.markov.advance(chain.fields, range(chain.updates, chain.updates + count), rng)
            chain.updates += count
        chain.seconds += core_time() - began

    def learn(self, state: Any, rng: np.random.Generator) -> bool:
        """Return whether the chain had anything left to learn."""
        return self._learner is not None and self._learner.learn(state, rng)

    def freeze(self, chain: Chain) -> State:
        began = core_time()
        arrays = self.markov.pack(chain.fields)
        require_finite(arrays, chain.number, self.setup.sampling.next_index(chain.updates))
        seconds = chain.seconds + core_time() - began
        return State(chain.number, chain.updates, seconds, arrays)

    def thaw(self, state: State) -> Chain:
        return Chain(state.chain, state.updates, self.markov.unpack(state.arrays), state.seconds)

    def evolve(self, snapshot: State) -> Generator[Record | None, None, None]:
        """Yield None after each block but the last, and then the record."""
        setup = self.setup
        index = setup.sampling.next_index(snapshot.updates)
        seconds = -core_time()
        field, notes = self.markov.sample(snapshot.arrays)
        rng = streams.evolution_stream(setup.sampling.seed, snapshot.chain, index)
        snapshot = State(snapshot.chain, snapshot.updates, snapshot.seconds, {})  # Frees a copy.
        blocks = [np.zeros(1)]
        for work in self.evolution.run(field, rng):
            blocks.append(work)
            if sum(map(len, blocks)) <= self.evolution.steps:
                seconds += core_time()
                yield None
                seconds -= core_time()
        accumulated = np.cumsum(np.concatenate(blocks))
        record = {"chain": snapshot.chain, "index": index, "W": accumulated[-1], **notes}
        if "work" in setup.measurement.save and setup.method.has_work:
            record["work"] = accumulated[1:]
        record |= self._measurer.measure(field)
        require_finite(record, snapshot.chain, index)
        prior_updates = setup.sampling.n_relax if index else setup.sampling.n_therm
        # A chain whose updates vary in length counts its visits itself.
        prior_visits = record.pop("prior_visits", prior_updates * self.markov.visits_per_update)
        yield record | {
            "prior_visits": prior_visits,
            "prior_seconds": snapshot.seconds,
            "visits": self.evolution.visits,
            "volume": self._volume,
            "seconds": seconds + core_time(),
        }


def require_finite(values: Mapping[str, Any], chain: int, index: int) -> None:
    for name, value in values.items():
        if not np.isfinite(value).all():
            raise RunError(f"{name} is NaN or infinite in chain {chain}, index {index}.")
