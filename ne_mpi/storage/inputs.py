"""What a run has read from outside files, so that it goes on once those are gone.

The values of a protocol or a potential are in every stored config. A start field gets a file of
its own.
"""

import logging
import os
from dataclasses import replace
from pathlib import Path

from ne_mpi.config import paths
from ne_mpi.config.potential import as_text
from ne_mpi.config.settings import Settings
from ne_mpi.errors import SettingError
from ne_mpi.models.protocol import Arrays
from ne_mpi.storage import checkpoints
from ne_mpi.storage.atomic import write_atomically
from ne_mpi.storage.configurations import read_configuration
from ne_mpi.storage.sealed import DamagedFile, read_sealed, write_sealed

START, POTENTIAL = Path("inputs", "start.h5"), Path("inputs", "potential.dat")
log = logging.getLogger(__name__)


def recall(settings: Settings, stored: Settings) -> Settings:
    """Take from the stored config of a run what it has learned, and what lost files have held."""
    gone, settings = paths.gone(settings), replace(settings, learned=stored.learned)
    for key in {"protocol", "multicanonical"}.intersection(gone):
        if not isinstance(values := getattr(stored, key), str):
            settings = replace(settings, **{key: values})
    if "start" in gone and stored.start_sha256:
        if Path(settings.start).name != Path(stored.start).name:
            raise paths.no_file("start", settings, f", and the run began from {stored.start}")
        settings = replace(settings, start_sha256=stored.start_sha256)
        if not _kept(settings).exists() and not _has_left_its_start(settings, stored):
            raise _lost(settings)
    paths.require_files(settings)
    return settings


def check_start(settings: Settings) -> None:
    """Refuse a bad start file before the run begins."""
    paths.require_files(settings)
    if _can_be_kept(settings):
        _read_outside(settings)


def keep_start(settings: Settings) -> None:
    """Copy the start field into the run's folder, unless it is there."""
    if _can_be_kept(settings):
        write_sealed(_kept(settings), settings, _read_outside(settings), updates=0)


def keep_potential(settings: Settings) -> None:
    """For the user, and for other runs. This one takes it from its stored config."""
    if settings.is_biased and not os.path.exists(path := Path(settings.output) / POTENTIAL):
        write_atomically(path, as_text(settings.potential).encode())


def read_start(settings: Settings) -> Arrays:
    try:
        kept = read_sealed(_kept(settings))
        if kept.settings.start_sha256 == settings.start_sha256:
            return kept.arrays
    except DamagedFile as error:
        log.warning("%s Reading %s instead.", error, settings.start)
        checkpoints.set_aside(_kept(settings))
    except (FileNotFoundError, NotADirectoryError):
        pass
    return _read_outside(settings)


def _kept(settings: Settings) -> Path:
    return Path(settings.output) / START


def _can_be_kept(settings: Settings) -> bool:
    is_wanted = bool(settings.start_sha256) and not os.path.exists(_kept(settings))
    return is_wanted and os.path.isfile(settings.start)


def _has_left_its_start(settings: Settings, stored: Settings) -> bool:
    """A run of format 1 has no copy, and needs none once every chain has a checkpoint."""
    saved = {path.name[:5] for path in Path(settings.output, checkpoints.FOLDER).glob("*.h5")}
    return all(f"{chain:05d}" in saved for chain in range(min(int(stored.chains), settings.n_ev)))


def _read_outside(settings: Settings) -> Arrays:
    if not os.path.isfile(settings.start):
        raise _lost(settings)
    found, arrays = read_configuration(Path(settings.start), L=settings.L)
    have, want = (f"{s.model} with N = {s.N} and L = {list(s.L)}" for s in (found, settings))
    if have != want:
        raise SettingError("start", f"{settings.start} holds {have}, not {want}. Make them agree.")
    if paths.start_sha256(settings.start) != settings.start_sha256:
        raise SettingError(
            "start", f"{settings.start} has changed since the config was read. Start again."
        )
    return arrays


def _lost(settings: Settings) -> SettingError:
    return SettingError(
        "start",
        f"{settings.start} is gone, and the run in {settings.output} has no sound copy of it. A "
        "chain must begin from it, so put it back.",
    )
