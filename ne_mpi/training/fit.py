"""The knots and the network that make Var W least. Only this file uses JAX.

It runs as a process of its own, from arrays on stdin to arrays on stdout. JAX's threads and
settings would not suit a process that forks, or one in which the user has JAX at work.
"""

import io
import sys
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from scipy.optimize import minimize

from ne_mpi.config.flow import UNIT
from ne_mpi.kernels.layers import network

_KNOTS = 9
_HIDDEN = 6
_SIZE = 1.5  # What we expect of a parameter, and of the step between two knots.
_BEND = 0.3
_ITERATIONS = 600


def fit(
    progress: np.ndarray, centres: np.ndarray, moments: np.ndarray, count: int
) -> dict[str, Any]:
    """Fit to moments[0], which come from `count` stretches, and judge by moments[1].

    Return the knots, the units and Var W over that without a flow: for knots alone, then with the
    network. Var W is that of the best protocol without a flow.
    """
    middle = centres.mean(axis=(0, 2))[:, None]
    spread = centres.std(axis=(0, 2))[:, None] + 1e-3
    x = np.moveaxis((centres - middle) / spread, 3, 0)
    hats = np.maximum(1 - abs(progress[:, None] * (_KNOTS - 1) - np.arange(_KNOTS)), 0)
    weighted = moments / np.sqrt(moments[0, :, :1, :1] + 1e-300)
    weighted /= weighted[:, :, 0, 0].sum(axis=1)[:, None, None, None]

    def variance(parameters: Any, moments: Any) -> Any:
        knots, units = parameters
        base = jnp.einsum("nk,vkr->rnv", hats, knots)[..., None] + 0 * x[0]
        by_kind = units.transpose(1, 2, 0)[..., None]
        rho = network.py_func(by_kind, *base, *x, 4 * progress[:, None, None] - 2)  # type: ignore[attr-defined]
        terms = jnp.pad(
            jnp.stack(rho, -1).reshape(len(progress), -1), ((0, 0), (1, 0)), constant_values=1
        )
        return jnp.einsum("ni,nij,nj->", terms, moments, terms)

    def loss(parameters: Any) -> Any:
        bends = jnp.diff(parameters[0], axis=1) / _BEND
        prior = sum(((part / _SIZE) ** 2).sum() for part in parameters) + (bends**2).sum()
        return jnp.log(variance(parameters, weighted[0])) + prior / count

    kinds = centres.shape[1]
    plain = _minimise(loss, (np.zeros((kinds, _KNOTS, 2)), np.zeros((kinds, 0, UNIT))))
    start = np.random.default_rng(0).normal(0, 0.4, (kinds, _HIDDEN, UNIT))
    start[..., 5:] *= 0.1
    knots, units = _minimise(loss, (plain[0], start))
    held_out = [float(jax.jit(variance)(found, weighted[1])) for found in (plain, (knots, units))]
    units[..., :3] /= spread  # The kernels take the invariants and the progress unscaled.
    units[..., 4] -= (units[..., :3] * middle).sum(axis=2) + 2 * units[..., 3]
    units[..., 3] *= 4
    return {"plain_knots": plain[0], "knots": knots, "units": units, "held_out": held_out}


def _minimise(loss: Callable[[Any], Any], start: Any) -> Any:
    flat, unflatten = ravel_pytree(start)
    with_gradient = jax.jit(jax.value_and_grad(lambda flat: loss(unflatten(flat))))
    options = {"maxiter": _ITERATIONS}
    best = minimize(with_gradient, flat, jac=True, method="L-BFGS-B", options=options)
    return jax.tree.map(np.array, unflatten(best.x))


if __name__ == "__main__":
    results = io.BytesIO()
    np.savez(results, **fit(**np.load(io.BytesIO(sys.stdin.buffer.read()))))
    sys.stdout.buffer.write(results.getvalue())
