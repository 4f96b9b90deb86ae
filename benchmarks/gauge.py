"""The cost of an SU(N) link: against the authors' program, by size and region, and on threads."""

import os
import re
import subprocess
import tempfile
from argparse import Namespace
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.kernels import multiply_add_timer
from benchmarks.runs import short_run_timer
from benchmarks.timing import CONFIGS, Timer, interleaved, shipped, show, timer
from ne_mpi.config.building import build_model
from ne_mpi.lattice.protocol import WHOLE
from ne_mpi.sampling.sampler import parts_of
from ne_mpi.sampling.schedules import count_visits, region_updates
from ne_mpi.threads import set_sweep_threads

_SAMPLE_INPUT = Path(__file__).parent.parent / "tests/data/authors/gauge_run/input"
_MULTIPLY_ADDS_PER_LINK = 1600
_LINKS_PER_TIMING = 1_000_000
_PEER_UPDATES = 3


def point(N: int, **changes: Any) -> dict[str, Any]:
    """About the lattice spacing of SU(3) at β = 6. The authors' program is slow at large N."""
    beta = {2: 2.45, 3: 6.0}.get(N, 0.69 * N**2)
    return {"N": N, "beta": beta, "L": 16 if N <= 3 else 12, "precision": "single"} | changes


class GaugePeer:
    """A binary of yang_mills_local, which has its N compiled in, and its θ term or not."""

    def __init__(self, binary: Path, theta: float = 0.0) -> None:
        self._binary = binary.absolute()
        self._theta = theta
        self.N = int(re.findall(r"colors: (\d+)", self._run(4, 1.0, 1)[1])[0])

    def link_timer(self) -> Timer:
        """A run less its first update, so that starting and saving cancel."""
        L = point(self.N)["L"]
        beta = point(self.N)["beta"]

        def measure() -> float:
            seconds = self._run(L, beta, 1 + _PEER_UPDATES)[0] - self._run(L, beta, 1)[0]
            return seconds / (_PEER_UPDATES * 20 * L**4)

        return measure

    def _run(self, L: int, beta: float, updates: int) -> tuple[float, str]:
        """Its core seconds and its log. It starts cold, and measures nothing."""
        text = re.sub(
            r"(?m)^(size|beta|theta|start|\w*flow\w*|defect\w*|protocol\w*|work\w*) .*\n",
            "",
            _SAMPLE_INPUT.read_text(),
        )
        text += f"size {L} {L} {L} {L}\nbeta {beta}\nstart 0\nsample {updates}\nmeasevery 100\n"
        text += f"theta {self._theta}\n"
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "input").write_text(text)
            seconds = core_seconds([self._binary, "input"], folder)
            log = Path(folder, "log.dat").read_text()
        if self._theta and "theta" not in log:
            raise SystemExit(f"{self._binary} was built without its θ term.")
        return seconds, log


def glu_timer(binary: Path) -> Timer:
    """As `GaugePeer.link_timer`. GLU's own sample input has our point and our update."""
    sample = subprocess.run([binary, "--autoin=HEATBATH"], capture_output=True, text=True).stdout

    def run(updates: int) -> float:
        text = sample
        for key, value in {"HEADER": "UNIT", "ITERS": 0, "THERM": updates}.items():
            text = re.sub(rf"\b{key} = .*", f"{key} = {value}", text)
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "input").write_text(text)
            return core_seconds([binary, "-i", "input", "-c", "none", "-o", "out"], folder)

    return lambda: (run(2) - run(1)) / (20 * 16**4)


def core_seconds(command: list[Any], folder: str) -> float:
    before = sum(os.times()[2:4])
    env = os.environ | {"OMP_NUM_THREADS": "1"}
    subprocess.run(command, cwd=folder, env=env, check=True, capture_output=True)
    return sum(os.times()[2:4]) - before


class Bench:
    def __init__(self, N: int = 3, **changes: Any) -> None:
        self.setup = shipped("su3", **point(N, **changes))
        self.model = build_model(self.setup)
        self.rng = np.random.default_rng(1)
        self.field = self.model.start(False, self.rng)
        self.model.sweep(
            self.field, self.setup.theory.beta, region_updates([WHOLE] * 4, 0, 1), self.rng
        )

    def link_timer(self, margin: int = WHOLE, threads: int = 1) -> Timer:
        """Seconds for a link, over four over-relaxations and a heat bath."""
        count = max(1, _LINKS_PER_TIMING // (20 * self.model.sites(margin)))
        sweeps = region_updates([margin] * count, 4, 1.0 if margin == WHOLE else 0.5)

        def sweep() -> None:
            set_sweep_threads(threads)
            self.model.sweep(self.field, self.setup.theory.beta, sweeps, self.rng)
            set_sweep_threads(1)

        return timer(sweep, 4 * count_visits(self.model, sweeps.margin))

    def measuring_timer(self) -> Timer:
        """In the units of `link_timer`, for each link of an update."""
        model = self.model
        arrays = self.model.pack(self.field)
        return timer(lambda: model.measure(model.unpack(arrays)), 20 * model.sites(WHOLE))

    def move_timer(self) -> Timer:
        moves: Any = parts_of(self.setup, self.model).markov
        place = moves.local_blocks.places(self.rng)[0]
        links = 4 * len(place) * moves.visits_per_move
        return timer(lambda: moves.propose(self.field, place, self.rng), links)


def _compare_threads(L: int, rounds: int) -> None:
    """Two lattices that share nothing show what the machine's second core is worth."""
    bench = Bench(L=L)
    alone = [bench.link_timer(), Bench(L=L).link_timer()]
    with ThreadPoolExecutor(2) as pool:
        timers = {"one": alone[0], "two": bench.link_timer(threads=2)}
        timers["apart"] = lambda: max(pool.map(lambda measure: measure(), alone)) / 2
        t = interleaved(timers, rounds)
    show(f"gain of two threads on one lattice of {L}⁴", t["one"] / t["two"])
    show("gain of two threads on a lattice each", t["one"] / t["apart"])


def _compare_tuned_run(peer: GaugePeer, rounds: int) -> None:
    """A real run pays for its thin regions and its cooling. The authors' is spared both."""
    ours = short_run_timer(CONFIGS / "su3_evolutions.yaml", n_ev=2)
    t = interleaved({"ours": ours, "peer": peer.link_timer()}, rounds)
    links = 20 * build_model(shipped("su3_evolutions")).sites(WHOLE)
    show("an update of su3_evolutions.yaml", t["ours"], " s")
    show("times faster than one of the authors' program", links * t["peer"] / t["ours"])


def main(args: Namespace) -> None:
    peers = {peer.N: peer for peer in map(GaugePeer, args.gauge_peer)}
    for N in sorted({3, *peers}):
        ours = {p: Bench(N, precision=p).link_timer() for p in ("single", "double")}
        theirs = {"the authors' program": peers[N].link_timer()} if N in peers else {}
        theirs |= {"GLU": glu_timer(args.glu.absolute())} if args.glu and N == 3 else {}
        t = interleaved(ours | theirs, max(3, args.rounds // (3 if N == 3 else 5)))
        for name, seconds in t.items():
            show(f"SU({N}), {name}: a link", 1e9 * seconds, " ns")
        for precision, peer in product(ours, theirs):
            show(f"SU({N}), {precision}: times faster than {peer}", t[peer] / t[precision])

    if 3 in peers:
        _compare_tuned_run(peers[3], max(3, args.rounds // 5))
    _compare_threads(16, 2 * args.rounds)
    _compare_threads(32, args.rounds)
    others = {"32⁴": Bench(L=32).link_timer()}
    for count, L_d in ((16, 3), (8, 3), (1, 6)):
        bench = Bench(L_d=L_d, n_defects=count)
        others |= {f"margin {m}, {count} defect(s) of {L_d}": bench.link_timer(m) for m in range(3)}
    others["local moves with L_d = 3"] = Bench(method="ncmc", L_d=3).move_timer()
    smoothings = {
        "30 cooling steps": Bench(gradient_flow=0, cooling_steps=30).measuring_timer(),
        "the flow to t = 3": Bench(gradient_flow=3, flow_until=0).measuring_timer(),
    }
    timers = {"usual": Bench().link_timer()}
    timers["limit"] = multiply_add_timer(100_000 * _MULTIPLY_ADDS_PER_LINK, np.float32, 100_000)
    t = interleaved(timers | others | smoothings, max(3, args.rounds // 3))
    show("share of the multiply-add limit", 100 * t["limit"] / t["usual"], "%")
    for name in others:
        show(f"cost of a link, {name}", t[name] / t["usual"])
    for name in smoothings:
        show(f"a measurement with {name}", t[name] / t["usual"], " updates")
