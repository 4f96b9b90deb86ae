"""SU(N) links as one array U[x0, x1, x2, x3, μ, row, column], for the public functions."""

import logging
from pathlib import Path
from typing import Any

import numpy as np

from ne_mpi.config.building import build_model
from ne_mpi.config.reader import Config, Nodes
from ne_mpi.config.setup import Setup
from ne_mpi.errors import InputError
from ne_mpi.measuring.changes import changed
from ne_mpi.storage import configurations
from ne_mpi.storage.formats import kernels
from ne_mpi.storage.formats.label import Label
from ne_mpi.storage.formats.payload import COLOURS, SHORTEST_SIDE, UNITARY_WITHIN
from ne_mpi.storage.origin import stated_by

log = logging.getLogger(__name__)


def read_links(path: Path, row: int | None, L: tuple[int, ...]) -> np.ndarray:
    found = configurations.read_as_flagged(path, row, L, None)
    if (model := found.setup.theory.model) != "sun":
        raise InputError(f"{path}: is of the model {model}. Use `load(run).configurations()`.")
    configurations.warn_of(path, row, found)
    for key, value in configurations.unusual_keys(found.setup).items():
        log.warning("%s: has %s = %s, which the links alone do not show.", path, key, value)
    return found.arrays["U"]


def write_links(path: Path, links: Any, wanted: str, nodes: Nodes) -> None:
    U, config = _checked(links, nodes, "write_configuration()")
    stated = {key: value for key, value in stated_by(config.setup).items() if key in nodes}
    configurations.write_configuration(path, "sun", {"U": U}, wanted, Label(stated))
    configurations.warn_of_lost_keys(path, config.setup, wanted)


def flowed(links: Any, nodes: Nodes) -> np.ndarray:
    """To the time `gradient_flow`, in the precision of the links."""
    U, config = _checked(links, nodes, "gradient_flow()")
    model: Any = build_model(config.setup)
    field = model.unpack({"U": U})
    model.flow(field, config.setup.measurement.gradient_flow)
    return model.pack(field)["U"]


def _checked(links: Any, nodes: Nodes, place: str) -> tuple[np.ndarray, Config]:
    U = np.asarray(links)
    N = U.shape[-1] if U.ndim else 0
    is_field = U.ndim == 7 and U.shape[4:] == (4, N, N) and U.dtype.kind in "fc"
    if not is_field or N not in COLOURS or min(U.shape[:4]) < SHORTEST_SIDE:
        raise InputError(
            f"{place}: U has the shape {U.shape}. Give U[x0, x1, x2, x3, μ, row, column], with "
            f"sides of {SHORTEST_SIDE} or more and N from 2 to {COLOURS[-1]}."
        )
    is_single = U.dtype == np.complex64
    U = np.require(U, np.complex64 if is_single else complex, ["C", "W"])
    if not (kernels.distances_from_group(U.reshape(-1, N, N)) < UNITARY_WITHIN).all():
        raise InputError(f"{place}: some links are not in SU({N}). Project them first.")
    sides = U.shape[:1] if len(set(U.shape[:4])) == 1 else U.shape[:4]
    lattice = {"model": "sun", "N": N, "L": sides}
    precision = "single" if is_single else "double"
    setup = Setup.from_keys(lattice | {"method": "periodic", "precision": precision})
    return U, changed(setup, lattice, nodes, place)
