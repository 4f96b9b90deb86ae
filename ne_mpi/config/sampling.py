"""The keys that all methods share: how chains begin, and when they give a snapshot."""

from dataclasses import dataclass

from ne_mpi.keys import paths
from ne_mpi.keys.section import Section, key
from ne_mpi.keys.values import choice, integer, word_or

read_n_or = integer(0, 1000)


@dataclass(frozen=True, kw_only=True)
class Sampling(Section):
    n_relax: int = key(integer(1, 10**9), 1, required=True)
    n_or: int = key(read_n_or, 4)
    precision: str = key(choice("double", "single"), "double")
    start: str = key(word_or(paths.WORDS["start"], paths.start), "hot")
    start_sha256: str = key(None, "")
    """The checksum of the start, if that is a file."""
    n_therm: int = key(integer(0, 10**9), 0, required=True)
    chains: int | str = key(word_or(("auto",), integer(1, 65536)), "auto")
    seed: int = key(integer(0, 2**64 - 1), 0)

    @property
    def bytes_per_real(self) -> int:
        return 4 if self.precision == "single" else 8

    def snapshot_at(self, index: int) -> int:
        """The number of updates after which a chain gives this snapshot."""
        return self.n_therm + index * self.n_relax

    def next_index(self, updates: int) -> int:
        """The first snapshot that a chain gives at or after so many updates."""
        return max(0, -((self.n_therm - updates) // self.n_relax))
