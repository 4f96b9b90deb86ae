"""The bias is in every result, and a bad one gives no result."""

import io

import numpy as np
import pytest

import ne_mpi
from ne_mpi.analysis.autocorrelation import pe
from tests.helpers import assert_results, exported, run
from tests.sampling.test_bias import RARE, RARE_Q2

CHAIN = RARE | {"method": "periodic", "n_relax": 1, "n_ev": 400}


def with_depth(depth, **changes):
    return run(**CHAIN | {"multicanonical": [[-1, -depth], [0, 0], [1, -depth]]} | changes)


def test_every_way_out_has_the_same_weights():
    results, found = ne_mpi.analyze(with_depth(9)), ne_mpi.load("run")
    table = np.genfromtxt(io.StringIO(exported()), delimiter=",", names=True)
    assert list(table["W"]) == list(9.0 * (table["Q"] != 0))
    ne_mpi.export("run", pyerrors="run.json.gz")
    assert [
        np.average(table["Q"] ** 2, weights=np.exp(-table["W"])),
        np.mean(found.weights * found["Q"] ** 2),
        pe.input.json.load_json_dict("run.json.gz", verbose=False)["Q2"].value,
        1 - results.P_Q[0].value,
    ] == pytest.approx([results["Q2"].value] * 4)
    assert not results.warnings
    page = ne_mpi.report("run", output="report").read_text("utf-8")
    assert "multicanonical." in page
    assert "charge, reweighted" in page


def test_the_cost_is_that_of_an_equally_good_run_without_weights():
    results = ne_mpi.analyze(with_depth(9))
    equivalent = results["Q2"].value / results["Q2"].error ** 2
    updates = 1.2 * (200 + 399)
    assert results["cost_updates"].value == pytest.approx(updates / equivalent, rel=0.01)


def test_runs_with_different_biases_combine():
    both = with_depth(8, output="runs/a"), with_depth(10, output="runs/b", seed=2)
    error = assert_results("runs", {"Q2": (RARE_Q2,)}, Q2=2.5e-5)["Q2"].error
    assert error < min(ne_mpi.analyze(one)["Q2"].error for one in both)


@pytest.mark.parametrize(("depth", "side"), [(2, 1), (20, 0)])
def test_a_bias_that_keeps_the_chain_on_one_side_gives_no_charge(depth, side):
    """At a depth of 2, one field in 1100 is charged. So a run of 400 may well see one."""
    withheld = ne_mpi.analyze(with_depth(depth)).withheld
    assert np.mean(ne_mpi.load("run")["Q"] == 0) == pytest.approx(side, abs=0.01)
    assert {"Q2", "chi"} <= withheld.keys()


def test_few_heavy_charged_samples_give_no_charge():
    results = ne_mpi.analyze(run(**RARE | {"n_step": 4, "n_ev": 200}))
    assert "independent samples of the charge" in results.withheld["Q2"]


def test_a_run_that_needs_a_bias_is_told_so():
    results = ne_mpi.analyze(run(**RARE | {"multicanonical": "none", "n_ev": 100}))
    assert "add `multicanonical: auto`" in results.withheld["Q2"]
