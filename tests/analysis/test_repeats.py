"""Rows that hold one field are named where they spoil an error bar."""

from pathlib import Path

import numpy as np

from ne_mpi.analysis.repeats import between_runs, shared_start
from tests.analysis import synthetic
from tests.helpers import small_setup


def test_many_short_chains_that_begin_with_one_field():
    def causes(length, **keys):
        return shared_start(small_setup(**keys), {"index": np.tile(np.arange(length), 8)})

    (cause,) = causes(20, start="cold", n_therm=0)
    assert "8 chains" in cause and "a cold lattice" in cause
    assert not causes(200, start="cold", n_therm=0)
    assert not causes(20, start="hot", n_therm=0)
    assert not causes(20, start="cold", n_therm=5)


def test_equal_rows_in_runs_that_claim_to_be_independent():
    ours = synthetic.as_run(synthetic.columns(length=50))
    theirs = synthetic.as_run(synthetic.columns(1, length=50), 1)
    runs = {Path("ours"): (ours.setup, ours.columns), Path("new"): (theirs.setup, theirs.columns)}
    for count, is_named in (1, False), (40, True):
        for name in ("Q", "energy"):
            theirs.columns[name][:count] = ours.columns[name][:count]
        assert [f"{count} row(s)" in cause for cause in between_runs(runs)] == [True] * is_named
