"""The schemes of the flow have their order and stability, and its steps leave small errors."""

import numpy as np
import pytest
from pytest import approx
from scipy.linalg import expm

from ne_mpi import GaugeField
from ne_mpi.gauge import integrator
from ne_mpi.gauge.action import ACTIONS

ORDERS = {"LUESCHER": 3, "FIVE_STAGES": 4, "SIX_STAGES": 4, "EIGHT_STAGES": 4, "TEN_STAGES": 4}


@pytest.mark.parametrize(("name", "order"), ORDERS.items())
def test_a_scheme_has_its_order_in_a_group_that_does_not_commute(name, order):
    staples = np.random.default_rng(1).standard_normal((3, 6)).view(complex)

    def flowed(steps):
        U, X = np.eye(3), 0
        for A, B in getattr(integrator, name).stages * steps:
            X = (U @ staples).conj().T - U @ staples + A * X
            U = expm(B * 0.2 / steps * X) @ U
        return U

    coarse, fine = (abs(flowed(steps) - flowed(400)).max() for steps in (16, 32))
    assert np.log2(coarse / fine) == approx(order, abs=0.2)


@pytest.mark.parametrize("name", ORDERS)
def test_no_wave_grows_in_the_longest_step(name):
    scheme = getattr(integrator, name)
    rate, amplitude, X = np.linspace(0.01, 16, 500), 1, 0
    for A, B in scheme.stages:
        X = -rate * amplitude + A * X
        amplitude = amplitude + B * scheme.longest_step * X
    assert abs(amplitude).max() < 1


def longer(*case):
    return pytest.param(*case, marks=pytest.mark.validation)


@pytest.mark.parametrize(
    ("N", "beta", "action", "boundary"),
    [
        (3, 5.6, "wilson", "periodic"),
        longer(3, 5.5, "wilson", "open"),
        pytest.param(3, 5.7, "symanzik", "periodic", marks=pytest.mark.slow),
        longer(2, 2.3, "wilson", "periodic"),
        longer(6, 24.6, "wilson", "periodic"),
    ],
)
def test_the_flow_agrees_with_small_fixed_steps_on_a_coarse_lattice(N, beta, action, boundary):
    field = GaugeField.hot(N, 6, seed=1, precision="single")
    field.update(beta, n=20)
    field, fine = (  # In single precision, the rounding of so many small steps would add up.
        GaugeField.from_array(field.to_array(), boundary=boundary, precision=precision)
        for precision in ("single", "double")
    )
    t = integrator.graded_times(8)
    pauses = fine.geometry.smoother(ACTIONS[action]).flow(fine.data, t, fixed_step=0.025)
    E, Q = np.transpose([(fine.energy_density(), fine.charge()) for _ in pauses])
    ours = [(field.energy_density(), field.charge()) for _ in field.flow_through(t, action=action)]
    assert t**2 * np.transpose(ours)[0] == approx(t**2 * E, rel=1e-4, abs=1e-4)
    assert np.transpose(ours)[1] == approx(Q, abs=1e-3)
