"""The formulas of the results. Each is a pyerrors `Obs`, or a plain number for a very short run."""

import math
from operator import itemgetter
from typing import Any

import numpy as np

from ne_mpi.analysis.ensemble import Ensemble
from ne_mpi.analysis.extension import analysis_of_model
from ne_mpi.analysis.sample import Sample
from ne_mpi.lattice.defect import Defect
from ne_mpi.records import measured_numbers


def quantities(ensemble: Ensemble) -> dict[str, Any]:
    """All that can be computed, before the verdict."""
    found = free_energy(ensemble)
    if len(ensemble.samples) == 1 and ensemble.setup.method.has_work:
        found |= _work_statistics(ensemble.samples[0])
    return found | _observables(ensemble)


def free_energy(ensemble: Ensemble) -> dict[str, Any]:
    """ΔF = -ln ⟨exp(-W)⟩ belongs to the prior, so runs combine only if they share it."""
    samples = ensemble.samples
    prior_keys = (*Defect.declared(), "c_prior", "beta_prior")
    priors = {itemgetter(*prior_keys)(sample.setup.as_keys()) for sample in samples}
    if len(priors) > 1 or not all(sample.setup.method.has_work for sample in samples):
        return {}
    return {"delta_F": ensemble.over_runs([_delta_F(sample) for sample in samples])}


def _delta_F(sample: Sample) -> Any:
    return sample.least_work - np.log(sample.mean_weight)


def _work_statistics(sample: Sample) -> dict[str, Any]:
    W = sample.columns["W"]
    mean = sample.series.mean
    return {
        "D_KL": mean(W) - _delta_F(sample),
        "ESS": sample.mean_weight**2 / sample.mean_squared_weight(),
        "var_W": mean((W - W.mean()) ** 2),
    }


def _observables(ensemble: Ensemble) -> dict[str, Any]:
    analysis = analysis_of_model(ensemble.setup)
    columns = {name: ensemble.common_column(name) for name in ensemble.names}
    plain = measured_numbers({name: own for name, own in columns.items() if own is not None})
    means = {name: ensemble.obs(name) for name in sorted(plain, key=str.lower)}
    found = {"energy": means["energy"], "Q": means["Q"]} | _moments(ensemble)
    found |= analysis.derive(ensemble, means | found)
    for name, ratio in analysis.ratios.items():
        if all(found.get(factor) is not None for factor in ratio.powers):
            found[name] = math.prod(found[factor] ** n for factor, n in ratio.powers.items())
    if "acceptance" in means:
        found["acceptance"] = _acceptance(ensemble)
    found |= {name: obs for name, obs in means.items() if name not in found}
    return {name: obs for name, obs in found.items() if obs is not None}


def _moments(ensemble: Ensemble) -> dict[str, Any]:
    """χ = k₂ / V and b₂ = -k₄ / (12 k₂), from the cumulants k of Q."""
    theory, Q = ensemble.setup.theory, ensemble["Q"]
    k2 = Q2 = ensemble.obs(Q**2)
    if theory.is_open:  # The whole charge feels the ends, so only the model can give χ.
        return {"Q2": Q2, "chi": None}
    central4 = ensemble.obs(Q**4)
    if not theory.is_even_in_Q:
        Q1 = ensemble.obs(Q)
        Q3 = ensemble.obs(Q**3)
        k2 = Q2 - Q1**2
        central4 = central4 - 4 * Q3 * Q1 + 6 * Q2 * Q1**2 - 3 * Q1**4
    b2 = (3 * k2**2 - central4) / (12 * k2) if float(k2) > 1e-12 else math.nan
    return {"Q2": Q2, "chi": k2 / float(ensemble["volume"][0]), "b2": b2}


def _acceptance(ensemble: Ensemble) -> Any:
    """The acceptance of local moves. With n_therm = 0, none comes before the first row."""
    has_moved = ensemble["prior_visits"] > 0
    if not has_moved.any():
        return None
    return ensemble.unweighted(ensemble["acceptance"]) / ensemble.unweighted(has_moved)
