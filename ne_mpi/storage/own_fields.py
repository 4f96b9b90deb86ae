"""One field out of a file of ours: a checkpoint, or a row of a file of records."""

from pathlib import Path
from typing import NamedTuple

from ne_mpi.config.setup import Setup
from ne_mpi.errors import InputError
from ne_mpi.lattice.protocol import Arrays
from ne_mpi.storage.formats.common import require_row
from ne_mpi.storage.formats.label import Label, Row
from ne_mpi.storage.origin import Origin, stated_by
from ne_mpi.storage.sealed import SAVED, Contents, read_sealed


class Configuration(NamedTuple):
    setup: Setup
    """It holds at least the model, N, L and what the label states."""
    arrays: Arrays
    label: Label
    n_fields: int = 1
    """How many fields the file holds."""
    on_file: tuple[str, ...] = ()
    """Warnings on the file, which concern every use of it."""
    on_ensemble: tuple[str, ...] = ()
    """Why the field is no plain sample of its theory. A chain that starts from it forgets that."""


def read_own(path: Path, row: int) -> Configuration:
    contents = read_sealed(path, row=max(row, 0))
    if "updates" in contents.attributes:
        require_row(path, row, 1)
        return _checkpoint(path, contents)
    return _saved_field(path, contents, row)


def _checkpoint(path: Path, contents: Contents) -> Configuration:
    setup = contents.setup
    field = setup.method.field_in(contents.arrays)
    stated = stated_by(setup)
    # A run's copy of its start has no chain, and none has touched it.
    is_start = "chain" not in contents.attributes
    caveats = [] if is_start else _caveats(setup, int(contents.attributes["updates"]))
    if is_start or caveats:  # The field is no sample at this β.
        stated.pop("beta", None)
    warnings = tuple(f"{path}: {caveat}" for caveat in caveats)
    return Configuration(setup, field, Label(stated), on_ensemble=warnings)


def _caveats(setup: Setup, updates: int) -> list[str]:
    """The ways in which the state of a chain is no sample of the theory that its config names."""
    caveats = list(filter(None, [setup.method.caveat(setup.theory.beta)]))
    if setup.bias.is_on and not setup.method.has_work:
        caveats.append(
            "is a checkpoint of a multicanonical chain. An average over such fields needs the "
            "weight exp(V(Q)), which goes with no converted file and no measured value."
        )
    if updates < setup.sampling.n_therm:
        caveats.append(
            f"is not thermalised: its chain has done {updates} of the {setup.sampling.n_therm} "
            "updates of n_therm. Let the run go on, and take a later checkpoint."
        )
    return caveats


def _saved_field(path: Path, contents: Contents, row: int) -> Configuration:
    """One row of a file of records. `contents` has the configuration of that row alone."""
    arrays = contents.arrays
    prefix = f"{SAVED}/"
    saved = {name.removeprefix(prefix): arrays[name] for name in arrays if name.startswith(prefix)}
    if not saved:
        raise InputError(
            f"{path}: holds no configuration. Give a checkpoint, or a file of records from a run "
            "with `save: [configurations]`."
        )
    setup = contents.setup
    count = len(arrays["W"])
    require_row(path, row, count)
    origin = Origin(setup, bool(contents.attributes.get("imported"))).as_text()
    place = Row(
        int(arrays["chain"][row]), int(arrays["index"][row]), float(arrays["W"][row]), origin
    )
    field = {name: rows[0] for name, rows in saved.items()}
    found = Configuration(setup, field, Label(stated_by(setup), place), count)
    if not (setup.method.has_work or setup.bias.is_on or place.W):
        return found
    return found._replace(on_ensemble=(on_weight(path, f"the field of row {row}", place.W),))


def on_weight(path: Path, field: str, W: float) -> str:
    return (
        f"{path}: {field} has the weight exp(-W), with W = {W:.10g}. An average over such fields "
        "needs it, and of single files only ILDG's keep it. `ne-mpi export --configurations` and "
        "`ne-mpi measure -o` keep all weights."
    )
