"""Runs that flow, or save, only every k-th field."""

import csv
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import ne_mpi
from ne_mpi.analysis.summary import summarise
from ne_mpi.config.campaign import load_configs
from tests.analysis import synthetic
from tests.analysis.test_coverage import assert_covers
from tests.analysis.test_sun import SUN, T, exact, flows
from tests.helpers import run

SU3 = {"model": "sun", "N": 3, "beta": 5.5, "L": [8, 6, 6, 6], "precision": "single"}
SU3 |= {"method": "periodic", "chains": 2, "n_ev": 14}


def sparse(seed, length=800):
    data, _ = flows(seed, length=length, chains=2)
    is_flowed = (np.arange(length) % 4 == 0)[:, None]
    data["t_flow"] = T + 0 * data["E_flow"]
    data |= {name: data[name] * is_flowed for name in ("t_flow", "E_flow", "Q_flow")}
    return summarise([synthetic.as_sample(data, **SUN | {"gradient_flow": 0.0})])


@pytest.mark.slow
def test_the_scales_of_a_share_of_the_rows_cover():
    runs = [sparse(seed) for seed in range(100)]
    for name, value in exact(3).items():
        assert_covers([results[name] for results in runs], value, name)


def test_a_few_flowed_fields_give_no_scale():
    results = sparse(0, length=16)
    assert "Only 8 fields are flowed" in results.withheld["t0"]


def test_every_field_is_cooled_and_every_kth_has_the_flow_of_a_run_that_flows_all():
    some = ne_mpi.load(run(**SU3, flow_until=1, flow_every=3, output="some"))
    flowed = ne_mpi.load(run(**SU3, gradient_flow=1, flow_until=0, output="flowed"))
    cooled = ne_mpi.load(run(**SU3, output="cooled"))
    assert "E_flow" in some and "E_flow" not in cooled
    assert list(some["Q_clover"]) == list(cooled["Q_clover"])
    is_due = some["index"] % 3 == 0
    for name in ("t_flow", "E_flow", "Q_flow"):
        assert some[name][is_due] == approx(flowed[name][is_due], abs=1e-6)
        assert not some[name][~is_due].any()


def test_a_target_on_the_susceptibility_flows_few_fields_and_one_on_t0_all():
    def measurement(name):
        keys = {"model": "sun", "N": 3, "spacing": 0.1, "box": 1.2, "output": "run"}
        return load_configs(keys | {"target_error": {name: 0.1}})[0].setup.measurement

    assert (measurement("t0sq_chi").flow_every, measurement("t0sq_chi").gradient_flow) == (8, 0)
    assert (measurement("t0").flow_every, measurement("t0").gradient_flow) == (1, 2.79)


def test_every_kth_field_is_saved_measured_and_exported_with_its_own_row(cli):
    keys = SU3 | {"method": "jarzynski", "L_d": 1, "n_step": 2, "save": ["configurations"]}
    whole = ne_mpi.load(run(**keys, save_every=3))
    is_due = whole["index"] % 3 == 0
    saved = list(whole.configurations())
    assert [one.W for one in saved] == list(whole["W"][is_due])
    plaquettes = [ne_mpi.GaugeField.from_array(one.field["U"]).plaquette() for one in saved]
    assert plaquettes == approx(whole["plaquette"][is_due])

    cli("measure", "run", "-o", "again", "--workers", 1)
    again = ne_mpi.load("again")
    assert ne_mpi.status("again").state == "complete"
    assert all(
        list(again[name]) == list(whole[name][is_due]) for name in ("index", "W", "Q_clover")
    )

    cli("export", "run", "--configurations", "fields")
    table = csv.DictReader(Path("fields/weights.csv").read_text().splitlines())
    assert [float(row["W"]) for row in table] == list(whole["W"][is_due])

    one = ne_mpi.measure(min(Path("run/records").iterdir()), row=0)
    assert one["plaquette"] == approx(whole["plaquette"][whole["W"] == one["W"]][0])
