"""SU(N) as a `Model`. Packed, it is U[x0, x1, x2, x3, μ, row, column]."""

from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from ne_mpi.config.settings import Settings
from ne_mpi.kernels.cache import Kernel
from ne_mpi.kernels.cpu import known_to_compiler, real_type, width_of
from ne_mpi.kernels.memory import aligned_zeros
from ne_mpi.kernels.random import seeded
from ne_mpi.models.lattice import Lattice
from ne_mpi.models.patches import SitePatchwork
from ne_mpi.models.protocol import WHOLE, Arrays, Sweeps
from ne_mpi.models.sun.links import Links
from ne_mpi.models.sun.observables import Observables, flow_times
from ne_mpi.models.sun.plan import make_plan, region
from ne_mpi.models.sun.sweeps import COOL, HEAT_BATH, Program, run_program
from ne_mpi.pool import Pool

_NO_RANDOMNESS = np.random.default_rng(0)


class SUN:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._N, real = settings, settings.N, real_type(settings.precision)
        self._dtype = np.result_type(real, np.complex64)
        self._lattice = Lattice(settings, dimensions=4, steps=(1, -1))
        self._plan, self._phases = make_plan(self._lattice, settings.margins, width_of(real))
        self._sites = {m: -(-int(region(self._lattice, m).sum()) // 4) for m in self._phases}
        self._n_streams = max(np.diff(phases).max() for phases in self._phases.values())
        self._observables = Observables(self._lattice, width_of(real))
        self._run_program = Kernel(run_program)

    def sites(self, margin: int) -> int:
        """Four links count as a site."""
        return self._sites[margin]

    def start(self, hot: bool, rng: np.random.Generator) -> np.ndarray:
        field = self._empty()
        field[:] = np.eye(self._N)
        if hot:
            self._sweep(field, 0.0, _whole_sweeps(HEAT_BATH, 2), False, rng)
        return field

    def sweep(
        self, field: np.ndarray, beta: float, sweeps: Sweeps, rng: np.random.Generator
    ) -> np.ndarray:
        return self._sweep(field, beta, sweeps, False, rng)

    def sweep_back(
        self, field: np.ndarray, beta: float, sweeps: Sweeps, rng: np.random.Generator
    ) -> np.ndarray:
        return self._sweep(field, beta, sweeps, True, rng)

    def defect_action(self, field: np.ndarray) -> float:
        nothing, after = np.zeros(1, np.int64), np.empty(1)
        program, random = Program(nothing, nothing, np.ones(1), nothing), seeded(_NO_RANDOMNESS, 1)
        self._run_program(self._links(field), self._plan, 0.0, program, False, random, after)
        return float(after[0])

    def action(self, field: np.ndarray) -> float:
        return -6 * self._lattice.volume * self._observables.plaquette(self._links(field))

    def translate(self, field: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return np.take(
            field, self._lattice.random_shift(rng), axis=0, out=self._empty(), mode="clip"
        )

    def measure(self, field: np.ndarray) -> dict[str, Any]:
        plaquette = self._observables.plaquette(self._links(field))
        loop = self._observables.polyakov(field)
        found = {"energy": 1 - plaquette, "plaquette": plaquette}
        found |= {"polyakov": loop.real, "polyakov_im": loop.imag, "polyakov_abs": abs(loop)}
        return found | (
            self._flowed(field) if self._settings.gradient_flow else self._cooled(field)
        )

    def pack(self, field: np.ndarray) -> Arrays:
        return {"U": self._lattice.grid(field).copy()}

    def unpack(self, arrays: Arrays) -> np.ndarray:
        field = self._empty()
        self._lattice.grid(field)[:] = arrays["U"]
        return field

    def patchwork(self) -> SitePatchwork:
        # The links of a region and their staples end within its margin.
        return SitePatchwork(self._settings, self._lattice, rim=0, build=SUN)

    def _empty(self) -> np.ndarray:
        return aligned_zeros((self._lattice.volume, 4, self._N, self._N), self._dtype)

    def _links(self, field: np.ndarray) -> Links:
        return Links(field, self._lattice.neighbours, known_to_compiler(self._N))

    def _sweep(
        self,
        field: np.ndarray,
        beta: float,
        sweeps: Sweeps,
        backward: bool,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """Sweeps with several phases go to the threads. Those between them make one call."""
        margins, which = np.unique(sweeps.margin, return_inverse=True)
        first, end = np.array([self._phases[margin][[0, -1]] for margin in margins])[which].T.copy()
        program = Program(first, end, sweeps.c, sweeps.heat_bath.astype(np.int64))
        random, after = seeded(rng, self._n_streams), np.empty(len(first))

        def run(part: Program, after: np.ndarray) -> None:
            self._run_program(
                self._links(field), self._plan, float(beta), part, backward, random, after
            )

        def run_tasks(n: int, first: int, end: int) -> None:
            run(
                Program(np.array([first]), np.array([end]), *(a[n : n + 1] for a in program[2:])),
                after[:0],
            )

        with Pool() as pool:
            done = 0
            for n in np.flatnonzero((end - first > 1) & (pool.size > 1)).tolist():
                run(Program(*(column[done:n] for column in program)), after[done:n])
                for tasks in list(pairwise(self._phases[sweeps.margin[n]]))[
                    :: -1 if backward else 1
                ]:
                    pool.split(partial(run_tasks, n), *tasks)
                after[n], done = self.defect_action(field), n + 1
            run(Program(*(column[done:] for column in program)), after[done:])
        return after

    def _cooled(self, field: np.ndarray) -> dict[str, Any]:
        def cool(n_steps: int) -> dict[str, float]:
            if n_steps:
                self._sweep(field, 0.0, _whole_sweeps(COOL, n_steps), False, _NO_RANDOMNESS)
            return self._observables.clover(self._links(field))

        if "cooling" not in self._settings.save:
            return cool(self._settings.cooling_steps)
        history = [cool(min(n, 1)) for n in range(self._settings.cooling_steps + 1)]
        return history[-1] | {
            f"{key}_cooling": np.array([h[key] for h in history]) for key in history[0]
        }

    def _flowed(self, field: np.ndarray) -> dict[str, Any]:
        links, times = self._links(field), flow_times(self._settings.gradient_flow)
        history = [self._observables.clover(links) for _ in self._observables.flow(links, times)]
        return history[-1] | {
            f"{x}_flow": np.array([h[f"{x}_clover"] for h in history]) for x in "EQ"
        }


def _whole_sweeps(kind: int, count: int) -> Sweeps:
    return Sweeps(np.ones(count), np.full(count, WHOLE), np.full(count, kind))
