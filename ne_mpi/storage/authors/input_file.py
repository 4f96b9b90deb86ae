"""Their input file, lines of `key value... # comment`, as one of our configs."""

import re
from pathlib import Path
from typing import Any

from ne_mpi.config import values
from ne_mpi.config.document import Node, from_python
from ne_mpi.config.paths import read_protocol
from ne_mpi.config.reader import Nodes
from ne_mpi.config.text import read_text
from ne_mpi.errors import InputError

_SAME = {
    "size": "L",
    "beta": "beta",
    "theta": "theta",
    "therm": "n_therm",
    "num_micro": "n_or",
    "num_cool_step": "cooling_steps",
    "rng_seed": "seed",
    "defect_size": "L_d",
}
_JARZYNSKI = {"num_Jar_ev": "n_ev", "num_Jar_steps": "n_step", "num_Jar_relax": "n_relax"}
_OUTPUTS = "data_file topo_file work_file intwork_file log_file swap_acc_file swap_track_file"
_MULTICANONICAL = (
    "grid_step grid_max num_single_site_stoc_upd topo_potential_file multicanonic_acc_file"
)
_REASONS = {
    **dict.fromkeys(_OUTPUTS.split(), "all results go to the folder `output`"),
    **dict.fromkeys(_MULTICANONICAL.split(), "there is no multicanonical method"),
    **dict.fromkeys(("save_conf_every", "conf_file"), "checkpoints go by `checkpoint_every`"),
    **dict.fromkeys(("rng_start", "rng_state_file"), "random streams depend on the seed alone"),
    "num_norm": "every heat bath restores the norms",
    "meas_cool_every": "`save: [cooling]` keeps every cooling step",
    **dict.fromkeys(
        [*_JARZYNSKI, "num_MC_step", "meas_every", "protocol_Jar", "num_replica"],
        "they belong to another method",
    ),
}
_count = values.integer(0, 10**12)


class InputFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._entries: Nodes = {}
        self._used: set[str] = set()
        for number, line in enumerate(read_text(path).split("\n"), 1):
            if words := line.partition("#")[0].split():
                place = f"{path}:{number}"
                parts = [Node(word, place, path.parent) for word in words[1:]]
                node = parts[0] if len(parts) == 1 else Node(parts, place, path.parent)
                if words[0] in self._entries:
                    node.fail(f"{words[0]} is given twice. Keep one.")
                self._entries[words[0]] = node

    def file(self, key: str, default: str) -> Path:
        return self.path.parent / values.text(key, self._entries.get(key, Node(default, "")))

    def number(self, key: str, default: int = 0) -> int:
        return _count(key, self._entries[key]) if key in self._entries else default

    def guess_method(self) -> str:
        """Their programs share one input format, so this goes by which counts are set."""
        if self.number("num_replica", 1) > 1:
            return "ptbc"
        return "jarzynski" if self.number("num_Jar_ev") else "periodic"

    def find_N(self) -> int | None:
        """N is compiled into their program. It shows in the log and in a configuration's header."""
        for key, default, pattern in (
            ("log_file", "log.dat", rb"model with N = (\d+)"),
            ("conf_file", "conf.dat", rb"\A\d+ (\d+) \d+ \d+"),
        ):
            path = self.file(key, default)
            for candidate in filter(Path.is_file, (path, path.with_name(path.name + "_replica_0"))):
                with open(candidate, "rb") as file:
                    if match := re.search(pattern, file.read(4096)):
                        return int(match[1])
        return None

    def translate(self, method: str, N: int | None, output: str) -> Nodes:
        """Our keys, but for `start` and `protocol`."""
        found = self.find_N()
        if N and found and found != N:
            raise InputError(
                f"--N is {N}, but the files beside {self.path} have N = {found}. Drop it."
            )
        if (N := N or found) is None:
            raise InputError(f"{self.path}: N is not in it, nor in a log beside it. Give --N.")
        names = _SAME | (_JARZYNSKI if method == "jarzynski" else {"meas_every": "n_relax"})
        names |= {"num_replica": "n_replicas"} if method == "ptbc" else {}
        nodes = {ours: self._take(key) for key, ours in names.items() if key in self._entries}
        derived: dict[str, Any] = {"N": N, "method": method, "output": output}
        derived["hierarchy"] = self._hierarchy()
        if method != "jarzynski":
            steps = _count("num_MC_step", self._take("num_MC_step"))
            derived["n_ev"] = steps // max(1, self.number("meas_every", 1))
        return nodes | from_python(derived, str(self.path)).items("")

    def start(self) -> Node:
        node = self._take("start")
        kind = values.integer(0, 2)("start", node)
        return self._take("conf_file") if kind == 2 else Node(("cold", "hot")[kind], node.place)

    def protocol(self, path: Path | None) -> Node:
        if not self.number("protocol_Jar"):
            if path:
                raise InputError(
                    f"{self.path}: protocol_Jar is 0. Set it to 1, or drop --protocol."
                )
            self._used.add("protocol_Jar")
            return Node("linear", str(self.path))
        node, path = self._take("protocol_Jar"), path or self.path.parent / "protocol"
        if not path.is_file():
            node.fail(f"protocol_Jar needs a second file, and {path} is none. Give --protocol.")
        return from_python(read_protocol(path), str(path))

    def not_honoured(self) -> list[str]:
        """Every key that the translation has not used, with the reason."""
        by_reason: dict[str, list[str]] = {}
        for key in self._entries:
            if key not in self._used:
                by_reason.setdefault(_REASONS.get(key, "unknown"), []).append(key[:40])
        return [f"{', '.join(keys)}: {reason}" for reason, keys in by_reason.items()]

    def _take(self, key: str) -> Node:
        if key not in self._entries:
            raise InputError(
                f"{self.path}: lacks {key}. Is it an input file of the authors' program?"
            )
        self._used.add(key)
        return self._entries[key]

    def _hierarchy(self) -> list[dict[str, int]]:
        """`hierarc_upd` is the number of levels, their margins, then their repeats."""
        if "hierarc_upd" not in self._entries:
            return []
        node = self._take("hierarc_upd")
        words = node.value if isinstance(node.value, list) else [node]
        count, *numbers = [_count("hierarc_upd", word) for word in words] or [-1]
        if count and len(numbers) != 2 * count:
            node.fail("hierarc_upd needs a number of levels, then that many margins and repeats.")
        return [{"margin": numbers[k], "repeats": numbers[count + k]} for k in range(count)]
