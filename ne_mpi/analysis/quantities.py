"""The formulas. Each value is a pyerrors `Obs`, or a plain number for a very short run."""

import zlib
from collections.abc import Sequence
from operator import itemgetter
from typing import Any

import numpy as np

from ne_mpi.analysis.arrays import common_column
from ne_mpi.analysis.ensemble import Ensemble
from ne_mpi.analysis.extension import analyses_of
from ne_mpi.analysis.sample import Sample
from ne_mpi.analysis.series import SHORTEST_REPLICA, pe
from ne_mpi.config.setup import Setup
from ne_mpi.lattice.defect import Defect
from ne_mpi.records import measured_numbers


def _delta_F(sample: Sample) -> Any:
    return sample.least_work - np.log(sample.mean_weight)


def free_energy(samples: Sequence[Sample], ensemble: Ensemble) -> dict[str, Any]:
    """ΔF = -ln ⟨exp(-W)⟩ belongs to the prior, so runs combine only if they share it."""
    prior_keys = (*Defect.declared(), "c_prior", "beta_prior")
    priors = {itemgetter(*prior_keys)(sample.setup.as_keys()) for sample in samples}
    if len(priors) > 1 or not all(sample.setup.method.has_work for sample in samples):
        return {}
    return {"delta_F": ensemble.over_runs([_delta_F(sample) for sample in samples])}


def work_statistics(sample: Sample) -> dict[str, Any]:
    W = sample.columns["W"]
    mean = sample.series.mean
    return {
        "D_KL": mean(W) - _delta_F(sample),
        "ESS": sample.mean_weight**2 / sample.mean_squared_weight(),
        "var_W": mean((W - W.mean()) ** 2),
    }


def observables(ensemble: Ensemble, setup: Setup) -> dict[str, Any]:
    columns = {name: common_column(ensemble, name) for name in ensemble.names}
    plain = measured_numbers({name: own for name, own in columns.items() if own is not None})
    measured = {name: ensemble.obs(name) for name in sorted(plain, key=str.lower)}
    found = {"energy": measured["energy"], "Q": measured["Q"]}
    if setup.theory.is_open:  # The whole charge feels the ends, so only the model can give χ.
        found |= {"Q2": ensemble.obs(ensemble["Q"] ** 2), "chi": None}
    else:
        found |= _moments(ensemble, setup.theory.is_even_in_Q)
    for analysis in analyses_of(setup):
        found |= analysis.derive(ensemble, setup, measured | found)
    found |= {name: obs for name, obs in measured.items() if name not in found}
    return {name: obs for name, obs in found.items() if obs is not None}


def _moments(ensemble: Ensemble, is_even: bool) -> dict[str, Any]:
    """χ = k₂ / V and b₂ = -k₄ / (12 k₂), from the cumulants k of Q."""
    Q = ensemble["Q"]
    k2 = Q2 = ensemble.obs(Q**2) + _unseen_sectors(ensemble)
    central4 = ensemble.obs(Q**4)
    if not is_even:
        Q1 = ensemble.obs(Q)
        Q3 = ensemble.obs(Q**3)
        k2 = Q2 - Q1**2
        central4 = central4 - 4 * Q3 * Q1 + 6 * Q2 * Q1**2 - 3 * Q1**4
    found = {"Q2": Q2, "chi": k2 / float(ensemble["volume"][0])}
    return found | ({"b2": (3 * k2**2 - central4) / (12 * k2)} if float(k2) > 1e-12 else {})


def _unseen_sectors(ensemble: Ensemble) -> Any:
    """A Q² that never changed has no scatter. Yet one more field could move its mean by 1 / n."""
    Q2 = ensemble["Q"] ** 2
    if np.ptp(Q2) or len(Q2) < SHORTEST_REPLICA:
        return 0.0
    effective = len(Q2) / np.mean(ensemble.weights**2)
    # pyerrors takes equal names for the same unknown, and a fit may hold several such ensembles.
    name = f"unseen sectors {zlib.crc32(ensemble['energy'].tobytes()):08x}"
    return pe.cov_Obs(0.0, effective**-2, name)
