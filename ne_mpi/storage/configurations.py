"""Single configurations with their set-up: ours, and those that formats/ reads.

Warnings are printed only when nothing can be refused any more, so that bad input gets one message.
"""

import json
import logging
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ne_mpi import formats
from ne_mpi.config.setup import FREE_KEYS, Setup, all_keys, readers
from ne_mpi.errors import InputError
from ne_mpi.formats.common import Found, require_row
from ne_mpi.formats.label import TABLE, THEORY_KEYS, Label, Row
from ne_mpi.keys.document import from_python
from ne_mpi.storage.checksummed import PREFIX, SAVED, Contents, read_checksummed

log = logging.getLogger(__name__)


class Origin(NamedTuple):
    """The run that fields come from. It goes with them, so that they are known again."""

    setup: Setup
    imported: bool
    """Whether its fields are another program's, so that the config does not determine them."""

    def as_text(self) -> str:
        """Without the user's paths, and the same however far the run has grown."""
        config = {key: x for key, x in self.setup.as_dict().items() if key not in FREE_KEYS}
        config["start"] = Path(config["start"]).name
        return json.dumps({"imported": self.imported, "config": config})

    @classmethod
    def from_text(cls, place: Path, text: str | bytes) -> "Origin":
        """The text has no checksum and anyone may have edited it, so its values are checked."""
        try:
            data = json.loads(text)
            setup = Setup.from_dict(data["config"])
            keys = setup.theory.as_keys() | setup.measurement.as_keys()
            _checked(place, {key: x for key, x in keys.items() if x != all_keys()[key].default})
            setup.theory.check()
            return cls(setup, bool(data["imported"]))
        except (ValueError, LookupError, TypeError, AttributeError, ImportError):
            raise InputError(
                f"{place}: has a config that is damaged, or from a later ne-mpi. Copy the file "
                "again, or upgrade."
            ) from None


def _checked(place: object, keys: Mapping[str, Any]) -> dict[str, Any]:
    """Read the values as those of a config are read."""
    return {
        key: readers()[key](key, from_python(x, str(place))) if key in readers() else x
        for key, x in keys.items()
    }


def stated_by(setup: Setup) -> dict[str, Any]:
    """The keys of its theory that a gauge file can state. A β of 0 is unknown."""
    keys = setup.theory.as_keys()
    stated = {name: keys[name] for name in THEORY_KEYS if name in keys}
    return {name: value for name, value in stated.items() if name != "beta" or value}


def setup_of(place: object, found: Found) -> Setup:
    """All that is known of a field that comes without its run: a plain sample of its theory."""
    sides = found.extents[:1] if len(set(found.extents)) == 1 else found.extents
    keys = {"model": found.model, "N": found.N, "L": sides, "method": "periodic", "chains": 1}
    return Setup.from_keys(keys | _checked(place, found.label.theory))


def is_ours(path: Path) -> bool:
    return formats.head_of(path).startswith(PREFIX)


def is_configuration(path: Path) -> bool:
    return is_ours(path) or bool(formats.recognise(formats.head_of(path)))


def read_configuration(
    path: Path, row: int | None = None, L: tuple[int, ...] = ()
) -> tuple[Setup, Found]:
    """`row` picks one of several fields. `L` is for a file that does not state its extents."""
    if not is_ours(path):
        found = formats.read_field(path, row, L)
        return setup_of(path, found), found
    number = formats.whole_row(row)
    contents = read_checksummed(path, row=max(number, 0))
    is_checkpoint = "updates" in contents.attributes
    found = (_checkpoint if is_checkpoint else _saved_field)(path, contents, number)
    return contents.setup, found.chosen(path, row)


def _found(setup: Setup, arrays: Any, label: Label) -> Found:
    return Found(setup.as_keys()["N"], setup.theory.shape, arrays, label, model=setup.theory.model)


def _checkpoint(path: Path, contents: Contents, row: int) -> Found:
    require_row(path, row, 1)
    setup = contents.setup
    attributes = contents.attributes
    stated = stated_by(setup)
    is_start = "chain" not in attributes  # A run's copy of its start field.
    cause = None if is_start else _why_no_sample(setup, int(attributes["updates"]))
    if is_start or cause:
        stated.pop("beta", None)
    place = Row(int(attributes["chain"]), int(attributes["updates"]), math.inf) if cause else None
    found = _found(setup, setup.method.field_in(contents.arrays), Label(stated, place))
    return found._replace(why_no_sample=cause or "")


def _why_no_sample(setup: Setup, updates: int) -> str | None:
    """Why the state of a chain is no sample of the theory that its config names."""
    if setup.method.has_work:
        return "it is a checkpoint of the prior, from which the evolutions begin"
    if setup.bias.is_on:
        return "it is a checkpoint of a multicanonical chain, without its weight exp(V(Q))"
    if updates < setup.sampling.n_therm:
        return f"its chain has done only {updates} of the {setup.sampling.n_therm} of n_therm"
    return None


def _saved_field(path: Path, contents: Contents, row: int) -> Found:
    """One row of a file of records. `contents` has the configuration of that row alone."""
    arrays = contents.arrays
    prefix = f"{SAVED}/"
    saved = {name.removeprefix(prefix): arrays[name] for name in arrays if name.startswith(prefix)}
    if not saved:
        raise InputError(
            f"{path}: holds no configuration. Give a checkpoint, or a file of records from a run "
            "with `save: [configurations]`."
        )
    records = np.flatnonzero(arrays["index"] % contents.setup.measurement.save_every == 0)
    require_row(path, row, len(records))
    origin = Origin(contents.setup, bool(contents.attributes.get("imported"))).as_text()
    chain, index, W = (arrays[name][records[row]].item() for name in ("chain", "index", "W"))
    label = Label(stated_by(contents.setup), Row(chain, index, W, origin))
    field = {name: rows[0] for name, rows in saved.items()}
    return _found(contents.setup, field, label)._replace(n_fields=len(records))


def require_sample(place: object, found: Found) -> None:
    if found.label.row and math.inf == found.label.row.W:
        cause = found.why_no_sample or "it comes from a checkpoint of a prior or of an early chain"
        raise InputError(
            f"{place}: is no sample of its theory, since {cause}. It serves only as a `start`. "
            "Measure the fields that a run keeps with `save: [configurations]`."
        )


def require_flags(path: Path, setup: Setup, L: tuple[int, ...], N: int | None) -> None:
    """The file must bear out --L and --N."""
    extents = setup.theory.shape
    if L and extents not in (L, L * len(extents)):
        raise InputError(f"{path}: has L = {list(extents)}, but --L is {list(L)}. Drop the flag.")
    own_N = setup.as_keys()["N"]
    if N in (None, own_N):
        return
    if not setup.uses("N"):
        raise InputError(f"{path}: is of the model {setup.theory.model}, which has no N. Drop --N.")
    raise InputError(f"{path}: has N = {own_N} on {list(extents)}, but --N is {N}. Check it.")


def convert_configuration(
    path: Path, target: Path, format: str, row: int | None, L: tuple[int, ...], N: int | None
) -> None:
    setup, found = read_configuration(path, row, L)
    require_flags(path, setup, L, N)
    formats.write_field(target, found.model, found.arrays, format, found.label)
    for warning in found.warnings:
        log.warning("%s", warning)
    if found.why_no_sample:
        log.info("%s: serves only as a start, since %s.", target, found.why_no_sample)
    if found.label.row and not formats.writer_of(target, found.model, format).states_label:
        log.info("%s: its weight is in the %s beside it. Keep the two together.", target, TABLE)
