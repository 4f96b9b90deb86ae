"""Runs with known answers."""

from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from ne_mpi.analysis.sample import Sample
from ne_mpi.config.settings import Settings

DELTA_F = -393.0
Q2 = 4 + 1 / 12  # Of a rounded Gaussian of width 2.


def correlated(rng, tau, shape):
    """Unit Gaussians with ρ(t) = exp(-t / tau) along each row."""
    decay, noise = np.exp(-1 / tau), rng.standard_normal(shape)
    noise[:, 1:] *= np.sqrt(1 - decay**2)
    return lfilter([1], [1, -decay], noise)


def columns(seed=0, length=1000, chains=4, tau=0.5, var_W=0.3, replicas=1):
    """Each indexed by [chain, index]. As in PTBC, Q is that of any one of the replicas."""
    rng, shape = np.random.default_rng(seed), (chains, length)
    charges = correlated(rng, tau, (replicas * chains, length)).reshape(replicas, *shape)
    return {
        "Q": np.rint(2 * np.choose(rng.integers(replicas, size=shape), charges)),
        "W": DELTA_F + var_W / 2 + np.sqrt(var_W) * rng.standard_normal(shape),
        "energy": 0.7 + 0.01 * rng.standard_normal(shape),
    }


def as_sample(data, seed=0, **changes):
    chain, index = np.indices(data["Q"].shape)
    flat = {name: a.ravel() for name, a in (data | {"chain": chain, "index": index}).items()}
    settings = Settings(N=4, beta=1, L=(10,), L_d=2, n_step=1, hierarchy=(), seed=seed, **changes)
    flat["volume"] = np.full(chain.size, 100)
    return Sample(Path(f"run{seed}"), settings, flat, imported=True)
