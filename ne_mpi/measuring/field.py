"""One field: its measurement, and the public functions that take or give its links."""

import hashlib
import logging
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ne_mpi import formats
from ne_mpi.analysis.rounding import with_charge_of_one
from ne_mpi.config.building import build_model
from ne_mpi.config.reader import Config, Nodes
from ne_mpi.config.sections import Measurement
from ne_mpi.config.setup import Setup
from ne_mpi.errors import InputError, RunError
from ne_mpi.formats import links
from ne_mpi.formats.common import Found
from ne_mpi.formats.label import WEIGHTED, Label, LabelledLinks
from ne_mpi.gauge.field import GaugeField
from ne_mpi.measuring.index import Item
from ne_mpi.measuring.keys import changed, extents_in, known_keys, say_what_is_assumed
from ne_mpi.production.self_test import check_kernels
from ne_mpi.production.user_code import try_observables
from ne_mpi.records import FINGERPRINT, FINGERPRINT_MARK, Columns, Record, in_real_parts
from ne_mpi.sampling.measuring import Measurer, observables_of
from ne_mpi.storage import configurations, folder
from ne_mpi.storage.saved import FieldReader, Place

log = logging.getLogger(__name__)


class FieldMeasurement:
    """The function that `measure` maps over the fields. Each rank makes one."""

    def __init__(self, setup: Setup, known: Collection[str]) -> None:
        """`known` are the keys of the theory that come from the fields, and not from the user."""
        self._setup = setup
        self._known = known
        self._reader = FieldReader()
        self._model = build_model(setup)
        self._measurer = Measurer(setup, self._model, observables_of(setup))

    def __call__(self, item: Item) -> tuple[Record | None, tuple[str, ...]]:
        """The record and the warnings on its file, or else None and why it cannot be measured."""
        record: Record = {}
        warnings: tuple[str, ...] = ()
        try:
            if item.row is not None:
                field = self._model.unpack(self._reader.read(Place(item.file, item.row)))
            else:
                found = _read_for(self._setup, self._known, item.file)
                record, warnings = {FINGERPRINT: fingerprint(found)}, found.warnings
                field = self._model.unpack(found.arrays)
                del found  # Free its memory for the flow.
        except InputError as error:
            return None, (str(error),)
        record |= self._measurer.measure(field, item.number[1] if item.number else 0)
        for name, value in record.items():
            if not np.isfinite(value).all():
                raise RunError(f"{name} is NaN or infinite for a field of {item.file}.")
        return record, warnings


def _read_for(setup: Setup, known: Collection[str], path: Path) -> Found:
    """The field of a file, which must be of the ensemble's theory."""
    theory = setup.theory
    with folder.readable(path):
        _, found = configurations.read_configuration(path, None, theory.L)
    is_cut = found.label.is_open and not theory.is_open
    if is_cut or (found.N, found.extents) != (setup.as_keys()["N"], theory.shape):
        raise InputError(f"{path}: has another lattice than the others.")
    twist = theory.as_keys().get("twist", ())
    own = found.label.twist or ((0,) * len(twist) if "twist" in known else twist)
    if own != twist:
        raise InputError(
            f"{path}: shows the twist {list(own)}, but the ensemble has {list(twist)}. If the "
            "links are too rough to show it, state it with --set twist=..."
        )
    _require_isotropic(path, found, setup)
    return found


def try_out(setup: Setup) -> None:
    """Check the kernels, and try the user's observables and their names."""
    check_kernels(setup, with_sweeps=False)
    try_observables(setup)
    if stand_ins := dict.fromkeys(observables_of(setup), lambda *_: 0.0):
        short = replace(setup, measurement=setup.measurement.shortened())
        model = build_model(short)
        Measurer(short, model, stand_ins).measure(model.start(False, np.random.default_rng(0)))


def needs_isotropy(setup: Setup) -> bool:
    """Whether the measurement takes the spacings of all directions for equal."""
    keys = setup.measurement.as_keys()
    return any(
        keys.get(name) for name in ("gradient_flow", "flow_until", "wilson_loops", "spectrum")
    )


def _require_isotropic(place: object, found: Found, setup: Setup) -> None:
    if found.model == "sun" and needs_isotropy(setup):
        links.require_isotropic(place, found.arrays["U"], setup.theory.is_open)


def fingerprint(found: Found) -> int:
    """A hash of plaquettes, which no format, precision or gauge transformation changes.

    Twelve single plaquettes tell rough fields apart, and the sum of 256 tells smooth ones. Their
    logarithms are rounded so coarsely that single precision tips one file in some thousands.
    """
    U = found.arrays["U"]
    extents = found.extents
    k = np.arange(256)
    x = np.array(np.unravel_index(k * 1_000_003 % np.prod(extents), extents))
    mu = k % len(extents)
    nu = (mu + 1 + k // 4 % (len(extents) - 1)) % len(extents)

    def path(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        ahead = (x + np.eye(len(extents), dtype=int)[:, first]) % np.array(extents)[:, None]
        a, b = U[(*x, first)].astype(complex), U[(*ahead, second)]
        return np.asarray(a @ b if a.ndim > 1 else a * b).reshape(len(k), -1)

    squares = (abs(path(mu, nu) - path(nu, mu)) ** 2).sum(axis=1)  # |U_p - 1|²
    numbers = np.rint(32 * np.log(1e-4 + np.append(squares[:12], squares.sum()))).astype("<i4")
    return FINGERPRINT_MARK | int.from_bytes(hashlib.sha256(numbers.tobytes()).digest()[:6])


def measure_one(
    source: Any, nodes: Nodes, row: int | None, L: tuple[int, ...], N: int | None
) -> dict[str, float]:
    """The observables of a file or of links in memory, and W if the field has a weight."""
    columns = None
    if not isinstance(source, Path):
        place = "measure()"
        found, config = _in_memory(source, nodes, place)
        known = {*found.label.theory}
    else:
        place = str(source)
        stored, found = configurations.read_configuration(source, row, L or extents_in(nodes))
        configurations.require_flags(source, stored, L, N)
        is_ours = configurations.is_ours(source)
        known = known_keys(stored) if is_ours else {"model", "N", "L", *found.label.theory}
        config = changed(stored.changed(**Measurement().as_keys()), known, nodes, place)
        columns = _columns_of_its_run(source, config.setup) if is_ours else None
    setup = config.setup.changed(save=(), flow_until=0.0)
    configurations.require_sample(place, found)
    _require_isotropic(place, found, setup)
    with config.blaming():
        try_out(setup)
    for warning in (*found.warnings, *config.warnings):
        log.warning("%s", warning)
    say_what_is_assumed(config, known)
    model = build_model(setup)
    field = model.unpack(found.arrays)
    weight = {"W": found.label.row.W} if found.label.row and found.label.row.W else {}
    del found  # Free its memory for the flow.
    record = Measurer(setup, model, observables_of(setup)).measure(field)
    numbers = in_real_parts({name: np.asarray(x) for name, x in record.items() if np.ndim(x) == 0})
    return (
        with_charge_of_one(setup, {name: float(x) for name, x in numbers.items()}, columns) | weight
    )


def _columns_of_its_run(path: Path, wanted: Setup) -> Columns | None:
    """The columns of the run in which the file lies, if that has smoothed its fields alike."""
    parent = path.absolute().parent.parent
    if not folder.is_run(parent):
        return None
    run = folder.read_run(parent)
    is_alike = run.setup.measurement.smoothing == wanted.measurement.smoothing
    return run.columns if is_alike and run.done else None


def read_links(path: Path, row: int | None, L: tuple[int, ...]) -> np.ndarray:
    setup, found = configurations.read_configuration(path, row, L)
    configurations.require_flags(path, setup, L, None)
    if found.model != "sun":
        raise InputError(f"{path}: is of the model {found.model}. Use `load().configurations()`.")
    for warning in found.warnings:
        log.warning("%s", warning)
    return LabelledLinks.of(found.arrays["U"], found.label, path.name.startswith(WEIGHTED))


def write_links(path: Path, U: Any, format: str, nodes: Nodes) -> None:
    found, _ = _in_memory(U, nodes, "write_configuration()")
    formats.write_links(path, found.arrays["U"], format, found.label)


def flowed(U: Any, nodes: Nodes) -> np.ndarray:
    """The links at the time `gradient_flow`, in their own precision."""
    found, config = _in_memory(U, nodes, "gradient_flow()")
    _require_isotropic(config.place, found, config.setup)
    keys = config.setup.as_keys()
    field = GaugeField.from_array(found.arrays["U"], twist=keys["twist"], boundary=keys["boundary"])
    field.flow(keys["gradient_flow"], action=keys["flow_action"])
    return LabelledLinks.of(field.to_array(), found.label, is_weighted=True)


def _in_memory(array: Any, nodes: Nodes, place: str) -> tuple[Found, Config]:
    """Check links. Their theory is what the keys say, or else the links, or else their label."""
    label = getattr(array, "label", None) or Label()
    if isinstance(array, GaugeField):
        label = label.stating(twist=array.twist, boundary=array.boundary)
        array = array.to_array()
    U = links.checked(place, array)
    twist, corners = links.find_twist(place, U, label.is_open)
    if any(twist):
        U = U.copy()
        links.move_twist(U, twist, corners)
        label = label.stating(twist=twist)
    found = Found(U.shape[-1], U.shape[:4], {"U": U}, label)
    precision = "single" if U.dtype == np.complex64 else "double"
    stored = configurations.setup_of(place, found).changed(precision=precision)
    config = changed(stored, {"model", "N", "L"}, nodes, place)
    given = {key: x for key, x in configurations.stated_by(config.setup).items() if key in nodes}
    return found._replace(label=label.stating(**given)), config
