"""Their input file: its keys, the value that their program gives each, and the files it names.

There are two dialects: for spins in two dimensions, and for gauge fields in four. Their parser
reads words, not lines. So several keys may share a line, and a value may stand on the next one. It
compares only the beginning of a word with each key, and the last of two equal keys wins. Where it
would stop with an error but the intent is plain, this one reads on.
"""

import os
import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ne_mpi.errors import InputError
from ne_mpi.keys import values
from ne_mpi.keys.document import Node, read_text


class Dialect(NamedTuple):
    """What each thing is called in one kind of input file."""

    model: str
    thermalisation: str
    overrelaxation: str
    seed: str
    updates: str
    measure_every: str
    replicas: str
    evolutions: str
    steps: str
    between: str
    has_protocol: str
    others: str
    """All further keys, with blanks between them."""
    defaults: dict[str, str]
    """What their parser sets before it reads. Any other missing key has no defined value."""

    @property
    def known(self) -> list[str]:
        chain = [self.thermalisation, self.overrelaxation, self.seed, self.updates]
        chain += [self.measure_every, self.replicas]
        evolution = [self.evolutions, self.steps, self.between, self.has_protocol]
        return [*chain, *evolution, *self.others.split(), *_SHARED.split()]


_SHARED = """size beta theta start defect_size hierarc_upd grid_step grid_max conf_file data_file
    work_file log_file swap_acc_file swap_track_file topo_potential_file multicanonic_acc_file"""

SPINS = Dialect(
    model="cpn",
    thermalisation="therm",
    overrelaxation="num_micro",
    seed="rng_seed",
    updates="num_MC_step",
    measure_every="meas_every",
    replicas="num_replica",
    evolutions="num_Jar_ev",
    steps="num_Jar_steps",
    between="num_Jar_relax",
    has_protocol="protocol_Jar",
    others="""num_single_site_stoc_upd num_norm save_conf_every num_cool_step meas_cool_every
        topo_file intwork_file rng_start rng_state_file""",
    defaults={},
)
GAUGE = Dialect(
    model="sun",
    thermalisation="thermal",
    overrelaxation="overrelax",
    seed="randseed",
    updates="sample",
    measure_every="measevery",
    replicas="N_replica_pt",
    evolutions="num_flow_ev",
    steps="num_flow_steps",
    between="num_flow_between",
    has_protocol="protocol_type",
    others="""anisotropic bet_t htracedef k_twist saveconf_back_every saveconf_analysis_every
        epsilon_metro coolsteps coolrepeat chi_prime_meas topcharge_tprof_meas
        topcharge_tprof_file chiprime_data_file gfstep num_gfsteps gf_meas_each multihit ml_step
        ml_upd ml_level0_repeat ml_file dist_poly transv_dist plaq_dir defect_dir protocol_file
        smearingrho_file flow_beta_target flow_beta_t_target flow_bc_beta0 num_flow_dmeas""",
    defaults={
        "theta": "0",
        "defect_size": "0",
        "flow_beta_target": "6.0",
        "flow_bc_beta0": "0",
        "num_flow_ev": "0",
        "num_flow_steps": "0",
        "num_flow_between": "0",
    },
)

_UNUSED = {
    "all results go to the folder `output`": "data_file topo_file work_file intwork_file log_file "
    "swap_acc_file swap_track_file chiprime_data_file topcharge_tprof_file multicanonic_acc_file",
    "only a chain whose potential file exists gets `multicanonical`": "topo_potential_file",
    "the rows of a potential give its grid": "grid_step grid_max",
    "links are updated in sweeps": "num_single_site_stoc_upd",
    "checkpoints go by `checkpoint_every`": "save_conf_every saveconf_back_every conf_file",
    "`save: [configurations]` keeps every final field": "saveconf_analysis_every",
    "random streams depend on the seed alone": "rng_start rng_state_file",
    "every heat bath restores the norms": "num_norm",
    "`save: [cooling]` keeps every cooling step": "meas_cool_every",
    "`gradient_flow` sets the flow time": "gfstep num_gfsteps gf_meas_each",
    "`observables` can add such measurements": "chi_prime_meas topcharge_tprof_meas",
    "evolutions are measured at their end": "num_flow_dmeas",
    "these evolutions have no smearing layers, but `ne-mpi train` fits some": "smearingrho_file",
    "the action is isotropic": "bet_t flow_beta_t_target",
    "they serve their programs for trace deformations": "htracedef epsilon_metro",
    "they serve their multilevel programs, whose correlators are not measured here": "multihit "
    "ml_step ml_upd ml_level0_repeat ml_file dist_poly transv_dist plaq_dir",
}
REASONS = {key: reason for reason, keys in _UNUSED.items() for key in keys.split()}
"""Why a key is not carried over. One that is not listed belongs to another method."""


_BEGINS_A_NUMBER = re.compile(r"[-+\u2212]?[\d.]")
_HEXADECIMAL = re.compile(r"[-+]?0x[\da-f]{1,16}(\.[\da-f]*)?(p[-+]?\d{1,2})?", re.IGNORECASE)


@dataclass(frozen=True)
class Entry:
    """One key with its values."""

    word: str
    """The key as it is written."""
    key: str | None
    """The key that their parser takes it for, if any."""
    values: list[Node]
    place: str


def read_entries(text: str, path: Path, known: Collection[str]) -> list[Entry]:
    """The entries, in the order of the file."""
    entries: list[Entry] = []
    for number, line in enumerate(text.split("\n"), 1):
        place = f"{path}:{number}"
        for word in line.split():
            last = entries[-1] if entries else None
            if word.startswith("#"):
                break
            if last and _awaits_a_name(last):
                last.values.append(Node(word, place))  # A name may hold a #.
                continue
            word, comment, _ = word.partition("#")
            if last and _is_value(word, place, last):
                last.values.append(Node(_in_decimal(word), place))
            else:
                entries.append(Entry(word, _key_of(word, known), [], place))
            if comment:
                break
    return entries


def _key_of(word: str, known: Collection[str]) -> str | None:
    return max((key for key in known if word.startswith(key)), key=len, default=None)


def _awaits_a_name(entry: Entry) -> bool:
    return entry.key is not None and entry.key.endswith("_file") and not entry.values


def _is_value(word: str, place: str, entry: Entry) -> bool:
    """A key takes the numbers that follow it. Whoever uses it checks how many they are."""
    if _BEGINS_A_NUMBER.match(word):
        return True
    # An unknown key takes its whole line. A known one takes a bad value, to complain of it later.
    return place == entry.place and (entry.key is None or not entry.values)


def _in_decimal(word: str) -> str:
    """C also reads a real number in hexadecimal."""
    return repr(float.fromhex(word)) if _HEXADECIMAL.fullmatch(word) else word


START_FROM_FILE = 2
"""The value of `start` that loads a configuration. 0 is cold and 1 is hot."""

read_count = values.integer(0, 10**12)
read_real = values.real(-(10**4), 10**4)
_LONGEST_SHOWN = 40
_DEFAULT_NAMES = {
    "data_file": "dati.dat",
    "protocol_file": "protocol",
    "topo_potential_file": "topo_potential",
}


class InputFile:
    """An input file. It notes which keys were carried over, and what to tell of the others."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.notes: list[str] = []
        text = read_text(path)
        self.dialect = _dialect_of(text, path)
        self.entries = read_entries(text, path, self.dialect.known)
        self._in_force = {entry.key: entry for entry in self.entries if entry.key}
        self._used: set[str] = set()

    def __contains__(self, key: str) -> bool:
        return key in self._in_force

    def place(self, key: str) -> str:
        return self._in_force[key].place if key in self else str(self.path)

    def words(self, key: str) -> list[Node]:
        """All values of a key, or their parser's default, or none."""
        if key in self:
            return self._in_force[key].values
        default = self.dialect.defaults.get(key)
        return [] if default is None else [Node(default, str(self.path))]

    def word(self, key: str) -> Node:
        """The value of a key that must have exactly one."""
        words = self.words(key)
        if not words and key not in self:
            raise InputError(
                f"{self.path}: lacks {key}. Is it an input file of the authors' program?"
            )
        if len(words) != 1:
            raise InputError(f"{self.place(key)}: {key} has {len(words)} values. Give it one.")
        return words[0]

    def take(self, key: str) -> Node:
        """The same, for a key that is carried over."""
        self.mark_used(key)
        return self.word(key)

    def number(self, key: str, default: int = 0) -> int:
        return self.count(key, self.word(key)) if key in self else default

    def count(self, key: str, word: Node) -> int:
        """One value of a key that takes whole numbers."""
        count = read_count(key, word)
        if not re.fullmatch(r"[-+]?\d+", str(word.value)):
            self.note(
                f"{word.place}: their program stops at {word.shown()}, since it reads only digits "
                f"for {key}. It is taken as {count}."
            )
        return count

    def real(self, key: str) -> float:
        return read_real(key, self.word(key))

    def file(self, key: str) -> Path:
        """A path that leads nowhere is looked for beside the input, as after a copy from afar."""
        if key not in self:
            return self.path.parent / _DEFAULT_NAMES.get(key, key.replace("_file", ".dat"))
        named = self.path.parent / values.text(key, self.word(key))
        return named if os.path.isdir(named.parent) else self.path.parent / named.name

    @property
    def starts_from_file(self) -> bool:
        return self.number("start") == START_FROM_FILE

    @property
    def replicas(self) -> int:
        words = self.words(self.dialect.replicas)
        return self.count(self.dialect.replicas, words[0]) if words else 1

    def prefer(self, key: str, value: float) -> None:
        """Of several entries for a key, put in force the one that an output shows to have run."""
        for entry in self.entries:
            is_rival = entry.key == key and len(entry.values) == 1
            if is_rival and abs(read_real(key, entry.values[0]) - value) < 1e-6:
                self._in_force[key] = entry

    def mark_used(self, *keys: str) -> None:
        self._used.update(keys)

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)

    def surprises(self) -> list[str]:
        """Where the file does not mean what it seems to say, and all notes."""
        found = []
        overruled = set()
        for entry in self.entries:
            word = entry.word[:_LONGEST_SHOWN]
            if entry.key is None:
                found.append(
                    f"{entry.place}: {word} is unknown to their programs, and is left out. If it "
                    "changes the action in your version of them, this is another theory."
                )
                continue
            winner = self._in_force[entry.key]
            if _text_of(entry) != _text_of(winner):
                overruled.add(entry.key)
                found.append(
                    f"{entry.place}: {word} {_text_of(entry)} has no effect. Their parser takes "
                    f"{entry.key} from {winner.word[:_LONGEST_SHOWN]} {_text_of(winner)} at "
                    f"{winner.place}, and so does ne-mpi."
                )
            elif entry.word != entry.key and entry.key not in overruled:
                found.append(f"{entry.place}: their parser reads {word} as {entry.key}.")
        return found + self.notes

    def not_carried_over(self) -> list[str]:
        """Every key that the translation has not used, with the reason."""
        by_reason: dict[str, list[str]] = {}
        for key in self._in_force:
            if key not in self._used:
                reason = REASONS.get(key, "they belong to another method")
                by_reason.setdefault(reason, []).append(key)
        return [f"{', '.join(keys)}: {reason}" for reason, keys in by_reason.items()]


def _text_of(entry: Entry) -> str:
    return " ".join(str(node.value) for node in entry.values)[:_LONGEST_SHOWN]


def _dialect_of(text: str, path: Path) -> Dialect:
    """Tell the dialect by the number of sides. Their gauge programs may have fewer than four."""
    entries = read_entries(text, path, GAUGE.known)
    last = {entry.key: entry for entry in entries}
    if "size" not in last:
        raise InputError(f"{path}: lacks size. Is it an input file of the authors' program?")
    sides = len(last["size"].values)
    if sides == 4:
        return GAUGE
    if sides > 2 or GAUGE.overrelaxation in last or GAUGE.seed in last:
        raise InputError(
            f"{last['size'].place}: size has {sides} sides, but SU(N) has four dimensions here. "
            "Give four sides, or an input file for CP(N-1) with two."
        )
    return SPINS
