"""The rows of one run, with their weights and their Monte Carlo series."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ne_mpi.analysis.identity import identify
from ne_mpi.analysis.rounding import with_charge
from ne_mpi.analysis.series import SHORTEST_REPLICA, Series
from ne_mpi.errors import InputError
from ne_mpi.records import FIELD_LABEL, Columns, in_real_parts, measured_numbers
from ne_mpi.storage.folder import StoredRun, read_run

_FEWEST_CHANGES = 20


class Sample:
    """The rows of one run, without the first `discard` of each chain."""

    def __init__(self, run: StoredRun, discard: int = 0) -> None:
        if discard < 0:
            raise InputError(f"--discard is {discard}. Choose 0 or more.")
        self._run, self._discard = run, discard
        self.path = run.path
        self.setup = run.setup
        self.imported = run.imported
        self.has_costs = "visits" in run.columns
        self.paths = run.paths
        self.complex_names = {name for name, c in run.columns.items() if np.iscomplexobj(c)}
        self.with_discarded = columns = in_real_parts(with_charge(run).without_gaps())
        self.notes = _notes(run, len(columns["W"]))
        if not (kept := columns["index"] >= discard).any():
            longest = columns["index"].max() + 1
            raise InputError(
                f"{run.path}: its longest chain has {longest} evolutions. Discard fewer."
            )
        identity = identify(run, columns)
        self.columns = columns = {name: column[kept] for name, column in columns.items()}
        unweighted = _unweighted(columns, self.setup.theory.is_open)
        self.series = Series(*identity, kept, unweighted, columns.get(FIELD_LABEL))
        self.size = len(columns["W"])
        # exp(-W) itself would overflow: ΔF is -393 at the paper's point.
        self.least_work = float(columns["W"].min())
        self._raw_weights = np.exp(self.least_work - columns["W"])
        self.weights = self._raw_weights / self._raw_weights.mean()
        self.ess = float(1 / np.mean(self.weights**2))

    def with_columns(self, changes: Columns) -> "Sample":
        """The same run with other values in some stored columns, given for `with_discarded`."""
        return Sample(replace(self._run, columns=self._run.without_gaps() | changes), self._discard)

    @property
    def has_errors(self) -> bool:
        return self.size >= SHORTEST_REPLICA

    @property
    def is_weighted(self) -> bool:
        return bool(self.columns["W"].any())

    @property
    def flow_times(self) -> np.ndarray:
        """The times of E_flow and Q_flow. Runs that do not store them have equal steps."""
        if "t_flow" in self.columns:
            return np.asarray(self.with_discarded["t_flow"].max(axis=0), float)
        return np.linspace(0, self.setup.measurement.gradient_flow, self.columns["E_flow"].shape[1])

    @property
    def is_flowed(self) -> np.ndarray:
        """Whether each row was flowed. With `flow_every`, most hold zeros in place of a flow."""
        if "t_flow" in self.columns:
            return np.asarray(self.columns["t_flow"][:, -1] > 0)
        return np.full(self.size, "E_flow" in self.columns)

    @property
    def more_rows(self) -> str:
        """The remedy for too few rows. Another program's ensemble has no n_ev to raise."""
        return "Measure more fields" if self.imported else "Raise n_ev"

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
    def charge_steps(self) -> np.ndarray:
        """The differences of Q between two measurements of a field in a row.

        The replicas of a chain take turns to be measured. A turn of one with another Q is no
        change of the charge, so each is followed by its label.
        """
        columns = self.columns
        chain = columns["chain"]
        label = columns.get(FIELD_LABEL, 0 * chain)
        order = np.lexsort((label, chain))
        is_same_field = (np.diff(chain[order]) == 0) & (np.diff(label[order]) == 0)
        return np.asarray(np.diff(columns["Q"][order])[is_same_field].round(6))

    @property
    def decay_time(self) -> float:
        """The decay time of Q in rows, from ⟨ΔQ²⟩ = 2 Var Q (1 - exp(-1 / τ))."""
        if not self.charge_steps.any():
            return 0.0
        rho = 1 - np.mean(self.charge_steps**2) / (2 * self.columns["Q"].var())
        return float(-self.setup.method.n_fields / np.log(rho)) if rho > 0 else 0.0

    @property
    def decays(self) -> float:
        """How many decay times the fields of all chains have seen, at most one for each row."""
        return self.size / max(self.decay_time / self.setup.method.n_fields, 1)

    @property
    def is_frozen(self) -> bool:
        """Whether Q has changed only a few times, though it had many chances."""
        steps = self.charge_steps
        return int(np.count_nonzero(steps)) < min(_FEWEST_CHANGES, len(steps) / 5)

    @cached_property
    def independent_samples(self) -> float:
        """The number of independent samples of Q², which is n ESS / 2τ_int."""
        if not self.has_errors:
            return self.size * self.ess
        tau = self.series.autocorrelation(self.reweighted(self.columns["Q"] ** 2)).tau
        return self.size * self.ess / (2 * tau)

    @cached_property
    def worth(self) -> float:
        """How many independent samples without weights would give the same error of ⟨Q²⟩.

        A bias has a low ESS on purpose, so there the error itself must tell.
        """
        if self.setup.bias.is_on and self.has_errors:
            mean = self.reweighted(Q2 := self.columns["Q"] ** 2)
            if variance := self.series.autocorrelation(mean).variance:
                return float(np.mean(self.weights * (Q2 - mean.value) ** 2) / variance)
        return self.independent_samples


def _unweighted(columns: Columns, is_open: bool) -> Columns:
    """Any number that was measured may show a slow mode.

    Charge moves quickly near open boundaries, and slowly in the middle half between them.
    """
    charge = {"Q": columns["Q"], "Q²": columns["Q"] ** 2}
    if is_open and "Q_slices" in columns:
        quarter = columns["Q_slices"].shape[1] // 4
        charge["Q² of the middle"] = columns["Q_slices"][:, quarter:-quarter].sum(axis=1) ** 2
    return charge | {name: columns[name] for name in measured_numbers(columns)}


class NothingYet(InputError):
    """A run without a usable evolution."""


def load_sample(path: Path, discard: int) -> Sample:
    return Sample(read_run(path), discard)


def _notes(run: StoredRun, usable: int) -> list[str]:
    """About all that is stored or planned, but not used."""
    again = "`measure`" if run.measured else "the config"
    notes = [
        f"{cause} It is left out. Run {again} again to redo it." for cause in run.damaged.values()
    ]
    notes += run.refused
    if not usable:
        raise NothingYet(" ".join([f"{run.path}: has no usable evolution yet.", *notes]))
    if usable < (planned := max(run.setup.n_ev, run.done)):
        notes.append(
            f"The run is not complete: this uses {usable} of {planned} evolutions, each "
            f"chain up to its first gap. Let it finish, or run {again} again to resume."
        )
    return notes
