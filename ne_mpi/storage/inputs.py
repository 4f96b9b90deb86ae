"""What a run has read from outside files, so that it goes on once those are gone.

The values of a protocol or a potential are in every stored config. A start field gets a file of
its own.
"""

import logging
import os
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from ne_mpi.atomic import write_atomically
from ne_mpi.config.setup import Setup
from ne_mpi.errors import SettingError
from ne_mpi.keys import paths
from ne_mpi.keys.paths import as_text
from ne_mpi.lattice.protocol import Arrays
from ne_mpi.storage import checkpoints
from ne_mpi.storage.checksummed import DamagedFile, read_checksummed, write_checksummed
from ne_mpi.storage.configurations import read_configuration

START = Path("inputs", "start.h5")
POTENTIAL = Path("inputs", "potential.dat")
log = logging.getLogger(__name__)


def recall(setup: Setup, stored: Setup) -> Setup:
    """Take from the stored config of a run what it has learned, and what lost files have held."""
    gone = paths.gone(setup.as_keys())
    setup = setup.changed(learned=stored.bias.learned)
    for key in {"protocol", "multicanonical"}.intersection(gone):
        if not isinstance(values := stored.as_keys()[key], str):
            setup = setup.changed(**{key: values})
    if "start" in gone and stored.sampling.start_sha256:
        if Path(setup.sampling.start).name != Path(stored.sampling.start).name:
            remark = f", and the run began from {stored.sampling.start}"
            raise paths.no_file("start", setup.sampling.start, remark)
        setup = setup.changed(start_sha256=stored.sampling.start_sha256)
        if not _kept(setup).exists() and not _has_left_its_start(setup, stored):
            raise _lost(setup)
    paths.require_files(setup.as_keys())
    return setup


def check_start(setup: Setup) -> None:
    """Refuse a bad start file before the run begins."""
    paths.require_files(setup.as_keys())
    if _can_be_kept(setup):
        _read_outside(setup)


def keep_start(setup: Setup) -> None:
    """Copy the start field into the run's folder, unless it is there."""
    if _can_be_kept(setup):
        write_checksummed(_kept(setup), setup, _read_outside(setup), updates=0)


def keep_potential(setup: Setup) -> None:
    """Write V into the folder, for the user and for other runs. This run has it in its config."""
    if setup.bias.is_on and not os.path.exists(path := Path(setup.output) / POTENTIAL):
        write_atomically(path, as_text(setup.bias.potential).encode())


def read_start(setup: Setup) -> Arrays:
    try:
        kept = read_checksummed(_kept(setup))
        if kept.setup.sampling.start_sha256 == setup.sampling.start_sha256:
            return kept.arrays
    except DamagedFile as error:
        log.warning("%s Reading %s instead.", error, setup.sampling.start)
        checkpoints.set_aside(_kept(setup))
    except (FileNotFoundError, NotADirectoryError):
        pass
    return _read_outside(setup)


def _kept(setup: Setup) -> Path:
    return Path(setup.output) / START


def _can_be_kept(setup: Setup) -> bool:
    is_wanted = bool(setup.sampling.start_sha256) and not os.path.exists(_kept(setup))
    return is_wanted and os.path.isfile(setup.sampling.start)


def _has_left_its_start(setup: Setup, stored: Setup) -> bool:
    """A run of format 1 has no copy, and needs none once every chain has a checkpoint."""
    saved = {path.name[:5] for path in Path(setup.output, checkpoints.FOLDER).glob("*.h5")}
    return all(
        f"{chain:05d}" in saved for chain in range(min(int(stored.sampling.chains), setup.n_ev))
    )


def _read_outside(setup: Setup) -> Arrays:
    if not os.path.isfile(setup.sampling.start):
        raise _lost(setup)
    path = Path(setup.sampling.start)
    theirs, found = read_configuration(path, None, setup.theory.L)
    have, want = ("{model} with N = {N} and L = {L}".format(**s.as_dict()) for s in (theirs, setup))
    if have != want:
        raise SettingError(
            "start", f"{setup.sampling.start} holds {have}, not {want}. Make them agree."
        )
    if paths.start_sha256(setup.sampling.start) != setup.sampling.start_sha256:
        raise SettingError(
            "start", f"{setup.sampling.start} has changed since the config was read. Start again."
        )
    for warning in (*found.warnings, *_on_other_boundaries(path, found.label.theory, setup)):
        _warn_once(os.path.abspath(path), path.stat().st_mtime_ns, warning)
    return found.arrays


@cache
def _warn_once(file: str, version: int, warning: str) -> None:
    """A run reads its start several times."""
    log.warning("%s", warning)


def _on_other_boundaries(path: Path, stated: Mapping[str, Any], setup: Setup) -> Iterator[str]:
    """Any field is a valid start. But one with another twist or boundary has a seam to heal."""
    ours = setup.theory.as_keys()
    for key in ("twist", "boundary"):
        if key in stated and stated[key] != ours[key]:
            yield (
                f"{path}: has {key} = {stated[key]}, but the run has {ours[key]}. So it is far "
                "from equilibrium there. Make them agree, or thermalise as from a fresh start."
            )


def _lost(setup: Setup) -> SettingError:
    return SettingError(
        "start",
        f"{setup.sampling.start} is gone, and the run in {setup.output} has no sound copy of it. A "
        "chain must begin from it, so put it back.",
    )
