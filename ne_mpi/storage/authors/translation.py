"""Their keys as ours: the part that `convert` and `import` have in common."""

import math
from pathlib import Path
from typing import Any

from ne_mpi.config.reader import Nodes, resolve
from ne_mpi.config.setup import Setup
from ne_mpi.errors import InputError
from ne_mpi.keys import values
from ne_mpi.keys.document import Node, from_python, read_text
from ne_mpi.keys.paths import Table, read_table
from ne_mpi.storage.authors import side_files
from ne_mpi.storage.authors.input_file import GAUGE, SPINS, InputFile, read_real

EVOLUTIONS = ("jarzynski", "beta")
_read_seed = values.integer(-(2**63), 2**64 - 1)
_GRID_TOLERANCE = 1e-4


def as_setup(given: InputFile, keys: dict[str, Any]) -> Setup:
    """Check our keys. Those that are `Node`s keep their line in the input file for messages."""
    place = str(given.path)
    nodes: Nodes = {
        key: value if isinstance(value, Node) else from_python(value, place)
        for key, value in keys.items()
    }
    return resolve(nodes, place).setup


def common_keys(given: InputFile, method: str, N: int | None) -> dict[str, Any]:
    """The theory, the updates and the cooling."""
    dialect = given.dialect
    N = side_files.find_N(given, N)
    given.mark_used("size")
    keys: dict[str, Any] = {
        "model": dialect.model,
        "N": N,
        **theory_keys(given),
        "method": method,
        "L": Node(given.words("size"), given.place("size")),
        "beta": given.take("beta"),
        "n_therm": _count(given, dialect.thermalisation),
        "hierarchy": _hierarchy(given),
    }
    if dialect is SPINS and "theta" in given:
        keys["theta"] = given.take("theta")
    if dialect.overrelaxation in given:
        keys["n_or"] = _count(given, dialect.overrelaxation)
    if dialect is GAUGE or "num_cool_step" in given:
        keys["cooling_steps"] = _cooling_steps(given)
    if method in EVOLUTIONS:
        keys |= _evolution_keys(given, method)
    else:
        keys["n_relax"] = _count(given, dialect.measure_every)
    if method == "ptbc":
        given.mark_used(dialect.replicas)
        keys["n_replicas"] = given.words(dialect.replicas)[0]
    return keys


def seed(given: InputFile) -> int:
    """The seed as their generators take it: 32 bits unsigned for SU(N), its modulus for CP(N-1)."""
    written = _read_seed(given.dialect.seed, given.take(given.dialect.seed))
    return written % 2**32 if given.dialect is GAUGE else abs(written)


def first_measurement(given: InputFile, saved: int) -> int:
    """The index of the first row of a chain that starts at the index `saved`.

    CP(N-1) thermalises at every start. SU(N) waits only until its index has reached `thermal`.
    """
    thermalisation = given.number(given.dialect.thermalisation)
    if given.dialect is SPINS:
        earliest = saved + thermalisation + 1
    else:
        earliest = max(saved + 1, thermalisation)
    every = max(1, given.number(given.dialect.measure_every, 1))
    return earliest + -earliest % every


def defect_sides(given: InputFile) -> list[int]:
    """One side for CP(N-1), and three for SU(N)."""
    given.mark_used("defect_size", "defect_dir")
    if given.dialect is SPINS or len(given.words("defect_size")) < 2:
        side = given.count("defect_size", given.word("defect_size"))
        return [side] if given.dialect is SPINS else [side] * 3
    sides = [given.count("defect_size", side) for side in given.words("defect_size")]
    if len(sides) != 3:
        raise InputError(
            f"{given.place('defect_size')}: defect_size has {len(sides)} sides. Give three."
        )
    return sides


def nearest_cube(given: InputFile) -> int:
    """The side of our defect that has about as many links as theirs."""
    sides = defect_sides(given)
    links = math.prod(sides)
    lattice = [given.count("size", side) for side in given.words("size")]
    width = min(lattice[1:] or lattice)
    return max(1, min(width, round(links ** (1 / len(sides)))))


def couplings_of_replicas(given: InputFile) -> list[Node]:
    """c for each replica, or none if they are spaced evenly. Only the first is measured."""
    key = given.dialect.replicas
    couplings = given.words(key)[1:]
    if couplings and read_real(key, couplings[0]) != 1:
        couplings[0].fail(
            f"the first replica has c = {couplings[0].value}, so the one that is measured is not "
            "periodic. Give a run whose first c is 1."
        )
    return couplings


def protocol_steps(given: InputFile, path: Path) -> list[float]:
    """c or β after each step. Their gauge program reads no more values than it has steps."""
    words = [
        Node(word, f"{path}:{number}")
        for number, line in enumerate(read_text(path).split("\n"), 1)
        for word in line.partition("#")[0].split()
    ]
    steps = given.number(given.dialect.steps)
    if given.dialect is GAUGE and len(words) > steps:
        given.note(f"{path}: only its first {steps} values count, as in their program.")
        words = words[:steps]
    if not words or len(words) != steps:
        raise InputError(
            f"{path}: the protocol has {len(words)} values, but {given.dialect.steps} is {steps}. "
            "Give one for each step."
        )
    return [read_real("a step", word) for word in words]


def final_beta(given: InputFile, protocol: Path | None = None) -> float:
    """With a protocol file, their program ends at its last value and ignores the target."""
    path = protocol or given.file("protocol_file")
    if given.number(GAUGE.has_protocol) and path.is_file():
        return protocol_steps(given, path)[-1]
    return given.real("flow_beta_target")


def protocol_keys(given: InputFile, method: str, path: Path) -> dict[str, Any]:
    """Their file holds c or β itself, and our `protocol` the part of the way."""
    given.mark_used("protocol_file")
    steps = protocol_steps(given, path)
    keys: dict[str, Any] = {}
    if method == "beta":
        first = given.real("beta")
        last = keys["beta"] = steps[-1]
        if last != given.real("flow_beta_target"):
            given.note(f"{path}: ends at β = {last:g}, which overrules flow_beta_target.")
    else:
        first = given.real("flow_bc_beta0") if given.dialect is GAUGE else 0.0
        last = 1.0
    fractions = [(step - first) / (last - first or 1) for step in steps]
    return keys | {"protocol": from_python(fractions, str(path))}


def potential(given: InputFile) -> Table:
    """The rows that their program reads: those from -`grid_max` up to `grid_max`."""
    table = read_table(given.file("topo_potential_file"))
    given.mark_used("topo_potential_file")
    lowest = table[0][0]
    step = table[1][0] - lowest
    if "grid_step" in given and abs(given.real("grid_step") - step) < _GRID_TOLERANCE:
        given.mark_used("grid_step")
    if "grid_max" in given and abs(given.real("grid_max") + lowest) < _GRID_TOLERANCE:
        given.mark_used("grid_max")
        return table[:2] + tuple(row for row in table[2:] if row[0] < step / 2 - lowest)
    return table


def _count(given: InputFile, key: str) -> Node:
    word = given.take(key)
    return Node(str(given.count(key, word)), word.place)


def _evolution_keys(given: InputFile, method: str) -> dict[str, Any]:
    dialect = given.dialect
    keys: dict[str, Any] = {}
    for ours, theirs in (("n_step", dialect.steps), ("n_relax", dialect.between)):
        keys[ours] = _count(given, theirs)
        if not given.number(theirs):
            raise InputError(
                f"{given.place(theirs)}: {theirs} is 0 or missing, but evolutions need steps, and "
                "updates between their starts. Give a run where it is 1 or more."
            )
    if method == "beta":
        keys["beta_prior"] = given.take("beta")
        keys["beta"] = given.take("flow_beta_target")
        if "flow_beta_target" not in given:
            given.note(f"{given.path}: lacks flow_beta_target, which their program then sets to 6.")
    elif dialect is GAUGE:
        keys["c_prior"] = given.take("flow_bc_beta0")
        if given.real("flow_bc_beta0") and max(defect_sides(given)) > 1:
            given.note(
                f"{given.place('flow_bc_beta0')}: a plaquette with two defect links has c² in "
                "their prior and c in ours, so the two ΔF differ. No other result does."
            )
    return keys


def _cooling_steps(given: InputFile) -> int:
    """The last step at which they measure."""
    if given.dialect is GAUGE:
        given.mark_used("coolsteps", "coolrepeat")
        return given.number("coolsteps") * given.number("coolrepeat")
    given.mark_used("num_cool_step")
    steps = given.number("num_cool_step")
    unmeasured = steps % max(1, given.number("meas_cool_every", 1))
    if unmeasured:
        given.note(
            f"{given.place('num_cool_step')}: their last measurement is after "
            f"{steps - unmeasured} cooling steps, so that is cooling_steps."
        )
    return steps - unmeasured


def _hierarchy(given: InputFile) -> list[dict[str, int]]:
    """`hierarc_upd` is the number of levels, their margins, then their repeats."""
    given.mark_used("hierarc_upd")
    numbers = [given.count("hierarc_upd", word) for word in given.words("hierarc_upd")]
    if "hierarc_upd" not in given or numbers[:1] == [0]:
        return []
    if not numbers or len(numbers) != 1 + 2 * numbers[0]:
        raise InputError(
            f"{given.place('hierarc_upd')}: hierarc_upd needs a number of levels, then that many "
            "margins and repeats."
        )
    margins = numbers[1 : 1 + numbers[0]]
    repeats = numbers[1 + numbers[0] :]
    layers = []
    for margin, times in zip(margins, repeats, strict=True):
        if not times:  # Then the levels within this one are never reached either.
            break
        layers.append({"margin": margin, "repeats": times})
    return layers


def theory_keys(given: InputFile) -> dict[str, Any]:
    """The terms that their SU(N) programs may add to Wilson's action: as our keys, or refused."""
    if given.dialect is not GAUGE:
        return {}
    _refuse_anisotropy(given)
    _refuse_trace_deformation(given)
    return _twist(given) | _theta(given)


def _twist(given: InputFile) -> dict[str, Any]:
    """Their planes have our order, and their phases our sign.

    Their corner is at 0 and ours at L - 1. That changes no result, but it does change the links.
    """
    given.mark_used("k_twist")
    words = given.words("k_twist")
    if not any(read_real("k_twist", k) for k in words):
        return {}
    return {"twist": Node(words, given.place("k_twist"))}


def _theta(given: InputFile) -> dict[str, Any]:
    """Their program ignores θ unless it was built for it, and only then does the log state θ."""
    given.mark_used("theta")
    if not given.real("theta"):
        return {}
    if not side_files.program(given):
        given.note(
            f"{given.place('theta')}: theta is {given.real('theta'):g}, and no log shows whether "
            "their program was built with --enable-use-theta. If not, it ignored this key: then "
            "set it to 0."
        )
    elif side_files.logged(given, "theta") is None:
        given.note(
            f"{given.place('theta')}: theta is taken as 0, since {given.file('log_file')} shows "
            "that their program was built without the θ term."
        )
        return {}
    return {"theta": given.take("theta")}


def _refuse_anisotropy(given: InputFile) -> None:
    if given.number("anisotropic"):
        given.word("anisotropic").fail("there is no anisotropic action here. Set this to 0.")
    given.mark_used("anisotropic")


def _refuse_trace_deformation(given: InputFile) -> None:
    """Only one of their programs adds this term, so a log may show that it was ignored."""
    is_set = any(read_real("htracedef", h) for h in given.words("htracedef"))
    if is_set and side_files.program(given) in ("", "yang_mills_tracedef"):
        raise InputError(
            f"{given.place('htracedef')}: htracedef asks for a trace deformation, which ne-mpi "
            "does not have. If the run is not one of yang_mills_tracedef, delete this line."
        )
