"""Translating a field, and carrying its twist back to the corner.

Multiplying a row of parallel links by an element z of the centre changes only the two plaquettes
at its ends, one by z and one by 1/z. So it moves the twisted plaquette from one end to the other,
and leaves every term of the action as it was. It also leaves the measure of the links as it is.
"""

import numpy as np

from ne_mpi.gauge.action import PLANES, GaugeAction
from ne_mpi.gauge.layout import Layout


def centre_phases(action: GaugeAction, x: np.ndarray, corner: np.ndarray) -> np.ndarray:
    """[..., μ]: the phases for the links at x[μ, ...] that move the twist from `corner` to ours.

    First it goes along μ to the last column, and then along ν to the last row.
    """
    turns = np.zeros((*x.shape[1:], 4), int)
    for (mu, nu), n in zip(PLANES, action.twist, strict=True):
        turns[..., nu] += n * ((x[mu] > corner[mu]) & (x[nu] == corner[nu]))
        turns[..., mu] -= n * ((x[mu] == action.shape[mu] - 1) & (x[nu] > corner[nu]))
    return np.asarray(np.exp(2j * np.pi * np.arange(action.N) / action.N)[turns % action.N])


def turn_links(field: np.ndarray, phases: np.ndarray) -> None:
    """Multiply the links of field[row, number, lane] by phases[row, lane, μ]."""
    parts = field.reshape(len(field), 4, -1, 2, field.shape[-1])
    rows, lanes, mu = np.nonzero(phases != 1)
    links = parts[rows, mu, :, 0, lanes] + 1j * parts[rows, mu, :, 1, lanes]
    links = phases[rows, lanes, mu, None] * links
    parts[rows, mu, :, 0, lanes] = links.real
    parts[rows, mu, :, 1, lanes] = links.imag


def translated(
    action: GaugeAction, layout: Layout, field: np.ndarray, shift: np.ndarray
) -> np.ndarray:
    """The field U(x - shift), with the twist in its corner."""
    lattice = layout.lattice
    moved = layout.empty()
    taken = layout.slots[lattice.shifted(shift)[layout.sites]]
    layout.copy(field, taken, moved, np.arange(taken.size))
    if action.is_twisted:
        x = lattice.coordinates(layout.sites)
        turn_links(moved, centre_phases(action, x, (shift - 1) % lattice.shape))
    return moved
