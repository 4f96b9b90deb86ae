"""Carrying the twist back to its corner, after the field has been translated.

Multiplying a row of parallel links by an element z of the centre changes only the two plaquettes
at its ends, one by z and one by 1/z. So it moves the twisted plaquette from one end to the other,
and leaves every term of the action as it was. It also leaves the measure of the links as it is.
"""

import numpy as np

from ne_mpi.models.sun.theory import PLANES, GaugeTheory


def centre_phases(theory: GaugeTheory, x: np.ndarray, corner: np.ndarray) -> np.ndarray:
    """[..., μ]: the phases for the links at x[μ, ...] that move the twist from `corner` to ours.

    First it goes along μ to the last column, and then along ν to the last row.
    """
    turns = np.zeros((*x.shape[1:], 4), int)
    for (mu, nu), n in zip(PLANES, theory.twist, strict=True):
        turns[..., nu] += n * ((x[mu] > corner[mu]) & (x[nu] == corner[nu]))
        turns[..., mu] -= n * ((x[mu] == theory.shape[mu] - 1) & (x[nu] > corner[nu]))
    return np.asarray(np.exp(2j * np.pi * np.arange(theory.N) / theory.N)[turns % theory.N])


def turn_links(field: np.ndarray, phases: np.ndarray) -> None:
    """Multiply the links of field[row, number, lane] by phases[row, lane, μ]."""
    parts = field.reshape(len(field), 4, -1, 2, field.shape[-1])
    rows, lanes, mu = np.nonzero(phases != 1)
    links = parts[rows, mu, :, 0, lanes] + 1j * parts[rows, mu, :, 1, lanes]
    links = phases[rows, lanes, mu, None] * links
    parts[rows, mu, :, 0, lanes] = links.real
    parts[rows, mu, :, 1, lanes] = links.imag
