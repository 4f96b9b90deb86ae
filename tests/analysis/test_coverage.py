"""Over many independent runs, the scatter of the results is the error that each one quotes."""

import numpy as np
import pytest

import ne_mpi
from ne_mpi.analysis.ensemble import Ensemble
from ne_mpi.analysis.quantities import free_energy
from tests.analysis import synthetic
from tests.flows import with_flow
from tests.helpers import assert_agrees, run
from tests.sampling import test_schwinger as fermions
from tests.sampling import test_sun as gauge
from tests.sampling.test_bias import RARE
from tests.sampling.test_exact import solution


def assert_covers(estimates, exact, what, error=0.0):
    values, errors = np.array(estimates).T
    ratio = values.std(ddof=1) / np.sqrt(np.mean(errors**2))
    print(f"{what}: scatter / error = {ratio:.2f}")
    assert 0.8 < ratio < 1.2, what
    assert_agrees(
        (values.mean(), values.std() / np.sqrt(len(values))),
        exact,
        error,
        what,
        ceiling=0.03 * abs(exact),
    )


@pytest.mark.parametrize(
    "regime",
    [
        {},
        {"tau": 30},
        {"var_W": 2},
        {"tau": 40, "var_W": 2},
        {"tau": 100, "replicas": 10, "length": 3000},
        {"tau": 100, "replicas": 10, "length": 3000, "var_W": 0},
    ],
    ids=[
        *("fast", "slow", "low ESS", "slow and hidden by the weights"),
        *("slow and weak, as in PTBC", "unweighted, with a fast and a slow part"),
    ],
)
def test_synthetic_runs(regime):
    Q2, delta_F = [], []
    for seed in range(200):
        samples = [synthetic.as_sample(synthetic.columns(seed, chains=2, **regime))]
        ensemble = Ensemble(samples)
        Q2.append(ensemble.estimate(ensemble.obs(ensemble["Q"] ** 2)))
        delta_F.append(ensemble.estimate(free_energy(ensemble)["delta_F"]))
    assert_covers(Q2, synthetic.Q2, "Q2")
    if regime.get("var_W") != 0:
        assert_covers(delta_F, synthetic.DELTA_F, "delta_F")


@pytest.mark.parametrize("var_W", [0, 1.5])
def test_a_weak_slow_mode_that_has_nothing_to_do_with_the_charge(var_W):
    """It holds a twentieth of the variance of each field, and most of the variance of the mean."""
    estimates = []
    for seed in range(120):
        data = synthetic.columns(seed, chains=1, length=12_000, var_W=var_W)
        slow = synthetic.correlated(np.random.default_rng([seed, 1]), 60, data["Q"].shape)
        data["energy"] += 0.0023 * slow
        ensemble = Ensemble([synthetic.as_sample(data)])
        estimates.append(ensemble.estimate(ensemble.obs("energy")))
    assert_covers(estimates, 0.7, "energy")


@pytest.mark.validation
@pytest.mark.parametrize(
    ("regime", "is_slow", "has_low_ess"),
    [
        ({"beta": 4, "L": 8, "n_relax": 10, "n_step": 10, "n_ev": 300}, False, False),
        ({"beta": 8, "L": 16, "n_relax": 1, "n_or": 0, "n_step": 40, "n_ev": 3000}, True, False),
        ({"beta": 4, "L": 8, "n_relax": 5, "n_step": 2, "n_ev": 800}, False, True),
    ],
    ids=["fast", "slow", "low ESS"],
)
def test_real_runs(regime, is_slow, has_low_ess):
    config = {"model": "u1", "L_d": 2, "hierarchy": [], "n_therm": 1000, "chains": 1}
    runs = [ne_mpi.analyze(run(**config | regime, seed=k, output=str(k))) for k in range(150)]
    ess, tau = (np.mean([results[name].value for results in runs]) for name in ("ESS", "tau_int"))
    print(f"ESS {ess:.2f}; tau_int {tau:.2f}")
    assert (tau > 5, ess < 0.2) == (is_slow, has_low_ess)
    exact = solution(regime["beta"], regime["L"] ** 2, 2)
    for name in ("Q2", "delta_F"):
        assert_covers([results[name] for results in runs], *exact[name], name)


@pytest.mark.validation
@pytest.mark.timeout(900)
@pytest.mark.parametrize(
    "changes",
    [
        {"method": "ncmc", "n_relax": 2},
        {"method": "stbc", "L_d": 2, "n_step": 12, "n_relax": 1, "n_therm": 50},
        {"method": "exchange", "L_d": 2, "n_replicas": 2, "n_step": 12, "n_relax": 1},
    ],
    ids=["ncmc", "stbc", "exchange"],
)
def test_real_unweighted_runs(changes):
    config = {"model": "u1", "beta": 5, "L": 16, "n_ev": 1000, "n_therm": 200, "chains": 1}
    config |= changes
    runs = [ne_mpi.analyze(run(**config, seed=k, output=str(k))) for k in range(100)]
    print(f"tau_int {np.mean([results['tau_int'].value for results in runs]):.2f}")
    assert_covers([results["Q2"] for results in runs], *solution(5, 16**2, 2)["Q2"], "Q2")


@pytest.mark.validation
@pytest.mark.parametrize(
    "changes",
    [
        {"n_step": 60, "n_ev": 400},
        {"method": "periodic", "n_relax": 1, "n_ev": 300},
        {"method": "ptbc", "n_replicas": 6, "replicas": "tuned", "n_relax": 2, "n_ev": 1000},
    ],
    ids=["evolutions", "periodic", "ptbc"],
)
def test_real_multicanonical_runs(changes):
    """Each learns its own bias, at ⟨Q²⟩ = 1.3e-4."""
    config = RARE | {"L": 4, "beta": 8.5} | changes
    runs = [ne_mpi.analyze(run(**config | {"seed": k, "output": str(k)})) for k in range(100)]
    assert_covers([results["Q2"] for results in runs], *solution(8.5, 16, 4)["Q2"], "Q2")


@pytest.mark.validation
@pytest.mark.parametrize(
    ("config", "references"),
    [
        (
            gauge.SMALL | gauge.LOCAL | {"n_therm": 40, "n_ev": 100},
            gauge.PLAQUETTE | gauge.DELTA_F,
        ),
        (fermions.POINT | {"n_relax": 1, "n_step": 6, "n_ev": 300}, fermions.PERIODIC),
        (
            with_flow({"model": "u1", "beta": 4, "L": 8, "n_step": 20, "n_ev": 200}, 0.5),
            {name: (solution(4, 64, 2)[name][0], 0) for name in ("Q2", "delta_F")},
        ),
    ],
    ids=["sun", "schwinger", "flow"],
)
def test_real_evolutions_of_other_kinds(config, references):
    config = config | {"chains": 1}
    runs = [ne_mpi.analyze(run(**config, seed=k, output=str(k))) for k in range(100)]
    for name, (value, error) in references.items():
        assert_covers([results[name] for results in runs], value, name, error)


@pytest.mark.slow
def test_labels_show_the_slow_mode_of_replicas_in_a_short_run():
    """Each of 20 fields lives for six decay times of Q². Without labels, noise hides that."""
    regime = {"chains": 1, "length": 600, "tau": 200, "replicas": 20, "var_W": 0}

    def estimates(is_labelled):
        for seed in range(200):
            data = synthetic.columns(seed, is_labelled=is_labelled, **regime)
            ensemble = Ensemble([synthetic.as_sample(data)])
            yield ensemble.estimate(ensemble.obs(ensemble["Q"] ** 2))

    assert_covers(list(estimates(True)), synthetic.Q2, "Q2")
    with pytest.raises(AssertionError):
        assert_covers(list(estimates(False)), synthetic.Q2, "Q2")
