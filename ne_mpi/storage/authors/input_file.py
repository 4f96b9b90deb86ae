"""Their input file, lines of `key value... # comment`, as one of our configs."""

import math
import re
from pathlib import Path
from typing import Any

from ne_mpi.config import values
from ne_mpi.config.document import Node, from_python
from ne_mpi.config.paths import read_protocol
from ne_mpi.config.potential import read_table
from ne_mpi.config.reader import Nodes
from ne_mpi.config.text import read_text
from ne_mpi.errors import InputError
from ne_mpi.models import model_of_format
from ne_mpi.storage.authors.dialects import GAUGE, REASONS, SPINS
from ne_mpi.storage.authors.tables import Rows

_count = values.integer(0, 10**12)
_real = values.real(0, 10**4)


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
        self.dialect = GAUGE if len(self._words("size")) == 4 else SPINS

    def __contains__(self, key: str) -> bool:
        return key in self._entries

    def file(self, key: str, default: str) -> Path:
        name = values.text(key, self._entries[key]) if key in self else default
        return self.path.parent / name

    def number(self, key: str, default: int = 0) -> int:
        return _count(key, self._entries[key]) if key in self else default

    def guess_method(self) -> str:
        """Their programs share one input format, so this goes by which counts are set."""
        evolves = self.number(next(iter(self.dialect.evolutions)))
        method = self.chain_method()
        return self.evolution_method() if evolves and method != "ptbc" else method

    def evolution_method(self) -> str:
        in_beta = "flow_beta_target" in self and "defect_size" not in self
        return "beta" if in_beta or b"snf_beta" in self._head("log_file") else "jarzynski"

    def chain_method(self) -> str:
        count = self._words(self.dialect.replicas)[:1]
        return "ptbc" if count and _count(self.dialect.replicas, count[0]) > 1 else "periodic"

    def require_plain_chain(self, rows: Rows) -> None:
        """Evolutions whose work is lost must not pass for measurements without weights."""
        every, therm = self.dialect.measure_every, self.number("therm", self.number("thermal"))
        rows = rows.whole()
        misfit = rows.index % max(1, self.number(every, 1)) != 0
        misfit |= (rows.index < therm) & (self.number("start") != 2)
        if self.number(next(iter(self.dialect.evolutions))) and misfit.any():
            raise InputError(
                f"{rows.place(int(misfit.argmax()))}: this index is that of an evolution, but "
                f"{self.file('work_file', 'work.dat')} is missing. Put it beside the input file."
            )

    def saved_counts(self) -> list[int]:
        """Of the saved configuration: its index, or its counts of updates and evolutions."""
        pattern = rb"4(?: \d+){4} (\d+) (\d+) " if self.dialect is GAUGE else rb"(\d+) \d+ \d+ \d+"
        match = re.match(pattern, self._head("conf_file"))
        return [int(count) for count in match.groups()] if match else []

    def find_N(self) -> int | None:
        """N is compiled into their program. It shows in the log and in a configuration."""
        if match := re.search(self.dialect.N_in_log, self._head("log_file")):
            return int(match[1])
        head = self._head("conf_file")
        if self.dialect is SPINS:
            return int(match[1]) if (match := re.match(rb"\d+ (\d+) \d+ \d+", head)) else None
        if match := re.match(rb"4((?: [1-9]\d*){4}) .*\n", head):
            size = self._output("conf_file").stat().st_size - match.end()
            link = size / (4 * math.prod(map(int, match[1].split())))
            return {32: 2, **{16 * N * N: N for N in range(2, 99)}}.get(round(link))
        return None

    def translate(self, method: str, N: int | None, output: str) -> Nodes:
        """Our keys, but for `start` and `protocol`."""
        found, dialect = self.find_N(), self.dialect
        if N and found and found != N:
            raise InputError(
                f"--N is {N}, but the files beside {self.path} have N = {found}. Drop it."
            )
        if (N := N or found) is None:
            raise InputError(f"{self.path}: N is not in it, nor in a log beside it. Give --N.")
        evolves = method in ("jarzynski", "beta")
        names = dialect.same | (dialect.evolutions if evolves else {})
        names |= {} if evolves else {dialect.measure_every: "n_relax"}
        nodes = {ours: self._take(key) for key, ours in names.items() if key in self}
        derived: dict[str, Any] = {"model": model_of_format(dialect.format), "N": N}
        derived |= {"method": method, "output": output, "hierarchy": self._hierarchy()}
        if method == "ptbc" and dialect.replicas in self:
            nodes["n_replicas"], *c = self._words(dialect.replicas, take=True)
            nodes |= {"replicas": Node(c, c[0].place)} if c else {}
        if not evolves:
            # Only their gauge program counts the thermalisation among its updates.
            skipped = max(0, self.number("thermal") - 1)
            updates = _count(dialect.updates, self._take(dialect.updates))
            every = max(1, self.number(dialect.measure_every, 1))
            derived["n_ev"] = updates // every - skipped // every
        nodes |= from_python(derived, str(self.path)).items("")
        return nodes | (self._gauge_keys(method) if dialect is GAUGE else {})

    def start(self) -> Node:
        node = self._take("start")
        kind = values.integer(0, 2)("start", node)
        return self._take("conf_file") if kind == 2 else Node(("cold", "hot")[kind], node.place)

    def protocol(self, path: Path | None) -> Node:
        key = self.dialect.has_protocol
        if not self.number(key):
            if path:
                raise InputError(f"{self.path}: {key} is 0. Set it to 1, or drop --protocol.")
            self._used.add(key)
            return Node("linear", str(self.path))
        node, path = self._take(key), path or self.file("protocol_file", "protocol")
        if not path.is_file():
            node.fail(f"{key} needs a second file, and {path} is none. Give --protocol.")
        self._used.add("protocol_file")
        if self.dialect is SPINS:
            return from_python(read_protocol(path), str(path))
        # Theirs holds c or β itself, and ours the part of the way.
        in_beta = self.evolution_method() == "beta"
        keys = ("beta", "flow_beta_target") if in_beta else ("flow_bc_beta0", "")
        first, last = (
            _real(key, self._entries[key]) if key in self else end for end, key in enumerate(keys)
        )
        steps = [_real("a step", Node(word, str(path))) for word in read_text(path).split()]
        return from_python([(step - first) / (last - first or 1) for step in steps], str(path))

    def has_run_with_bias(self) -> bool:
        """Only their multicanonical program writes its acceptances."""
        return self.dialect is SPINS and self.file("multicanonic_acc_file", "").is_file()

    def potential_file(self) -> Path:
        return self.file("topo_potential_file", "topo_potential").absolute()

    def potential(self) -> Node:
        """Its rows. `grid_max` and `grid_step` say nothing more, unless they are wrong."""
        table = read_table(self.potential_file())
        grid = {"grid_max": table[-1][0], "grid_step": table[1][0] - table[0][0]}
        self._used.add("topo_potential_file")
        for key in grid.keys() & self._entries.keys():
            if math.isclose(_real(key, self._entries[key]), grid[key], abs_tol=1e-4):
                self._used.add(key)
        return from_python(table, str(self.potential_file()))

    def not_honoured(self) -> list[str]:
        """Every key that the translation has not used, with the reason."""
        by_reason: dict[str, list[str]] = {}
        for key in self._entries:
            if key not in self._used:
                by_reason.setdefault(REASONS.get(key, "unknown"), []).append(key[:40])
        return [f"{', '.join(keys)}: {reason}" for reason, keys in by_reason.items()]

    def _gauge_keys(self, method: str) -> Nodes:
        if self.number("anisotropic"):
            self._take("anisotropic").fail("there is no anisotropic action here. Set this to 0.")
        self._used |= {"anisotropic", "coolsteps", "coolrepeat"}
        cooling = self.number("coolsteps") * self.number("coolrepeat")
        nodes = {"cooling_steps": from_python(cooling, str(self.path))}
        if method == "beta":
            nodes |= {"beta_prior": self._take("beta"), "beta": self._take("flow_beta_target")}
        elif method != "periodic":
            extents = self._words("defect_size", take=True)
            if len({_count("defect_size", extent) for extent in extents}) != 1:
                self._take("defect_size").fail("a defect here is a cube. Give three equal sides.")
            nodes["L_d"] = extents[0]
            sides = [_count("size", side) for side in self._words("size")]
            if (mu := self.number("defect_dir")) > 3 or sides[mu] != sides[0]:
                self._take("defect_dir").fail(
                    "a defect here lies across direction 0. Put that side first, and set this to 0."
                )
            self._used.add("defect_dir")
        return nodes

    def _output(self, key: str) -> Path:
        path = self.file(key, key.replace("_file", ".dat"))
        return path if path.is_file() else path.with_name(path.name + "_replica_0")

    def _head(self, key: str) -> bytes:
        try:
            with open(self._output(key), "rb") as file:
                return file.read(4096)
        except OSError:
            return b""

    def _take(self, key: str) -> Node:
        if key not in self:
            raise InputError(
                f"{self.path}: lacks {key}. Is it an input file of the authors' program?"
            )
        self._used.add(key)
        return self._entries[key]

    def _words(self, key: str, take: bool = False) -> list[Node]:
        node = self._take(key) if take else self._entries.get(key, Node([], ""))
        return node.value if isinstance(node.value, list) else [node]

    def _hierarchy(self) -> list[dict[str, int]]:
        """`hierarc_upd` is the number of levels, their margins, then their repeats."""
        if "hierarc_upd" not in self:
            return []
        words = self._words("hierarc_upd", take=True)
        count, *numbers = [_count("hierarc_upd", word) for word in words] or [-1]
        if count and len(numbers) != 2 * count:
            self._take("hierarc_upd").fail(
                "hierarc_upd needs a number of levels, then that many margins and repeats."
            )
        return [{"margin": numbers[k], "repeats": numbers[count + k]} for k in range(count)]
