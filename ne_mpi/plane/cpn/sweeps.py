"""Sweeps of one lattice: first all links of a region, and then all its sites.

A bias and the layers of a flow are parts that may be left out. The sites do not enter Q, so only
the links feel the bias.
"""

import numpy as np

from ne_mpi.kernels.cache import helper, inline
from ne_mpi.kernels.layers import Layers, needs_action
from ne_mpi.kernels.vectors import total
from ne_mpi.lattice.protocol import Sweeps
from ne_mpi.lattice.tempering import Tempering
from ne_mpi.lattice.tempering_steps import begin_step, choose_rung, goes_on
from ne_mpi.plane.batches import Batches
from ne_mpi.plane.bias import LinkBias, charge, potential
from ne_mpi.plane.cpn.action import defect_terms
from ne_mpi.plane.cpn.field import CPNField, Scratch
from ne_mpi.plane.cpn.layer import layer
from ne_mpi.plane.cpn.sites import sweep_sites, sweep_sites_back
from ne_mpi.plane.cpn.updates import Couplings, sweep_links


@helper
def sweep(
    field: CPNField,
    batches: Batches,
    couplings: Couplings,
    sweeps: Sweeps,
    n: int,
    bias: LinkBias | None,
    scratch: Scratch,
    random: np.ndarray,
) -> None:
    sweep_links(field, batches, couplings, sweeps, n, True, False, bias, random)
    margin = sweeps.margin[n]
    heat_bath = sweeps.heat_bath[n]
    sweep_sites(field, batches, couplings, margin, sweeps.c[n], heat_bath, scratch, random)


@inline
def defect_sum(field: CPNField, batches: Batches) -> float:
    return total(defect_terms(field, batches))


def run_sweeps(
    field: CPNField,
    batches: Batches,
    couplings: Couplings,
    sweeps: Sweeps,
    bias: LinkBias | None,
    layers: Layers | None,
    scratches: tuple[Scratch, Scratch],
    random: np.ndarray,
    defect_action: np.ndarray,
) -> None:
    if bias is not None:
        bias.Q[0] = charge(field.U, batches)
    for n in range(len(sweeps.c)):
        if layers is not None and layers.amount[n]:
            layer(field, batches, couplings, sweeps, layers, n, scratches)
        else:
            sweep(field, batches, couplings, sweeps, n, bias, scratches[0], random)
        if layers is None or needs_action(sweeps.c, n):
            defect_action[n] = -2 * couplings.N * defect_sum(field, batches)


def run_tempering(
    field: CPNField,
    batches: Batches,
    couplings: Couplings,
    tempering: Tempering,
    bias: LinkBias | None,
    scratch: Scratch,
    random: np.ndarray,
) -> None:
    if bias is not None:
        bias.Q[0] = charge(field.U, batches)
    while goes_on(tempering):
        n = begin_step(tempering)
        sweep(field, batches, couplings, tempering.cycle, n, bias, scratch, random)
        choose_rung(tempering, -2 * couplings.N * defect_sum(field, batches), potential(bias))


def run_sweeps_back(
    field: CPNField,
    batches: Batches,
    couplings: Couplings,
    sweeps: Sweeps,
    scratch: Scratch,
    random: np.ndarray,
    defect_action: np.ndarray,
) -> None:
    """The time reverse of each sweep: first its sites and then its links, from the last batch."""
    for n in range(len(sweeps.c)):
        margin = sweeps.margin[n]
        c = sweeps.c[n]
        heat_bath = sweeps.heat_bath[n]
        sweep_sites_back(field, batches, couplings, margin, c, heat_bath, scratch, random)
        sweep_links(field, batches, couplings, sweeps, n, True, True, None, random)
        defect_action[n] = -2 * couplings.N * defect_sum(field, batches)
