"""What their programs leave beside the tables: a log, configurations and acceptances.

N, the θ term and the choice of program are not in the input file, but show here. Any of these
files may be missing: the log, for one, is written only when a job ends.
"""

import math
import re
from pathlib import Path

from ne_mpi.errors import InputError
from ne_mpi.storage.authors.input_file import GAUGE, SPINS, InputFile

_HEAD_BYTES = 4096
_CONFIGURATION_SUFFIXES = ("", "_replica_0", "_back0", "_back_0", "_replica_0_back0")
_BYTES_PER_LINK = {32: 2} | {16 * N * N: N for N in range(2, 99)}
"""N complex rows of N doubles, except that SU(2) is stored as four reals."""

_LOGGED = {
    "beta": r"beta(?:_0)?:",
    "theta": r"theta:",
    "flow_beta_target": r"beta_target:",
    "coolsteps": r"coolsteps:",
    "coolrepeat": r"coolrepeat:",
    "num_flow_steps": r"number of out-of-equilibrium steps in each evolution:",
    "num_Jar_steps": r"Number of steps for each evolution:",
    "defect_size": r"Defect size:",
    "N_replica_pt": r"number of copies used in parallel tempering:",
    "num_replica": r"Number of replicas used for parallel tempering:",
}
"""Keys that the tables cannot confirm, and the label of each in the log."""


def program(given: InputFile) -> str:
    """The name in the title of the log, or nothing."""
    match = re.search(r"Simulation details for (\S+)", _head(given.file("log_file")))
    return match[1] if match else ""


def logged(given: InputFile, key: str) -> float | None:
    pattern = rf"^{_LOGGED[key]} *(-?\d+\.?\d*)"
    match = re.search(pattern, _head(given.file("log_file")), re.MULTILINE)
    return float(match[1]) if match else None


def beta_that_ran(given: InputFile) -> float | None:
    """The β of the run, from the header of the work or else from the log."""
    match = re.match(r"# (\d+\.\d+) ", _head(given.file("work_file")))
    return float(match[1]) if match else logged(given, "beta")


def compare_with_log(given: InputFile) -> None:
    """An input file is often edited for the next run while the outputs of the last lie there."""
    for key in _LOGGED:
        value = logged(given, key)
        if value is None or key not in given or not given.words(key):
            continue
        word = given.words(key)[0]
        written = given.replicas if key == given.dialect.replicas else given.real(key)
        if not math.isclose(written, value, abs_tol=1e-9):
            raise InputError(
                f"{word.place}: {key} is {written:g}, but {given.file('log_file')} says "
                f"{value:g}. Mend the input file, or move the log away if it is of another run."
            )


def ran_with_bias(given: InputFile) -> bool:
    """Only their multicanonical programs write a table of acceptances."""
    has_table = "multicanonic_acc_file" in given and given.file("multicanonic_acc_file").is_file()
    return has_table or "multicanoni" in program(given)


def saved_configuration(given: InputFile) -> Path:
    """The one that `start 2` loads. Of those of the replicas, the first is periodic."""
    plain = given.file("conf_file")
    first_replica = Path(f"{plain}_replica_0")
    names = (first_replica, plain) if given.replicas > 1 else (plain, first_replica)
    return next((name for name in names if name.is_file()), names[0])


def saved_counts(given: InputFile) -> list[int]:
    """The index of the saved configuration, and then its count of evolutions if it has one."""
    gauge_header = r"4(?: \d+){4} (\d+) (?:(\d+) )?"
    spin_header = r"(\d+) \d+ \d+ \d+"
    header = gauge_header if given.dialect is GAUGE else spin_header
    match = re.match(header, _head(saved_configuration(given)))
    return [int(count) for count in match.groups() if count] if match else []


def saved_index(given: InputFile) -> int:
    """0 if there is no saved configuration."""
    counts = saved_counts(given)
    return counts[0] if counts else 0


def find_N(given: InputFile, flag: int | None) -> int:
    """N is compiled into their program. It shows in the log and in a configuration."""
    in_log = _N_in_log(given)
    names = [Path(f"{given.file('conf_file')}{suffix}") for suffix in _CONFIGURATION_SUFFIXES]
    in_field = next(filter(None, (_N_in_configuration(given, name) for name in names)), None)
    found = {N for N in (in_log, in_field) if N}
    if flag is not None:
        if flag < 2:
            raise InputError(f"--N is {flag}. Choose 2 or more.")
        if found and flag not in found:
            raise InputError(
                f"--N is {flag}, but the files beside {given.path} have N = {min(found)}. Drop it."
            )
        return flag
    if len(found) > 1:
        raise InputError(
            f"{given.file('log_file')}: has N = {in_log}, but the configuration beside it has "
            f"N = {in_field}. Give --N."
        )
    if not found:
        raise InputError(f"{given.path}: N is not in it, nor in a log beside it. Give --N.")
    return found.pop()


def _N_in_log(given: InputFile) -> int | None:
    match = re.search(r"(?:model with N =|number of colors:) (\d+)", _head(given.file("log_file")))
    return int(match[1]) if match else None


def _N_in_configuration(given: InputFile, path: Path) -> int | None:
    head = _head(path)
    if given.dialect is SPINS:
        match = re.match(r"\d+ (\d+) \d+ \d+", head)
        return int(match[1]) if match else None
    match = re.match(r"4((?: [1-9]\d*){4}) .*\n", head)
    if not match:
        return None
    links = 4 * math.prod(map(int, match[1].split()))
    bytes_per_link, rest = divmod(path.stat().st_size - match.end(), links)
    return None if rest else _BYTES_PER_LINK.get(bytes_per_link)


def _head(path: Path) -> str:
    """One character for each byte, so that positions in it are positions in the file."""
    if not path.is_file():
        return ""
    try:
        with open(path, "rb") as file:
            return file.read(_HEAD_BYTES).decode("latin-1")
    except OSError:
        return ""
