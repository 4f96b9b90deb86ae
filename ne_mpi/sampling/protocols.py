"""How far an evolution has come at each increment."""

import numpy as np

from ne_mpi.config.ingredients import Ramp


def progress(ramp: Ramp, n_increments: int) -> np.ndarray:
    """The part of the way, from 0 before the first increment to 1 after the last."""
    if ramp.friction:
        time, way = _shaped_by(ramp.friction)
    else:
        way = np.array([0, 1] if ramp.protocol == "linear" else [0, *ramp.protocol[:-1], 1])
        time = np.arange(len(way)) / (len(way) - 1)
    return np.asarray(np.interp(np.arange(n_increments + 1) / n_increments, time, way))


def _shaped_by(friction: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The protocol that dissipates least: its speed goes as friction^(-1/2).

    The friction is given at evenly spaced points from 0 to 1.
    """
    value = np.linspace(0, 1, 1025)
    middle = (value[1:] + value[:-1]) / 2
    time = np.cumsum(np.sqrt(np.interp(middle, np.linspace(0, 1, len(friction)), friction)))
    return np.append(0, time / time[-1]), value
