"""Where the recipes send their pilots, and where all findings are kept."""

from collections import defaultdict

from ne_mpi.config.setup import Setup
from ne_mpi.tuning.defects import Sizes
from ne_mpi.tuning.pilots import Findings, Pilot, name_of
from ne_mpi.tuning.race import Race
from ne_mpi.tuning.scale import Scale
from ne_mpi.tuning.terms import Timings


class Lab:
    def __init__(self, point: Setup, race: Race, timings: Timings) -> None:
        self.point = point
        self.race = race
        self.timings = timings
        self.scale = Scale(point)
        self.sizes = Sizes(point, self.scale)
        self._findings: dict[tuple[Pilot, str], list[Findings]] = defaultdict(list)

    def run(self, pilot: Pilot, setup: Setup, share: float) -> list[Findings]:
        """Return all that this pilot has found for this set-up, now and before."""
        self.found(pilot, setup).extend(self.race.run(pilot, setup, share))
        return self.found(pilot, setup)

    def found(self, pilot: Pilot, setup: Setup) -> list[Findings]:
        return self._findings[pilot, name_of(setup)]
