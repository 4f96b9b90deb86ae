"""Other programs' configuration files, one format in each module. docs/formats.md lists them.

A format offers `recognises(head)`, `read(path, hints)` and perhaps `write(path, arrays)`.
"""

from types import ModuleType

from ne_mpi.storage.formats import authors_gauge, authors_spins, ildg, milc, nersc, openqcd

FORMATS: dict[str, ModuleType] = {
    "ildg": ildg,
    "nersc": nersc,
    "milc": milc,
    "authors_gauge": authors_gauge,
    "authors_spins": authors_spins,
    "openqcd": openqcd,  # It has no magic number, so it is tried last.
}
HEAD_BYTES = 256


def recognise(head: bytes) -> str | None:
    """The format of a file that begins with these bytes."""
    return next((name for name, module in FORMATS.items() if module.recognises(head)), None)
