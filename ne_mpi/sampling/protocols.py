"""How far an evolution has come at each increment."""

import numpy as np

from ne_mpi.config.settings import Settings


def progress(settings: Settings, n_increments: int) -> np.ndarray:
    """From 0 before the first increment to 1 after the last. With a defect, this is c."""
    if settings.friction:
        time, value = _shaped_by(settings.friction)
    else:
        value = np.array(
            [0, 1] if settings.protocol == "linear" else [0, *settings.protocol[:-1], 1]
        )
        time = np.arange(len(value)) / (len(value) - 1)
    return np.asarray(np.interp(np.arange(n_increments + 1) / n_increments, time, value))


def _shaped_by(friction: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The protocol that dissipates least: its speed goes as friction^(-1/2).

    The friction is given at evenly spaced points from 0 to 1.
    """
    value = np.linspace(0, 1, 1025)
    middle = (value[1:] + value[:-1]) / 2
    time = np.cumsum(np.sqrt(np.interp(middle, np.linspace(0, 1, len(friction)), friction)))
    return np.append(0, time / time[-1]), value
