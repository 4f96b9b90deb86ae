"""Whether the clover charge shows the sectors, and how χ settles as the field is smoothed."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ne_mpi.analysis.ensemble import Ensemble
from ne_mpi.analysis.extension import Objection
from ne_mpi.analysis.models.sectors import excess_of_Q2
from ne_mpi.analysis.models.sun.scales import box_is_too_small, has_flow, mean_of_flowed
from ne_mpi.analysis.models.sun.spectrum import GLUEBALLS
from ne_mpi.analysis.results import Results
from ne_mpi.analysis.rounding import fit_alpha
from ne_mpi.analysis.sample import Sample
from ne_mpi.config.setup import Setup
from ne_mpi.models.sun.theory import GaugeTheory

_COOLING_STEPS_PER_TIME = 3
_LEAST_SMOOTHING = 0.6  # A flow time. Before it, noise at the scale of the spacing rules Q_clover.
_AMBIGUOUS = 0.3  # A distance from the nearest sector.
_MOST_AMBIGUOUS = 0.15  # With no peaks at all, 40% lie further from it.
_LARGEST_ALPHA = 1.5
_MOST_STEPS = 200
_T0SQ_CHI, _CHI_OVER_SIGMASQ = 6.7e-4, 0.03
_FROM_SECTORS = ("Q", "Q2", "chi", "b2", "P_Q", "chi_over_T4")


def smoothing_time(setup: Setup) -> float:
    """The flow time that smooths as much as this run's measurement does."""
    measurement = setup.measurement
    return measurement.gradient_flow or measurement.cooling_steps / _COOLING_STEPS_PER_TIME


def annotate(results: Results, ensemble: Ensemble) -> None:
    """With open boundaries there are no sectors, and the variance of Q is not V χ."""
    if ensemble.setup.theory.is_open:
        return
    for sample in ensemble.samples:
        alpha, share = _rounding(sample)
        results.details |= {"alpha": alpha} if len(ensemble.samples) == 1 else {}
        if share > _MOST_AMBIGUOUS:
            results.warnings.append(
                (f"{sample.path}: " if len(ensemble.samples) > 1 else "")
                + f"Q is ambiguous on this coarse lattice: {share:.0%} of α Q_clover lie more than "
                f"{_AMBIGUOUS} from a sector. Finer spacings give a more precise continuum limit."
            )
    if has_flow(ensemble) and (charges := ensemble.common_column("Q_flow")) is not None:
        times = ensemble.samples[0].flow_times
        results.details["chi_flow"] = _chi_along(ensemble, mean_of_flowed, charges, "t", times)
    if (charges := ensemble.common_column("Q_clover_cooling")) is not None:
        steps = np.arange(charges.shape[1])  # Runs that do not store them have every step.
        if "cooling_step" in ensemble.names:
            steps = ensemble["cooling_step"][0].astype(int)
        results.details["chi_cooling"] = _chi_along(ensemble, Ensemble.obs, charges, "step", steps)


def _chi_along(
    ensemble: Ensemble, mean: Callable[..., Any], charges: np.ndarray, key: str, amounts: np.ndarray
) -> list[dict[str, Any]]:
    """Var(Q_clover) / V, unrounded, at each amount of smoothing. A long list is thinned."""
    volume = float(ensemble["volume"][0])
    curve = []
    for k in np.unique(np.linspace(0, len(amounts) - 1, _MOST_STEPS + 1).round().astype(int)):
        variance = mean(ensemble, charges[:, k] ** 2)
        if not ensemble.setup.theory.is_even_in_Q:
            variance = variance - mean(ensemble, charges[:, k]) ** 2
        curve.append({key: amounts[k].item()} | ensemble.estimate(variance / volume)._asdict())
    return curve


def objections(results: Results, ensemble: Ensemble) -> Iterator[Objection]:
    """Without peaks at the sectors, α is arbitrary. A value far above the usual ones shows that."""
    fits = [] if ensemble.setup.theory.is_open else map(_rounding, ensemble.samples)
    has_no_alpha = any(alpha > _LARGEST_ALPHA and share > _MOST_AMBIGUOUS for alpha, share in fits)
    if has_no_alpha or smoothing_time(ensemble.setup) < _LEAST_SMOOTHING:
        yield Objection(
            [name for name in _FROM_SECTORS if name in results.names],
            "The fields are too rough for their clover charge to show the topology. Raise "
            "cooling_steps or gradient_flow.",
        )


def _rounding(sample: Sample) -> tuple[float, float]:
    """α, and the share of the charges that lie far from every sector."""
    alpha = fit_alpha(sample.with_discarded["Q_clover"], sample.setup.theory.charge_offset)
    distance = abs(alpha * sample.columns["Q_clover"] - sample.columns["Q"])
    return alpha, float(np.mean(distance > _AMBIGUOUS))


def sector_shifts(results: Results, ensemble: Ensemble) -> dict[str, float]:
    """A scale or a mass changes as 1 + c θ², where c is up to about 0.4 / N².

    The pseudoscalar's correlator gains a constant, which no precision can ignore. The plaquette is
    some ten times less sensitive than t0, in units of its error, and is taken to be right.
    """
    theory = ensemble.setup.section(GaugeTheory)
    if "t0" in results and not box_is_too_small(ensemble, results["t0"].value):
        variance = _T0SQ_CHI * theory.volume / results["t0"].value ** 2
    elif "sigma" in results:
        variance = _CHI_OVER_SIGMASQ * theory.volume * results["sigma"].value ** 2
    else:
        return {"m_0mp": np.inf}
    relative = 0.4 / theory.N**2 * excess_of_Q2(ensemble, variance) / max(variance, 1) ** 2
    powers = dict.fromkeys(("t0", "E_clover", "sigma", "torelon_sigma", "string_tension"), 1.0)
    powers |= dict.fromkeys(("spacing", "w0", "r0", *GLUEBALLS), 0.5) | {"torelon_mass": 1.0}
    shifts = {
        name: n * relative * results[name].value for name, n in powers.items() if name in results
    }
    return shifts | {"m_0mp": np.inf}
