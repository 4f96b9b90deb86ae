"""Every method as the same two jobs: advance a chain, and turn its snapshots into records."""

from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ne_mpi.config.settings import Settings
from ne_mpi.errors import RunError, SettingError
from ne_mpi.models.protocol import WHOLE, Arrays, Field, Model
from ne_mpi.pool import core_time
from ne_mpi.records import RESERVED, Record, State
from ne_mpi.sampling import streams
from ne_mpi.sampling.bias import WITH_BIAS
from ne_mpi.sampling.evolution import BetaEvolution, DefectEvolution, NoEvolution
from ne_mpi.sampling.flow import WITH_FLOW
from ne_mpi.sampling.ncmc import Moves
from ne_mpi.sampling.prior import Prior
from ne_mpi.sampling.ptbc import Tempering
from ne_mpi.sampling.schedules import repeats_per_block

Observable = Callable[[Arrays, Settings], float]

_METHODS: dict[str, tuple[Any, Any]] = {
    "jarzynski": (Prior, DefectEvolution),
    "beta": (Prior, BetaEvolution),
    "periodic": (Prior, NoEvolution),
    "ptbc": (Tempering, NoEvolution),
    "ncmc": (Moves, NoEvolution),
}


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
        settings: Settings,
        model: Model,
        observables: Mapping[str, Observable] | None = None,
        start: Callable[[], Arrays] | None = None,
    ) -> None:
        self.settings, self.model = settings, model
        self._observables, self._start = observables or {}, start
        self._volume = model.sites(WHOLE)
        markov, evolution = (WITH_BIAS if settings.is_biased else _METHODS)[settings.method]
        evolution = WITH_FLOW[settings.method] if settings.flow else evolution
        self.markov, self.evolution = markov(settings, model), evolution(settings, model)
        self._block = repeats_per_block(
            settings, self.markov.visits_per_update, self.markov.sweeps_per_update
        )

    def warm_up(self) -> tuple[float, float]:
        """Compile or load every kernel and try the observables.

        Return the seconds of a site visit and of a measurement, true from the second call on.
        """
        rng = np.random.default_rng(0)
        field = self.model.start(True, rng)
        if self.settings.flow:
            next(self.evolution.run(field, rng))
        began = core_time()
        visits = self.markov.trial(field, rng)
        swept = core_time()
        self.model.defect_action(field)
        if self.settings.is_biased:
            next(self.evolution.run(field, rng), None)
        field = self.model.unpack(self.model.pack(field))
        self._measure(field)
        return (swept - began) / visits, core_time() - swept

    def begin(self, number: int) -> Chain:
        if self._start is not None:
            field = self.model.unpack(self._start())
        else:
            rng = streams.start_stream(self.settings.seed, number)
            field = self.model.start(self.settings.start == "hot", rng)
        return Chain(number, 0, self.markov.begin(field))

    def advance(self, chain: Chain) -> None:
        """Do one block of updates. It ends at the next snapshot at the latest."""
        began = core_time()
        n_therm, n_relax = self.settings.n_therm, self.settings.n_relax
        past = chain.updates - n_therm
        if past >= 0 and past % n_relax == 0:
            chain.seconds = 0.0
        count = min(self._block, -past if past < 0 else n_relax - past % n_relax)
        rng = streams.chain_stream(self.settings.seed, chain.number, chain.updates)
        self.markov.advance(chain.fields, range(chain.updates, chain.updates + count), rng)
        chain.updates += count
        chain.seconds += core_time() - began

    def freeze(self, chain: Chain) -> State:
        began = core_time()
        arrays = self.markov.pack(chain.fields)
        _require_finite(arrays, chain.number, self.settings.next_index(chain.updates))
        seconds = chain.seconds + core_time() - began
        return State(chain.number, chain.updates, seconds, arrays)

    def thaw(self, state: State) -> Chain:
        return Chain(state.chain, state.updates, self.markov.unpack(state.arrays), state.seconds)

    def evolve(self, snapshot: State) -> Generator[Record | None, None, None]:
        """Yield None after each block but the last, and then the record."""
        settings, index = self.settings, self.settings.next_index(snapshot.updates)
        seconds = -core_time()
        field, notes = self.markov.sample(snapshot.arrays)
        rng = streams.evolution_stream(settings.seed, snapshot.chain, index)
        snapshot = State(snapshot.chain, snapshot.updates, snapshot.seconds, {})  # Frees a copy.
        blocks = [np.zeros(1)]
        for work in self.evolution.run(field, rng):
            blocks.append(work)
            if sum(map(len, blocks)) <= settings.n_step:
                seconds += core_time()
                yield None
                seconds -= core_time()
        accumulated = np.cumsum(np.concatenate(blocks))
        record = {"chain": snapshot.chain, "index": index, "W": accumulated[-1], **notes}
        if "work" in settings.save and settings.has_work:
            record["work"] = accumulated[1:]
        record |= self._measure(field)
        _require_finite(record, snapshot.chain, index)
        prior_updates = settings.n_relax if index else settings.n_therm
        yield record | {
            "prior_visits": prior_updates * self.markov.visits_per_update,
            "prior_seconds": snapshot.seconds,
            "visits": self.evolution.visits,
            "volume": self._volume,
            "seconds": seconds + core_time(),
        }

    def _measure(self, field: Field) -> Record:
        keep, notes = "configurations" in self.settings.save, self.markov.NOTES
        arrays = self.model.pack(field) if keep or self._observables else {}
        found = self.model.measure(field)
        if taken := [name for name in found if name in notes or not _is_free(name)]:
            raise SettingError("model", f"the model may not measure {taken[0]!r}. Rename it.")
        for name, observable in self._observables.items():
            if name in found or name in notes or not _is_free(name):
                raise SettingError("observables", f"the name {name} is taken. Rename the function.")
            found[name] = float(observable(arrays, self.settings))
        for name in getattr(self.model, "PROVISIONAL", ()):
            del found[name]
        return found | {f"configuration/{name}": a for name, a in arrays.items() if keep}


def _is_free(name: str) -> bool:
    return name.isidentifier() and name not in RESERVED


def _require_finite(values: Mapping[str, Any], chain: int, index: int) -> None:
    for name, value in values.items():
        if not np.isfinite(value).all():
            raise RunError(f"{name} is NaN or infinite in chain {chain}, index {index}.")
