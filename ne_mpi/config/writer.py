"""From `Settings` back to a config file."""

import os
from pathlib import Path

import yaml

from ne_mpi.config.keys import READERS, applies
from ne_mpi.config.paths import as_written
from ne_mpi.config.settings import Settings
from ne_mpi.errors import InputError


def as_yaml(settings: Settings, comment: str = "") -> str:
    """Every key that applies. Protocols and potentials that have been read are written out."""
    data = settings.as_dict() | {"checkpoint_every": f"{settings.checkpoint_every:g}s"}
    data |= {key: as_written(data[key]) for key in ("start", "output")}
    if not settings.is_biased:
        del data["multicanonical"]
    elif isinstance(settings.multicanonical, str):
        data["multicanonical"] = as_written(settings.multicanonical)
    if len(settings.L) == 1:
        data["L"] = settings.L[0]
    if not settings.N:
        del data["N"]
    if not settings.flow:
        del data["flow"]
    kept = {key: data[key] for key in READERS if key in data and applies(key, settings)}
    header = "".join(f"# {line}\n" for line in comment.splitlines())
    return header + yaml.safe_dump(kept, sort_keys=False, default_flow_style=None, width=96)


def require_writable(path: Path, source: str) -> None:
    """Before the time is spent on what a config is to hold."""
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if path.is_dir() or not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"{path}: cannot be written. Choose another file.")
    if path.exists() and os.path.isfile(source) and path.samefile(source):
        raise InputError(f"{path}: is the config itself. Choose another file.")


def write_config(settings: Settings, path: Path, comment: str = "") -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(as_yaml(settings, comment), "utf-8")
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}. Choose another.") from None
