"""Runs with known answers."""

from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from ne_mpi.analysis.sample import Sample
from ne_mpi.config.setup import Setup
from ne_mpi.storage.checksummed import write_checksummed
from ne_mpi.storage.folder import StoredRun

DELTA_F = -393.0
Q2 = 4 + 1 / 12  # Of a rounded Gaussian of width 2.


def correlated(rng, tau, shape):
    """Unit Gaussians with ρ(t) = exp(-t / tau) along each row."""
    decay, noise = np.exp(-1 / tau), rng.standard_normal(shape)
    noise[:, 1:] *= np.sqrt(1 - decay**2)
    return lfilter([1], [1, -decay], noise)


def columns(seed=0, length=1000, chains=4, tau=0.5, var_W=0.3, replicas=1, is_labelled=False):
    """Each indexed by [chain, index]. As in PTBC, Q is that of any one of the replicas."""
    rng, shape = np.random.default_rng(seed), (chains, length)
    charges = correlated(rng, tau, (replicas * chains, length)).reshape(replicas, *shape)
    label = rng.integers(replicas, size=shape)
    return ({"field_label": label} if is_labelled else {}) | {
        "Q": np.rint(2 * np.choose(label, charges)),
        "W": DELTA_F + var_W / 2 + np.sqrt(var_W) * rng.standard_normal(shape),
        "energy": 0.7 + 0.01 * rng.standard_normal(shape),
    }


def as_run(data, seed=0, **changes):
    chain, index = np.indices(data["Q"].shape)
    data = data | {"chain": chain, "index": index}
    flat = {name: a.reshape(-1, *a.shape[2:]) for name, a in data.items()}
    keys = {"N": 4, "beta": 1, "L": (10, 10), "L_d": 2, "n_step": 1, "hierarchy": (), "seed": seed}
    keys["n_therm"] = 1000
    setup = Setup.from_keys(
        {"model": "cpn"} | keys | {"n_ev": chain.size, "chains": len(chain)} | changes
    )
    costs = {"volume": 100, "visits": 500, "prior_visits": 500, "seconds": 1, "prior_seconds": 1}
    flat = {name: np.full(chain.size, cost) for name, cost in costs.items()} | flat
    return StoredRun(Path(f"run{seed}"), setup, False, flat, {}, {})


def as_sample(data, seed=0, **changes):
    return Sample(as_run(data, seed, **changes))


def stored(output, data, seed=0, **changes):
    run, output = as_run(data, seed, **changes), Path(output)
    job = {"job": "job", "job_records": run.done, "job_seconds": 1.0}
    write_checksummed(output / "records/job-0-000000.h5", run.setup, run.columns, **job)
    write_checksummed(output / "run.h5", run.setup, {})
    return output
