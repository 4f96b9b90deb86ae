"""The field inside a run: the times of the flow, stored keys, and observables that take it."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.interpolate import CubicSpline

import ne_mpi
from ne_mpi import GaugeField, InputError
from ne_mpi.config.building import build_model
from ne_mpi.config.setup import Setup
from ne_mpi.gauge.integrator import graded_times, times_beyond
from ne_mpi.models.sun import observables
from tests import loop_oracle as oracle
from tests.helpers import run, small_setup

SU3 = {"model": "sun", "N": 3, "beta": 5.5, "L": 4, "precision": "single", "method": "periodic"}


def coarse_links(L=4):
    field = GaugeField.cold(3, L, precision="single")
    field.update(beta=5.5, n=20, seed=1)
    return field.to_array()


def measured(U, setup):
    model = build_model(setup)
    return model.measure(model.unpack({"U": U}))


def as_stored_before(setup, *keys):
    return Setup.from_dict({k: v for k, v in setup.as_dict().items() if k not in keys})


@given(st.floats(1e-3, 1000), st.floats(0, 1000))
def test_the_times_of_the_flow_rise_and_only_the_last_depends_on_the_end(end, until):
    times = graded_times(end)
    assert times[0] == 0 and times[-1] == end and len(times) < 80
    assert (times[:-1] == graded_times(1001)[: len(times) - 1]).all()
    times = np.append(times, times_beyond(end, until))
    assert times[-1] >= until and (times[-2] < until or times[-1] == end)
    assert (np.diff(times) >= np.minimum(times[1:] / 40, end)).all()


def test_w0_of_a_coarse_lattice_does_not_depend_on_how_far_it_flows():
    def w0_squared(t, E):
        slope, x = CubicSpline(t, t**2 * E).derivative(), np.linspace(0, 0.55, 1000)
        return np.interp(0.3, x * slope(x), x)

    U = coarse_links(6)
    field = GaugeField.from_array(U)
    t = np.linspace(0, 0.7, 71)
    exact = w0_squared(t, np.array([field.energy_density() for _ in field.flow_through(t)]))
    assert 0.3 < exact < 0.5
    for end in (0.7, 1.2, 3.6):
        found = measured(U, small_setup(**SU3 | {"L": 6}, gradient_flow=end))
        assert w0_squared(found["t_flow"], found["E_flow"]) == approx(exact, rel=1e-3)


def test_a_flow_that_goes_on_records_more_and_changes_nothing_else():
    U = coarse_links()
    short = measured(U, small_setup(**SU3, gradient_flow=0.5))
    long = measured(U, small_setup(**SU3, gradient_flow=0.5, flow_until=0.9))
    assert long["t_flow"][-1] == 1
    assert long["E_flow"][-1] == approx(GaugeField.from_array(U).flowed(1).energy_density(), 1e-4)
    for name, value in short.items():
        np.testing.assert_equal(long[name][: len(value)] if "_flow" in name else long[name], value)


def test_a_run_from_before_the_graded_times_keeps_its_even_ones():
    setup = as_stored_before(small_setup(**SU3, gradient_flow=0.6), "flow_grid", "flow_until")
    assert measured(coarse_links(), setup)["t_flow"] == approx(np.linspace(0, 0.6, 13))


def test_an_open_time_has_no_charge_at_its_ends_unless_the_stored_run_had():
    U, setup = coarse_links(), small_setup(**SU3, boundary="open", cooling_steps=0)
    _, q = oracle.densities(U.astype(complex), {"boundary": "open", "charge_at_ends": True})
    found = measured(U, setup)
    assert found["Q_clover"] == approx(q[1:-1].sum(), abs=1e-5)
    before = measured(U, as_stored_before(setup, "charge_at_ends"))
    assert before["Q_clover"] == approx(q.sum(), abs=1e-5) != found["Q_clover"]
    assert found["plaquette_slices"][1:3].mean() == approx(found["plaquette_s"])
    periodic = small_setup(**SU3)
    assert as_stored_before(periodic, "charge_at_ends") == periodic


MINE = """
from ne_mpi import GaugeField

def spoiler(U):
    U.cool(5)
    return U.plaquette()

def alone(U):
    return U.plaquette()

def beside(arrays, settings, smoothed, field):
    assert (arrays["U"] == field.to_array()).all()
    return GaugeField.from_array(smoothed["U"]).energy_density()

def as_ever(field, settings):
    return GaugeField.from_array(field["U"]).plaquette()
"""


def test_a_users_observable_gets_a_field_of_its_own_or_arrays_as_ever():
    Path("mine.py").write_text(MINE)
    names = [f"mine:{name}" for name in ("spoiler", "alone", "beside", "as_ever")]
    found = ne_mpi.load(run(**SU3, n_ev=3, gradient_flow=0.2, flow_until=0.5, observables=names))
    assert found["alone"] == approx(found["plaquette"]) and (found["spoiler"] > 0.9).all()
    assert found["as_ever"] == approx(found["plaquette"])
    assert found["beside"] == approx(found["E_clover"])
    with pytest.raises(InputError, match="asks for a GaugeField"):
        run(model="u1", observables=["mine:alone"], output="other")


def test_a_new_built_in_observable_is_one_file(monkeypatch, tmp_path):
    (tmp_path / "bent.py").write_text(
        "def measure_smoothed(field, keys):\n"
        "    return {'bent': field.loop('x y z -x -y -z').real.mean()}\n"
    )
    monkeypatch.setattr(observables, "__path__", [*observables.__path__, str(tmp_path)])
    monkeypatch.setattr(observables, "_modules", observables._modules.__wrapped__)
    U = coarse_links()
    expected = GaugeField.from_array(U).flowed(0.2).loop("x y z -x -y -z").real.mean()
    found = measured(U, small_setup(**SU3, gradient_flow=0.2, flow_until=0.5))
    assert found["bent"] == approx(expected)
