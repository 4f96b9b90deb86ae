"""The evolutions of one run, with their weights."""

import hashlib
import re
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ne_mpi.analysis.series import SHORTEST_REPLICA, Series
from ne_mpi.config.settings import Settings
from ne_mpi.errors import InputError
from ne_mpi.records import Columns
from ne_mpi.storage.folder import read_run


class Sample:
    def __init__(
        self,
        path: Path,
        settings: Settings,
        columns: Columns,
        notes: tuple[str, ...] = (),
        imported: bool = False,
        discard: int = 0,
    ) -> None:
        self.with_discarded = columns
        keep = columns["index"] >= discard
        columns = {name: column[keep] for name, column in columns.items()} if discard else columns
        self.path, self.settings, self.columns = path, settings, columns
        self.notes, self.imported = notes, imported
        self.size = len(columns["W"])
        # exp(-W) itself would overflow: ΔF is -393 at the paper's point.
        self.least_work = float(columns["W"].min())
        self._raw_weights = np.exp(self.least_work - columns["W"])
        self.weights = self._raw_weights / self._raw_weights.mean()
        self.ess = float(1 / np.mean(self.weights**2))
        tag = hashlib.sha256(f"{path.absolute()} {settings.seed}".encode()).hexdigest()[:8]
        name = re.sub(r"[^\w.=+-]", "_", path.absolute().name)
        self.series = Series(f"{name}-{tag}", columns["chain"], columns["Q"])

    @property
    def has_errors(self) -> bool:
        return self.size >= SHORTEST_REPLICA

    @cached_property
    def mean_weight(self) -> Any:
        """⟨exp(least_work - W)⟩"""
        return self.series.mean(self._raw_weights)

    def reweighted(self, values: np.ndarray) -> Any:
        """⟨O exp(-W)⟩ / ⟨exp(-W)⟩, whose fluctuations are w (O - ⟨O⟩) with w of mean 1."""
        value = values[0] + np.mean(self.weights * (values - values[0]))
        return self.series.mean(value + self.weights * (values - value))

    def mean_squared_weight(self) -> Any:
        return self.series.mean(self._raw_weights**2)

    @cached_property
    def independent_samples(self) -> float:
        """Of Q²: n ESS / (2 τ_int)."""
        if not self.has_errors:
            return self.size * self.ess
        tau = self.series.spread(self.reweighted(self.columns["Q"] ** 2)).tau
        return self.size * self.ess / (2 * tau)


class NothingYet(InputError):
    """A run without a usable evolution."""


def load_sample(path: Path, discard: int) -> Sample:
    if discard < 0:
        raise InputError(f"--discard is {discard}. Choose 0 or more.")
    run = read_run(path)
    columns = run.without_gaps()
    usable = len(columns["W"])
    notes = [
        f"{cause} It is left out. Run the config again to redo it."
        for cause in run.damaged.values()
    ]
    if not usable:
        raise NothingYet(" ".join([f"{path}: has no usable evolution yet.", *notes]))
    if usable < run.settings.n_ev:
        notes.append(
            f"The run is not complete: this uses {usable} of {run.settings.n_ev} evolutions, each "
            "chain up to its first gap. Let it finish, or run the config again to resume."
        )
    if (longest := columns["index"].max() + 1) <= discard:
        raise InputError(f"{path}: its longest chain has {longest} evolutions. Discard fewer.")
    return Sample(path, run.settings, columns, tuple(notes), run.imported, discard)
