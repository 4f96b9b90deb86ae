"""What the figures across runs put on their axes, and the lines that they compare with."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ne_mpi.analysis.efficiency import updates_per_evolution
from ne_mpi.analysis.estimate import Estimate
from ne_mpi.analysis.extension import analysis_of_model
from ne_mpi.analysis.report.rows import ReportedRun


class Axis(NamedTuple):
    label: str
    of: Callable[[ReportedRun], Any]
    log: bool = False

    def is_given(self, row: ReportedRun) -> bool:
        """A run is left out of a figure that would show a result which it lacks."""
        try:
            self.of(row)
        except KeyError:
            return False
        return True


def label_of(axis: Axis, row: ReportedRun) -> str:
    """χ in lattice units carries a power of the spacing for each dimension."""
    dimensions = row.sample.setup.theory.dimensions
    return rf"$a^{dimensions}\chi$" if axis is CHI and dimensions else axis.label


def _result(name: str, label: str, log: bool = False) -> Axis:
    return Axis(label, lambda row: row.results[name], log)


def _variance_at_equilibrium(row: ReportedRun) -> Estimate:
    """Var(χ) of the target distribution, as the run implies it: n error² ESS / (2 τ_int)."""
    sample = row.sample
    value = (row.results["chi"].error or 0) ** 2 * sample.worth
    squares = (sample.weights * (sample.columns["Q"] ** 2 - row.results["Q2"].value)) ** 2
    return Estimate(
        value,
        value
        * squares.std()
        / squares.mean()
        / np.sqrt(sample.size / (2 * row.results["tau_int"].value)),
    )


def _cost_over_ess(row: ReportedRun) -> Estimate:
    ess = row.results["ESS"]
    return ess.scaled(updates_per_evolution(row.sample) / ess.value**2)


def _steps_per_link(row: ReportedRun) -> float:
    setup = row.sample.setup
    links = setup.defect.n_defects * setup.defect.count_links(setup.theory.dimensions or 2)
    return float(row.setting("n_step") / links)


N_STEP = Axis(r"$n_\mathrm{step}$", lambda row: row.setting("n_step"), log=True)
INVERSE_L_D = Axis("$1/L_d$", lambda row: 1 / row.setting("L_d"))
STEPS_PER_LINK = Axis(r"$n_\mathrm{step}$ per defect link", _steps_per_link, log=True)
D_KL = _result("D_KL", r"$\tilde{D}_\mathrm{KL}$")
ESS = _result("ESS", "ESS")
VAR_W = _result("var_W", r"$\mathrm{Var}(W)$")
CHI = _result("chi", r"$\chi$")
TAU = _result("tau_int", r"$\tau_\mathrm{int}(\chi)$")
MERIT = _result(
    "var_chi_cost", r"$\mathrm{Var}(\chi)_\mathrm{NE}\times$ updates per evolution", log=True
)
COST_OVER_ESS = Axis("updates per evolution / ESS", _cost_over_ess, log=True)
VAR_CHI = Axis(r"$\mathrm{Var}(\chi)_p$", _variance_at_equilibrium, log=True)


def _band(axes: Any, estimate: Estimate, label: str) -> None:
    axes.axhline(estimate.value, color="black", linewidth=1, label=label)
    error = estimate.error or 0
    axes.axhspan(
        estimate.value - error, estimate.value + error, color="black", alpha=0.12, linewidth=0
    )


def _best_tempering(point: Sequence[ReportedRun]) -> ReportedRun | None:
    runs = [row for row in point if row.sample.setup.method.n_fields > 1]
    runs = [row for row in runs if "var_chi_cost" in row.results]
    return min(runs, key=lambda row: row.results["var_chi_cost"].value, default=None)


def reference_chi(axes: Any, point: Sequence[ReportedRun]) -> None:
    """A published value, or else a PTBC run, or else the mean of the runs."""
    setup = point[0].sample.setup
    if published := analysis_of_model(setup).published_chi(setup):
        _band(axes, *published)
    elif tempering := _best_tempering(point):
        _band(axes, tempering.results["chi"], tempering.setting("method").upper())
    else:
        # Of runs that share their snapshots, only the best counts.
        ranked = sorted(point, key=lambda row: row.sample.worth)
        rows = {row.sample.series.name: row for row in ranked if "chi" in row.results}.values()
        shares = np.array([row.sample.worth for row in rows])
        values, errors = np.array([row.results["chi"] for row in rows]).T * shares / shares.sum()
        _band(axes, Estimate(values.sum(), float(np.linalg.norm(errors))), "mean of the runs")


def reference_merit(axes: Any, point: Sequence[ReportedRun]) -> None:
    if tempering := _best_tempering(point):
        _band(axes, tempering.results["var_chi_cost"], tempering.setting("method").upper())


def curve(function: Callable[[np.ndarray], np.ndarray], label: str) -> Callable[..., None]:
    def draw(axes: Any, rows: Sequence[ReportedRun]) -> None:
        x = np.linspace(0, axes.get_xlim()[1], 200)
        axes.plot(x, function(x), "k--", linewidth=1, label=label)

    return draw
