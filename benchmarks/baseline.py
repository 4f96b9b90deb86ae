"""What an update is compared with: the authors' program or, without it, the NumPy oracle."""

import re
import subprocess
import tempfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from benchmarks.timing import Timer, shipped, thermalised, timer
from ne_mpi.formats import authors_spins
from ne_mpi.formats.label import Label
from ne_mpi.lattice.protocol import Arrays
from tests import oracle

_SAMPLE_INPUT = Path(__file__).parent.parent / "tests/data/authors/run/input"
_UPDATES = 20
_UPDATES_ONLY = {"num_Jar_ev": 0, "hierarc_upd": 0, "num_norm": _UPDATES}


class Peer:
    """A binary of cpn_jarzynski, which has its N compiled in."""

    def __init__(self, binary: Path) -> None:
        self._binary = binary.absolute()
        self.N = int(re.findall(r"N = (\d+)", self._log({"therm": 0}))[0])

    def update_timer(self) -> Timer:
        """At the paper's point, by its own clock.

        It starts from a thermalised field of ours, since it is slower on a random one.
        """
        model, field = thermalised(shipped("paper_n21", N=self.N))
        start = model.pack(field)
        changes = {"size": "114 114", "therm": _UPDATES, "start": 2}

        def measure() -> float:
            log = self._log(changes, start)
            return float(re.findall(r"Simulation time: +([\d.]+)", log)[0]) / _UPDATES

        return measure

    def _log(self, changes: Mapping[str, object], start: Arrays | None = None) -> str:
        text = _SAMPLE_INPUT.read_text()
        for key, value in {**_UPDATES_ONLY, **changes}.items():
            text = re.sub(rf"(?m)^{key} .*", f"{key} {value}", text)
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "input").write_text(text)
            if start:
                authors_spins.write(Path(folder, "conf.dat"), start, Label())
            command = [str(self._binary), "input", "protocol"]
            subprocess.run(command, cwd=folder, check=True, capture_output=True)
            return Path(folder, "log.dat").read_text()


def oracle_update_timer(z: np.ndarray, U: np.ndarray) -> Timer:
    """Five times one over-relaxation sweep in three colours. The sides must divide by 3."""
    colours = np.indices(U.shape[:2]).sum(axis=0) % 3
    groups = [colours == colour for colour in range(3)]
    return timer(lambda: oracle.overrelax(z, U, np.ones(U.shape), groups), units=1 / 5)
