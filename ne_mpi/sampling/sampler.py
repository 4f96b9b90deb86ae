"""The loop that every run goes through, whatever its model and method: `Sampler.run`."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from ne_mpi.config import catalog
from ne_mpi.config.setup import Setup
from ne_mpi.errors import RunError
from ne_mpi.lattice.protocol import WHOLE, Arrays, Field, Model
from ne_mpi.pool import core_time
from ne_mpi.records import Record, State
from ne_mpi.sampling import streams
from ne_mpi.sampling.bias import bias_of
from ne_mpi.sampling.measuring import Measurer, Observable
from ne_mpi.sampling.parts import Learner, Parts
from ne_mpi.sampling.schedules import repeats_per_block


def parts_of(setup: Setup, model: Model) -> Parts:
    name = "learned_flow" if setup.method.flow else setup.method.name
    return catalog.module_of_method(name).build(setup, model)


@dataclass
class Chain:
    """A Markov chain after so many updates."""

    number: int
    updates: int
    state: Any
    """What the method updates: a field, or several."""
    seconds: float = 0.0
    """The core time since its last snapshot."""
    snapshot: Arrays | None = None
    """The arrays that replace the state, on a rank that only evolves one snapshot of the chain."""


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
        self.markov, self.evolution = parts_of(setup, model)
        self.measurer = Measurer(setup, model, observables or {}, self.markov.notes)
        self._start = start
        self._bias = bias_of(setup, model)
        self._volume = model.sites(WHOLE)
        self._learner = self.markov if isinstance(self.markov, Learner) else None
        self._block = repeats_per_block(
            setup, self.markov.visits_per_update, self.markov.sweeps_per_update
        )

    def run(
        self, chain: Chain, indices: Iterable[int], store: Callable[[Record], None]
    ) -> Iterator[None]:
        """Make the chain's records with these indices. It yields after each short block of work.

        Under MPI the chain's master runs this loop as far as the snapshot. A worker then calls it
        on a copy, whose updates are all done, and so starts at the evolution. The bits are those
        of one process, since each random stream is seeded by the chain and the index alone.
        """
        sampling = self.setup.sampling

        # Thermalise.
        while chain.updates < sampling.n_therm:
            self.advance(chain)
            yield

        for index in indices:
            # Update, until the next snapshot is due.
            while chain.updates < sampling.snapshot_at(index):
                self.advance(chain)
                yield
            clock = _Clock()
            field, notes = self._take_snapshot(chain)

            # Evolve that copy of the field. A method without evolutions has no steps here.
            rng = streams.evolution_stream(sampling.seed, chain.number, index)
            works = [np.zeros(1)]
            for work in self.evolution.run(field, rng):
                works.append(work)
                if sum(map(len, works)) <= self.evolution.steps:
                    with clock.paused():
                        yield

            # Measure.
            record = {"chain": chain.number, "index": index} | self._work_columns(works) | notes
            record |= self._bias.notes(field) | self.measurer.measure(field, index)
            require_finite(record, chain.number, index)

            # Store.
            store(self._with_costs(record, chain.seconds, clock.seconds))

    def begin(self, number: int) -> Chain:
        """The chain with this number, before its first update."""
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
        if not self.learn(chain.state, rng):
            self.markov.advance(chain.state, range(chain.updates, chain.updates + count), rng)
            chain.updates += count
        chain.seconds += core_time() - began

    def learn(self, state: Any, rng: np.random.Generator) -> bool:
        """Do a part of what the chain must first learn. Return False if none is left."""
        return self._learner is not None and self._learner.learn(state, rng)

    def serialise(self, chain: Chain) -> State:
        """A copy of the chain that can be sent as a snapshot, or saved as a checkpoint."""
        began = core_time()
        arrays = self.markov.pack(chain.state)
        require_finite(arrays, chain.number, self.setup.sampling.next_index(chain.updates))
        seconds = chain.seconds + core_time() - began
        return State(chain.number, chain.updates, seconds, arrays)

    def restore(self, saved: State) -> Chain:
        return Chain(saved.chain, saved.updates, self.markov.unpack(saved.arrays), saved.seconds)

    def warm_up(self) -> None:
        """Compile or load the kernels and try the observables, with one update and one record."""
        rng = np.random.default_rng(0)
        state = self.markov.begin(self.model.start(True, rng))
        if not self.learn(state, rng):
            self.markov.advance(state, range(1), rng)
        field, _ = self.markov.sample(self.markov.pack(state))
        del state
        next(self.evolution.run(field, rng), None)
        self.measurer.measure(field)

    def _take_snapshot(self, chain: Chain) -> tuple[Field, Record]:
        """A copy of the field, and the method's notes. The packed arrays are freed."""
        arrays = chain.snapshot or self.serialise(chain).arrays
        chain.snapshot = None
        return self.markov.sample(arrays)

    def _work_columns(self, works: list[np.ndarray]) -> Record:
        accumulated = np.cumsum(np.concatenate(works))
        if "work" in self.setup.measurement.save and self.setup.method.has_work:
            return {"W": accumulated[-1], "work": accumulated[1:]}
        return {"W": accumulated[-1]}

    def _with_costs(self, record: Record, prior_seconds: float, seconds: float) -> Record:
        sampling = self.setup.sampling
        updates = sampling.n_relax if record["index"] else sampling.n_therm
        # A chain whose updates vary in length counts its visits itself.
        prior_visits = record.pop("prior_visits", updates * self.markov.visits_per_update)
        return record | {
            "prior_visits": prior_visits,
            "prior_seconds": prior_seconds,
            "visits": self.evolution.visits,
            "volume": self._volume,
            "seconds": seconds,
        }


class _Clock:
    """The core seconds of one record, without what the rank does between its blocks."""

    def __init__(self) -> None:
        self._began = core_time()

    @property
    def seconds(self) -> float:
        return core_time() - self._began

    @contextmanager
    def paused(self) -> Iterator[None]:
        so_far = self.seconds
        yield
        self._began = core_time() - so_far


def require_finite(values: Mapping[str, Any], chain: int, index: int) -> None:
    for name, value in values.items():
        if not np.isfinite(value).all():
            raise RunError(f"{name} is NaN or infinite in chain {chain}, index {index}.")
