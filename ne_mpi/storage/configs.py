"""Writing a config file, as `tune`, `train` and `convert` do."""

import os
from pathlib import Path

from ne_mpi.atomic import write_atomically
from ne_mpi.config.setup import Setup
from ne_mpi.config.writer import as_yaml
from ne_mpi.errors import InputError


def require_writable(path: Path, source: str) -> None:
    """Refuse a bad place before the time is spent on what the config is to hold."""
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if path.is_dir() or not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"{path}: cannot be written. Choose another file.")
    if path.exists() and os.path.isfile(source) and path.samefile(source):
        raise InputError(f"{path}: is the config itself. Choose another file.")


def write_config(setup: Setup, path: Path, comment: str = "") -> None:
    """Write the file. If that fails, one that was there stays as it was."""
    write_atomically(path, as_yaml(setup, comment).encode())
