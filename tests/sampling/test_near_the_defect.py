"""A periodic ensemble has no special place. So no method may leave a trace where its defect was.

Each observable here is a local term of the action, less its mean over the lattice. The steps are
so hasty that a fault would show.
"""

import numpy as np
import pytest

import ne_mpi
from tests import schwinger_oracle, sun_oracle
from tests.helpers import ROOT, assert_agrees, run
from tests.sampling.test_moves import HASTY

slow = pytest.mark.slow
POINTS = {
    "rotor": {"model": "rotor:ReversibleRotor", "beta": 2, "L": 16, "n_ev": 4000, "n_or": 0},
    "u1": {"model": "u1", "beta": 2, "L": 6, "n_ev": 2000},
    "cpn": {"N": 4, "beta": 0.6, "L": 6, "n_ev": 1500},
    "sun": {"model": "sun", "N": 3, "beta": 5.0, "L": 4, "precision": "single", "n_ev": 600},
    "schwinger": {"model": "schwinger", "beta": 2, "mass": 0.3, "L": 6, "n_ev": 1000, "n_or": 0},
}
CEILINGS = {"rotor": 0.013, "u1": 0.015, "cpn": 0.011, "sun": 0.018, "schwinger": 0.04}
METHODS = {
    "jarzynski": {"n_step": 8, "schedule": "local", "c_prior": 0.4},
    "ncmc": HASTY | {"n_step": 2, "n_hold": 1},
    "ptbc": {"method": "ptbc", "replicas": [1, 0.6, 0.2]},
    "exchange": HASTY | {"method": "exchange", "n_step": 2, "n_replicas": 2},
    "stbc": {"method": "stbc", "n_step": 2, "levels": HASTY["levels"]},
}


def excess(arrays, setup):
    """[x0, x1, ...]: the term of the action across direction 0, less its mean."""
    if "phi" in arrays:
        terms = np.cos(np.roll(arrays["phi"], -1) - arrays["phi"])
    elif "z" in arrays:
        hop = (np.roll(arrays["z"], -1, 0).conj() * arrays["z"]).sum(axis=-1)
        terms = (arrays["U"][..., 0].conj() * hop).real
    elif setup.model == "sun":
        terms = sun_oracle.trace(sun_oracle.plaquettes_from(arrays["U"], 0)).real / 18
    else:
        terms = schwinger_oracle.plaquettes(arrays["U"]).real
    return terms - terms.mean()


def on_the_defect(arrays, setup):
    return excess(arrays, setup)[-1].flat[0]


def behind_it(arrays, setup):
    return excess(arrays, setup)[0].flat[0]


def beside_it(arrays, setup):
    return excess(arrays, setup)[-1].flat[-1]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "model",
    ["rotor", "u1", *(pytest.param(name, marks=slow) for name in ("cpn", "sun", "schwinger"))],
)
def test_no_method_leaves_a_trace_of_its_defect(model, method, monkeypatch, length):
    monkeypatch.syspath_prepend(ROOT / "docs/example")
    places = ("on_the_defect", "behind_it", "beside_it")
    keys = {"L_d": 1, "n_relax": 1, "n_or": 1, "n_therm": 60, "chains": 1, "hierarchy": []}
    keys |= POINTS[model] | METHODS[method]
    keys |= {"cooling_steps": 0, "observables": [f"{__name__}:{place}" for place in places]}
    keys["n_ev"] *= length(1, 10)
    results = ne_mpi.analyze(run(**keys))
    for place in places:
        assert_agrees(results[place], 0, what=place, ceiling=CEILINGS[model])
    if method == "ncmc":
        assert 0.05 < results["acceptance"].value < 0.9
    if method in ("ptbc", "exchange"):
        assert 0.05 < results.details["swap_rate"][0] < 0.95
