"""Look-alikes of the files of the authors' gauge programs, with made-up numbers."""

from pathlib import Path

import numpy as np

PLAQUETTE = 0.6
PLAQUETTES = 6 * 4**4
COMMON = {"size": "4 4 4 4", "beta": 6.0, "theta": 0, "thermal": 20, "overrelax": 2, "randseed": 7}
COMMON |= {"start": 1, "coolsteps": 5, "coolrepeat": 1, "defect_dir": 0, "defect_size": "2 2 2"}
EVOLUTIONS = COMMON | {"num_flow_ev": 12, "num_flow_between": 3, "num_flow_steps": 10}
EVOLUTIONS |= {"flow_beta_target": 6.02, "num_flow_dmeas": 10}
"""With the keys of both kinds, as in their template."""
TEMPERING = COMMON | {"sample": 42, "measevery": 2, "N_replica_pt": "3 1.0 0.5 0.0"}


def write_input(keys, **changes):
    """A value of None leaves the key out. New keys come last."""
    lines = [f"{key} {value}\n" for key, value in (keys | changes).items() if value is not None]
    Path("input").write_text("".join(lines))


def write_log(program, *lines):
    title = f"| Simulation details for yang_mills_{program} |"
    Path("log.dat").write_text("\n".join([title, "number of colors: 3", *lines, ""]))


def write_measurements(indices, size="4 4 4 4"):
    """Return the uncooled charges. The cooled one is the number of the row."""
    charges = np.random.default_rng(1).normal(size=len(indices))
    rows = [
        f"{index} {PLAQUETTE} {PLAQUETTE} 0.1 0.2 {charge} {row} 0.99 \n"
        for row, (index, charge) in enumerate(zip(indices, charges, strict=True))
    ]
    Path("dati.dat").write_text(f"4 {size} \n" + "".join(rows))
    return charges


def write_chain(size="4 4 4 4"):
    return write_measurements(range(20, 43, 2), size)


def write_evolutions(mean_work, steps=(10,), beta=6.0, size="4 4 4 4"):
    """Twelve, each measured after these steps. Return the work at their ends."""
    W = mean_work + np.random.default_rng(2).normal(scale=0.1, size=12)
    places = [(number, step) for number in range(1, 13) for step in steps]
    write_measurements([20 + 3 * number + step for number, step in places], size)
    rows = [f"{number} {W[number - 1] * step / 10:.16f}\n" for number, step in places]
    Path("work.dat").write_text(f"# {beta:f} 4 {size} \n" + "".join(rows))
    return W


def work_in_beta(change):
    """With their action, which is β (1 - plaquette) for each plaquette."""
    return change * PLAQUETTES * (1 - PLAQUETTE)


def write_configuration(name, updates, N=3):
    """Of the tempering package, whose header has no count of evolutions."""
    header = f"4 4 4 4 4 {updates} {'a' * 32}\n".encode()
    Path(name).write_bytes(header + bytes(4 * 4**4 * 16 * N * N))
