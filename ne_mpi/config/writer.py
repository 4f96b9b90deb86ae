"""From a `Setup` back to a config file."""

import os
from pathlib import Path

import yaml

from ne_mpi.config.setup import Setup, readers
from ne_mpi.errors import InputError
from ne_mpi.keys.paths import as_written


def as_yaml(setup: Setup, comment: str = "") -> str:
    """Every key that applies. Protocols and potentials that have been read are written out."""
    data = setup.as_dict() | {"checkpoint_every": f"{setup.checkpoint_every:g}s"}
    data |= {key: as_written(data[key]) for key in ("start", "output")}
    if not setup.bias.is_on:
        del data["multicanonical"]
    elif isinstance(setup.bias.multicanonical, str):
        data["multicanonical"] = as_written(setup.bias.multicanonical)
    if len(setup.theory.L) == 1:
        data["L"] = setup.theory.L[0]
    if not data["N"]:
        del data["N"]
    if flow := data.pop("flow"):  # It is long, so it comes last.
        data["flow"] = flow
    kept = {key: data[key] for key in data if key in readers() and setup.uses(key)}
    header = "".join(f"# {line}\n" for line in comment.splitlines())
    return header + yaml.safe_dump(kept, sort_keys=False, default_flow_style=None, width=96)


def require_writable(path: Path, source: str) -> None:
    """Before the time is spent on what a config is to hold."""
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if path.is_dir() or not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"{path}: cannot be written. Choose another file.")
    if path.exists() and os.path.isfile(source) and path.samefile(source):
        raise InputError(f"{path}: is the config itself. Choose another file.")


def write_config(setup: Setup, path: Path, comment: str = "") -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(as_yaml(setup, comment), "utf-8")
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}. Choose another.") from None
