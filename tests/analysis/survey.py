"""Runs of U(1) with set-ups drawn at random, to hold the verdict against the exact solution."""

from functools import cache

import numpy as np
from scipy.special import ive

from tests.sampling.test_exact import distribution

METHODS = ("periodic", "jarzynski", "ptbc", "stbc", "ncmc", "exchange", "beta")


def guessed(seed):
    """As a newcomer might: frozen points, far too few steps, little thermalisation."""
    rng = np.random.default_rng([seed, 1])

    def one_of(*values):
        return values[rng.integers(len(values))]

    beta, L = one_of(1.5, 3, 4, 5, 6, 8, 12), one_of(8, 12, 16, 24)
    method = METHODS[seed % len(METHODS)]
    keys = {"model": "u1", "beta": beta, "L": L, "method": method, "seed": seed}
    keys |= {"n_therm": one_of(0, 2, 10, 50, 300), "n_relax": one_of(1, 1, 2, 5)}
    keys |= {"n_ev": one_of(20, 50, 100, 200, 400, 1000), "chains": one_of(1, 1, 2, 4, 16)}
    keys |= {"start": one_of("hot", "cold"), "n_or": one_of(0, 1, 4)}
    if method == "beta":
        return keys | {"beta_prior": beta * one_of(0.5, 0.9, 0.97), "n_step": one_of(2, 10, 30)}
    if method == "periodic":
        return keys
    keys |= {"L_d": one_of(1, 2, 2, 4, L // 2), "n_step": one_of(2, 5, 12, 40)}
    keys |= {"hierarchy": one_of([], [{"margin": 1, "repeats": 2}])}
    if method == "jarzynski":
        return keys | {"schedule": one_of("global", "local"), "c_prior": one_of(0, 0, 0, 0.6)}
    least = int(method == "stbc")  # It refuses to learn its weights in no time.
    return keys | {"n_replicas": one_of(2, 3, 6), "n_therm": max(least, min(keys["n_therm"], 50))}


def sound(seed):
    """As the manual advises, with a few hundred measurements."""
    rng = np.random.default_rng([seed, 2])
    method = METHODS[seed % len(METHODS)]
    has_defect = method not in ("periodic", "beta")
    beta, L = [(1.5, 6), (2, 8), (4, 10), (5, 12)][rng.integers(4 if has_defect else 2)]
    keys = {"model": "u1", "beta": beta, "L": L, "method": method, "seed": seed}
    keys |= {"n_therm": 100, "n_relax": 3, "n_ev": int(rng.choice([300, 600]))}
    keys |= {"chains": int(rng.choice([1, 2, 4])), "start": str(rng.choice(["hot", "cold"]))}
    if not has_defect:
        return keys | {"beta_prior": 0.9 * beta, "n_step": 8}
    keys |= {"L_d": 2, "n_step": 20, "n_replicas": 4, "hierarchy": [{"margin": 1, "repeats": 1}]}
    return keys | {"n_relax": 6 if method == "jarzynski" else 2}


@cache
def _moments(beta, volume):
    Q, P = distribution(beta, volume)
    return P @ Q**2, P @ Q**4


def exact(keys):
    """The results that are known in closed form, by the character expansion."""
    beta, volume = keys["beta"], keys["L"] ** 2
    n = np.arange(-50, 51)

    def log_Z(beta, c=1.0, n_open=0):
        terms = (ive(n, beta) / ive(0, beta)) ** (volume - n_open)
        terms *= (ive(n, c * beta) / ive(0, c * beta)) ** n_open
        bulk, defect = (np.log(ive(0, b)) + b for b in (beta, c * beta))
        return (volume - n_open) * bulk + n_open * defect + np.log(terms.sum())

    plaquette = (log_Z(beta + 1e-4) - log_Z(beta - 1e-4)) / (2e-4 * volume)
    Q2, Q4 = _moments(beta, volume)
    found = {"energy": 1 - plaquette, "Q": 0.0, "Q2": Q2, "b2": (3 * Q2**2 - Q4) / (12 * Q2)}
    if keys["method"] == "beta":
        found["delta_F"] = log_Z(keys["beta_prior"]) - log_Z(beta)
    if keys["method"] == "jarzynski":
        found["delta_F"] = log_Z(beta, keys.get("c_prior", 0), keys["L_d"]) - log_Z(beta)
    return found
