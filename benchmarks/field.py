"""`GaugeField` against a run, its loops against the staples, and the cost of the spectrum."""

from argparse import Namespace
from functools import partial

import numpy as np

from benchmarks.gauge import Bench, point
from benchmarks.timing import interleaved, show, timer
from ne_mpi import GaugeField
from ne_mpi.gauge.batches import Sites, sites_of
from ne_mpi.gauge.group import inner, set_diagonal
from ne_mpi.gauge.layout import Links
from ne_mpi.gauge.staples import add_staples
from ne_mpi.kernels.matrices import temporary
from ne_mpi.kernels.memory import store
from ne_mpi.kernels.vectors import complex_like, full_like
from ne_mpi.lattice.protocol import WHOLE
from ne_mpi.models.sun.measurement import GaugeMeasurement
from ne_mpi.models.sun.observables import spectrum
from ne_mpi.sampling.schedules import region_updates

_PRODUCTS_IN_STAPLES = 48  # For each site: four links, six staples each, and two products in each.
_FLOW_TIME = 3.0
_UPDATES = 3


def all_staples(links: Links, sites: Sites, first: int, end: int, out: np.ndarray) -> None:
    staples = temporary(links)
    one = full_like(links.U, 1.0)
    for batch in range(first, end):
        x = sites_of(sites, batch, links)
        set_diagonal(staples, complex_like(links.U, 0.0))
        for mu in range(links.neighbours.shape[1] // 2):
            for turn in range(1, links.neighbours.shape[1] // 2):
                add_staples(staples, links, x, mu, (mu + turn) & 3, one, one)
        store(out, batch, 0, inner(staples, staples))


def _against_a_run(N: int, L: int, rounds: int) -> None:
    bench = Bench(N, L=L, method="periodic", gradient_flow=_FLOW_TIME, flow_until=0)
    model, beta = bench.model, bench.setup.theory.beta
    model.sweep(bench.field, beta, region_updates([WHOLE] * 10, 4, 1.0), bench.rng)
    U = GaugeField.from_array(bench.field.to_array())
    updates = region_updates([WHOLE] * _UPDATES, 4, 1.0)
    timers = {
        "update": timer(lambda: U.update(beta, n=_UPDATES)),
        "update in a run": timer(lambda: model.sweep(bench.field, beta, updates, bench.rng)),
        "flow": timer(lambda: U.flowed(_FLOW_TIME)),
        "flow in a run": timer(lambda: model.measure(bench.field.copy())),
    }
    t = interleaved(timers, rounds)
    show(f"SU({N}): an update over a run's, at most 1.1", t["update"] / t["update in a run"])
    show(f"SU({N}): a flow over a run's measurement, at most 1.1", t["flow"] / t["flow in a run"])


def _loops_against_staples(N: int, L: int, rounds: int) -> None:
    U = GaugeField.hot(N, L, seed=1, precision="single")
    paths = "x y -x -y", "t t z -t -t -z", "x y y z -x -y -y -z", "t " * L, "x " * L
    site_loop = U.geometry.site_loop
    out = np.empty((len(site_loop.sites.slots), 1, site_loop.layout.width), U.data.dtype)
    timers = {path: timer(partial(U.loop, path), len(path.split())) for path in paths}
    staples = partial(site_loop.fill, all_staples, U.data, out)
    t = interleaved(timers | {"product": timer(staples, _PRODUCTS_IN_STAPLES)}, 3 * rounds)
    for path in paths:
        show(f"SU({N}): a link of {path[:20]!r} in products, at most 2", t[path] / t["product"])


def _spectrum_against_updates(L: int, rounds: int) -> None:
    U = GaugeField.cold(3, L, precision="single")
    U.update(6.0, n=10, seed=1)
    measure = partial(spectrum.measure, U, GaugeMeasurement(spectrum=True))
    t = interleaved({"spectrum": timer(measure), "update": timer(partial(U.update, 6.0))}, rounds)
    show("SU(3): the operators of `spectrum` in updates, at most 6", t["spectrum"] / t["update"])
    stored = sum(column.nbytes for column in measure().values())
    print(f"  They store {stored / 1000:.0f} kB for a field, at most 100")


def main(args: Namespace) -> None:
    rounds = max(3, args.rounds // 3)
    for N in (2, 3, 6):
        L = args.field_side or point(N)["L"]
        _against_a_run(N, L, rounds)
        _loops_against_staples(N, L, rounds)
    _spectrum_against_updates(args.field_side or 16, 2 * rounds)
