"""Which of their programs an input file is for.

One file serves them all, and their templates set the keys of several. So the outputs must tell.
If they do not, `import` refuses, since a wrong choice gives wrong numbers. `convert` says what it
chose, since a config states its method for all to see.
"""

import math
from contextlib import suppress

import numpy as np

from ne_mpi.errors import InputError
from ne_mpi.storage.authors import gauge_run, side_files, spin_run
from ne_mpi.storage.authors.input_file import GAUGE, SPINS, InputFile
from ne_mpi.storage.authors.tables import Rows
from ne_mpi.storage.authors.translation import EVOLUTIONS, final_beta, first_measurement

METHODS = ("jarzynski", "ptbc", "periodic", "beta")
_GAUGE_PROGRAMS = {
    "yang_mills_local": "periodic",
    "yang_mills_local_pt": "ptbc",
    "yang_mills_local_pt_multicanonic": "ptbc",
    "yang_mills_local_jarzynski/snf_bc": "jarzynski",
    "yang_mills_local_jarzynski/snf_beta": "beta",
}
"""By the title of the log. That of CP(N-1) is the same for chains and for evolutions."""

_PLAQUETTES_PER_LINK = 6
_STEEPEST_ENERGY = 3
"""Away from a bulk transition, the energy falls no faster than this power of 1 / β."""
_ENERGY_MARGIN = 1.3
"""The factor that is allowed on top, for noise and for the jump at a bulk transition."""
_SIGMAS = 4


def method_to_convert(given: InputFile, flag: str | None) -> str:
    if flag:
        return _checked(given, flag)
    kinds = _kinds_of_evolution(given)
    evolves = given.number(given.dialect.evolutions) > 0
    possible = list(kinds) if evolves else []
    if given.number(given.dialect.updates) or not evolves:
        possible = ["ptbc", *possible] if given.replicas > 1 else [*possible, "periodic"]
    ran = _method_in_log(given)
    if ran in possible or (ran == "periodic" and "ptbc" in possible):
        return ran
    if evolves and len(kinds) > 1:
        with suppress(InputError):  # There may be no tables yet.
            if len(fitting := _kinds_that_fit_the_work(given)) == 1:
                possible.sort(key=lambda method: method not in fitting)
    if len(possible) > 1:
        given.note(
            f"{given.path}: has the keys of {' and of '.join(possible)}. The config is for "
            f"{possible[0]}. Give --method for another."
        )
    return possible[0]


def method_that_ran(given: InputFile, flag: str | None) -> str:
    if flag:
        _checked(given, flag)
    elif given.dialect is GAUGE and side_files.program(given) not in ("", *_GAUGE_PROGRAMS):
        raise InputError(
            f"{given.file('log_file')}: is of {side_files.program(given)[:40]}, whose tables hold "
            "other measurements. If they are of a chain or of evolutions, give --method."
        )
    in_log = _method_in_log(given)
    has_work = given.file("work_file").exists() or given.file("intwork_file").exists()
    plans_evolutions = given.number(given.dialect.evolutions) > 0
    plans_chain = given.number(given.dialect.updates) > 0
    if flag:
        evolves = flag in EVOLUTIONS
    else:
        evolves = has_work or in_log in EVOLUTIONS or (plans_evolutions and not plans_chain)
    if evolves:
        return _kind_that_evolved(given, flag, in_log)
    _require_chain(given, is_stated=bool(flag or in_log), has_work=has_work)
    return flag or in_log or _kind_of_chain(given)


def _checked(given: InputFile, flag: str) -> str:
    if flag not in METHODS:
        raise InputError(f"--method is {str(flag)[:40]!r}. Choose {' or '.join(METHODS)}.")
    if flag == "beta" and given.dialect is SPINS:
        raise InputError(
            f"--method is beta, but {given.path} is for CP(N-1), where their program has no "
            "evolutions in β. Choose another."
        )
    if flag == "ptbc" and given.replicas < 2:
        raise InputError(
            f"--method is ptbc, but {given.path} has one replica. Choose periodic, or raise "
            f"{given.dialect.replicas}."
        )
    return flag


def _method_in_log(given: InputFile) -> str:
    method = _GAUGE_PROGRAMS.get(side_files.program(given), "")
    return _kind_of_chain(given) if method == "ptbc" else method


def _kind_of_chain(given: InputFile) -> str:
    return "ptbc" if given.replicas > 1 else "periodic"


def _defect_links(given: InputFile) -> int:
    sides = [given.count("defect_size", side) for side in given.words("defect_size")]
    return math.prod(sides * 3 if len(sides) == 1 else sides) if sides else 0


def _kinds_of_evolution(given: InputFile) -> tuple[str, ...]:
    """The kinds that the input file allows. Their program for β needs `num_flow_dmeas`."""
    may_be_in_beta = "flow_beta_target" in given or given.number("num_flow_dmeas") > 0
    if given.dialect is SPINS or not may_be_in_beta:
        return ("jarzynski",)
    return EVOLUTIONS if _defect_links(given) else ("beta",)


def _kind_that_evolved(given: InputFile, flag: str | None, in_log: str) -> str:
    kinds = _kinds_of_evolution(given)
    if not flag and len(kinds) == 1 and in_log != "beta":
        return kinds[0]
    if given.dialect is SPINS:
        return "jarzynski"
    fitting = _kinds_that_fit_the_work(given)
    work = given.file("work_file")
    if flag:
        if fitting and flag not in fitting:
            raise InputError(
                f"{work}: the size of this work fits {fitting[0]}, not --method {flag}. Check the "
                "flag, and that the input file is that of these tables."
            )
        return flag
    if in_log in EVOLUTIONS and (in_log in fitting or not fitting):
        return in_log
    if len(fitting) == 1 and in_log not in EVOLUTIONS:
        given.note(f"{work}: no log names the method. By the size of the work it is {fitting[0]}.")
        return fitting[0]
    cause = f"does not fit the {in_log} of the log" if in_log in EVOLUTIONS else "does not tell"
    raise InputError(
        f"{given.path}: may be for evolutions of a defect or in β, and the work {cause}. "
        "Give --method jarzynski or --method beta."
    )


def _kinds_that_fit_the_work(given: InputFile) -> list[str]:
    """Each kind of evolution confines the mean work to a range, and mostly the two are apart."""
    work = gauge_run.read_work(given).whole()
    is_last = np.append(np.diff(work.index) != 0, True)  # Earlier rows are from on the way.
    W = work.values[is_last, 0]
    mean = float(np.median(W))  # A few early rows may be far from equilibrium.
    noise = _SIGMAS * (W.std(ddof=1) / math.sqrt(len(W)) if len(W) > 1 else abs(mean))
    beta = given.real("beta")
    fitting = []

    # Closing a defect lowers their action, by at most β for each plaquette that it touches.
    if -beta * _PLAQUETTES_PER_LINK * _defect_links(given) <= mean <= noise:
        fitting.append("jarzynski")

    # In β, W = Δβ × plaquettes × the mean energy on the way, which is close to that at the end.
    target = final_beta(given)
    if target != beta and min(beta, target) > 0:
        plaquettes = gauge_run.count_plaquettes(given)
        final_energy = 1 - gauge_run.mean_plaquette(given)
        at_end = (target - beta) * plaquettes * final_energy
        at_start = at_end * (target / beta) ** _STEEPEST_ENERGY
        least, most = sorted((abs(at_end), abs(at_start)))
        size = mean if target > beta else -mean
        if least / _ENERGY_MARGIN <= size <= most * _ENERGY_MARGIN:
            fitting.append("beta")
    return fitting


def _require_chain(given: InputFile, is_stated: bool, has_work: bool) -> None:
    """Evolutions must not pass for measurements without weights. Their indices may show them.

    `is_stated` says that a flag or the log names a chain.
    """
    if not given.number(given.dialect.evolutions) or side_files.ran_with_bias(given):
        return
    reader = gauge_run if given.dialect is GAUGE else spin_run
    rows = reader.read_measurements(given).whole()
    every = max(1, given.number(given.dialect.measure_every, 1))
    misfit = rows.index % every != 0
    if not given.starts_from_file:
        misfit |= rows.index < given.number(given.dialect.thermalisation)
    may_be_chain = _counts_as(given, rows, first_measurement(given, 0), every)
    may_be_evolutions = _counts_as(given, rows, *_count_of_evolutions(given))
    work = given.file("work_file")
    if has_work and (misfit.any() or may_be_evolutions):
        raise InputError(
            f"{rows.place(0)}: these rows are counted like evolutions, and their work lies beside "
            "them. Drop --method, or move the work away if it is of another run."
        )
    if misfit.any() or (may_be_evolutions and not (may_be_chain or is_stated)):
        raise InputError(
            f"{rows.place(int(misfit.argmax()))}: this index is that of an evolution, but "
            f"{work} is missing. Put it beside the input file."
        )
    if may_be_evolutions and not is_stated:
        raise InputError(
            f"{rows.path}: its indices fit both a chain and evolutions, and there is no {work}. "
            f"Put that beside the input file, or give --method {_kind_of_chain(given)}."
        )


def _count_of_evolutions(given: InputFile) -> tuple[int, int]:
    """The index of the first measurement after a fresh start, and the stride."""
    if given.dialect is SPINS:
        return 1, 1
    between = given.number(GAUGE.between)
    return given.number(GAUGE.thermalisation) + between + given.number(GAUGE.steps), between


def _counts_as(given: InputFile, rows: Rows, first: int, stride: int) -> bool:
    begins_right = given.starts_from_file or rows.index[0] == first
    return bool(begins_right and (len(rows) == 1 or np.median(np.diff(rows.index)) == stride))
