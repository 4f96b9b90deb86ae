"""From their input file to one of our configs.

The config means what the input meant to their program. Where it cannot, a note says what changes,
or else the file is refused.
"""

import logging
import secrets
from pathlib import Path
from typing import Any

from ne_mpi.errors import InputError
from ne_mpi.keys import values
from ne_mpi.keys.document import Node
from ne_mpi.keys.paths import as_written, read_table
from ne_mpi.storage import folder
from ne_mpi.storage.authors import side_files, translation
from ne_mpi.storage.authors.input_file import GAUGE, SPINS, START_FROM_FILE, InputFile
from ne_mpi.storage.authors.methods import method_to_convert
from ne_mpi.storage.authors.translation import EVOLUTIONS
from ne_mpi.storage.configs import write_config

log = logging.getLogger(__name__)
_TITLE = (
    "Converted from the authors' input file. It has one chain, as their program does.\n"
    "For more cores write `chains: auto`, with an n_therm that thermalises each chain."
)


def convert_input(
    path: Path, target: Path, N: int | None, method: str | None, protocol: Path | None
) -> None:
    with folder.readable(path):
        given = InputFile(path)
        method = method_to_convert(given, method)
        keys = translation.common_keys(given, method, N)
        keys |= _start_keys(given, method)
        keys |= _defect_keys(given, method)
        if method in EVOLUTIONS:
            keys |= _evolution_keys(given, method, protocol)
        elif protocol:
            raise InputError(
                f"--protocol is for evolutions, but the method is {method}. Drop it, or give "
                "--method jarzynski."
            )
        else:
            keys |= _chain_keys(given)
        keys["output"] = as_written(f"runs/{target.stem}")
        setup = translation.as_setup(given, keys)
    if "multicanonical" in keys:
        potential = given.file("topo_potential_file").absolute()
        if read_table(potential) == setup.bias.multicanonical:
            setup = setup.changed(multicanonical=str(potential))  # Shorter than its rows.
    _note_missing_keys(given)
    notes = given.surprises() + [f"Not carried over: {line}." for line in given.not_carried_over()]
    notes = [_printable(note) for note in notes]
    write_config(setup, target, "\n".join([_TITLE, *notes]))
    for note in notes:
        log.warning("%s", note)


def _start_keys(given: InputFile, method: str) -> dict[str, Any]:
    """Where the one chain begins, and with which random numbers."""
    keys: dict[str, Any] = {"chains": 1, "seed": translation.seed(given)}
    if not keys["seed"]:
        keys["seed"] = 1 + secrets.randbelow(2**32 - 1)
        key = given.dialect.seed
        given.note(
            f"{given.place(key)}: {key} 0 names no seed: their SU(N) programs then take the clock. "
            f"The seed {keys['seed']} was drawn instead. Give each further run a seed of its own."
        )
    start = given.take("start")
    kind = values.integer(0, START_FROM_FILE)("start", start)
    if kind != START_FROM_FILE:
        return keys | {"start": ("cold", "hot")[kind]}
    given.mark_used("conf_file")
    saved = side_files.saved_configuration(given)
    if not saved.is_file():
        start.fail(f"start 2 loads {saved}, which is no file. Put it there, or set start to 1.")
    if method == "ptbc":
        given.note(f"{start.place}: every replica starts from {saved}, not from its own file.")
    return keys | {"start": Node(as_written(str(saved.absolute())), start.place)}


def _defect_keys(given: InputFile, method: str) -> dict[str, Any]:
    """Ours is a cube across direction 0. Another shape changes ΔF, but no result of tempering."""
    if method not in ("jarzynski", "ptbc"):
        return {}
    sides = translation.defect_sides(given)
    place = given.place("defect_size")
    keys: dict[str, Any] = {"L_d": Node(str(sides[0]), place)}
    if len(set(sides)) > 1:
        if method == "jarzynski":
            raise InputError(f"{place}: a defect here is a cube. Give three equal sides.")
        keys["L_d"] = translation.nearest_cube(given)
        given.note(
            f"{place}: the defect becomes a cube of side {keys['L_d']}. That changes the swap "
            "rates, but no result."
        )
    if direction := given.number("defect_dir"):
        lattice = [given.count("size", side) for side in given.words("size")]
        if direction >= len(lattice) or (
            method == "jarzynski" and lattice[direction] != lattice[0]
        ):
            given.word("defect_dir").fail(
                "a defect here lies across direction 0. Put that side first, and set this to 0."
            )
        given.note(
            f"{given.place('defect_dir')}: the defect lies across direction 0, not {direction}. "
            "That changes no result."
        )
    if method == "ptbc" and (couplings := translation.couplings_of_replicas(given)):
        keys["replicas"] = Node(couplings, couplings[0].place)
    return keys


def _evolution_keys(given: InputFile, method: str, protocol: Path | None) -> dict[str, Any]:
    dialect = given.dialect
    keys: dict[str, Any] = {"n_ev": given.take(dialect.evolutions)}
    if not given.number(dialect.thermalisation):
        keys["n_therm"] = _without_thermalisation(given, given.number(dialect.between))
    given.mark_used(dialect.has_protocol)
    if not given.number(dialect.has_protocol):
        if protocol:
            raise InputError(
                f"{given.path}: {dialect.has_protocol} is 0. Set it to 1, or drop --protocol."
            )
        return keys
    path = protocol or given.file("protocol_file")
    if not path.is_file():
        given.word(dialect.has_protocol).fail(
            f"{dialect.has_protocol} needs a second file, and {path} is none. Give --protocol."
        )
    return keys | translation.protocol_keys(given, method, path)


def _chain_keys(given: InputFile) -> dict[str, Any]:
    """The keys for as many rows as their job would write, and for its bias."""
    dialect = given.dialect
    updates = given.take(dialect.updates)
    saved = side_files.saved_index(given) if given.starts_from_file else 0
    thermalisation = given.number(dialect.thermalisation)
    last = saved + given.count(dialect.updates, updates)
    if dialect is SPINS:
        last += thermalisation
    else:  # It counts among the updates, and those of the saved configuration count too.
        thermalisation = max(0, thermalisation - saved)
    first = translation.first_measurement(given, saved)
    if first > last:
        updates.fail(
            f"{dialect.updates} is {updates.value}, which ends the chain before its first "
            "measurement. Raise it, or use `ne-mpi measure` for one configuration."
        )
    every = max(1, given.number(dialect.measure_every))
    return _bias_keys(given) | {
        "n_ev": 1 + (last - first) // every,
        "n_therm": thermalisation or _without_thermalisation(given, first - saved),
    }


def _without_thermalisation(given: InputFile, updates: int) -> int:
    """With n_therm 0 we would measure the start itself, which their program never does."""
    key = given.dialect.thermalisation
    remedy = "" if given.starts_from_file else " That is too few to thermalise a fresh start."
    given.note(
        f"{given.place(key)}: {key} leaves no thermalisation, so n_therm is just the {updates} "
        f"update(s) before their first row.{remedy}"
    )
    return updates


def _bias_keys(given: InputFile) -> dict[str, Any]:
    potential = given.file("topo_potential_file")
    if not (side_files.ran_with_bias(given) or potential.is_file()):
        return {}
    given.note(f"The run is multicanonical, with the V of {potential.absolute()}.")
    uncooled = {"bias_cooling": 0} if given.dialect is GAUGE else {}
    return {"multicanonical": translation.potential(given), **uncooled}


def _note_missing_keys(given: InputFile) -> None:
    if given.dialect is SPINS:
        optional = ["theta", SPINS.overrelaxation, "num_cool_step"]
    else:
        optional = [GAUGE.overrelaxation, "coolsteps", "coolrepeat"]
    if missing := [key for key in optional if key not in given]:
        given.note(
            f"{given.path}: lacks {', '.join(missing)}, for which their program has no default. "
            "Check theta, n_or and cooling_steps in the config."
        )


def _printable(note: str) -> str:
    """A note quotes names from the user's files, and must stay one line of a YAML comment."""
    return "".join(letter if letter.isprintable() else "?" for letter in note)
