"""What an update is compared with: the authors' program or, without it, the NumPy oracle."""

import re
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.timing import Timer, timer
from tests import oracle

_SAMPLE_INPUT = Path(__file__).parent.parent / "tests/data/authors/run/input"
_UPDATES = 20


class Peer:
    """A binary of cpn_jarzynski, which has its N compiled in."""

    def __init__(self, binary: Path) -> None:
        self._binary = binary.absolute()
        self.N = int(re.findall(r"N = (\d+)", self._log(8, 0))[0])

    def update_timer(self, L: int, copies: int = 1) -> Timer:
        """By its own clock, without its set-up. Several copies load the machine as ranks do."""

        def one(_: int) -> float:
            return (self._seconds(L, _UPDATES) - self._seconds(L, 0)) / _UPDATES

        def measure() -> float:
            with ThreadPoolExecutor(copies) as pool:
                return float(np.mean(list(pool.map(one, range(copies)))))

        return measure

    def _seconds(self, L: int, updates: int) -> float:
        return float(re.findall(r"Simulation time: +([\d.]+)", self._log(L, updates))[0])

    def _log(self, L: int, updates: int) -> str:
        text = _SAMPLE_INPUT.read_text()
        changes = {"size": f"{L} {L}", "therm": updates, "num_Jar_ev": 0, "hierarc_upd": 0}
        for key, value in (changes | {"num_norm": _UPDATES}).items():
            text = re.sub(rf"(?m)^{key} .*", f"{key} {value}", text)
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "input").write_text(text)
            command = [str(self._binary), "input", "protocol"]
            subprocess.run(command, cwd=folder, check=True, capture_output=True)
            return Path(folder, "log.dat").read_text()


def oracle_update_timer(z: np.ndarray, U: np.ndarray) -> Timer:
    """Five times one over-relaxation sweep in three colours. The sides must divide by 3."""
    colours = np.indices(U.shape[:2]).sum(axis=0) % 3
    groups = [colours == colour for colour in range(3)]
    return timer(lambda: oracle.overrelax(z, U, np.ones(U.shape), groups), units=1 / 5)
