"""Other programs' configuration files, one format in each module. docs/formats.md lists them.

A module ends with its `Format`. `FORMATS` is the only list of them: the choices of `--format` and
the lists in messages follow from it.
"""

from ne_mpi.storage.formats import authors_gauge, authors_spins, hirep, ildg, milc, nersc, openqcd
from ne_mpi.storage.formats.common import Format

FORMATS: dict[str, Format] = {
    "ildg": ildg.FORMAT,
    "nersc": nersc.FORMAT,
    "milc": milc.FORMAT,
    "authors_gauge": authors_gauge.FORMAT,
    "authors_spins": authors_spins.FORMAT,
    # These have no magic number, so they are tried last.
    "hirep": hirep.FORMAT,
    "openqcd": openqcd.FORMAT,
}


def recognise(head: bytes) -> str | None:
    """The format of a file that begins with these bytes."""
    return next((name for name, format in FORMATS.items() if format.recognises(head)), None)


def titles() -> list[str]:
    """What messages call the formats, each once."""
    return list(dict.fromkeys(format.title for format in FORMATS.values()))


def choices() -> list[str]:
    """The values of `--format`, each once."""
    flags = (format.writer.flag for format in FORMATS.values() if format.writer)
    return list(dict.fromkeys(flags))
