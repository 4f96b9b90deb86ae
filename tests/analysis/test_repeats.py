"""Where two rows hold one field, a warning names the cause."""

from dataclasses import replace

import pytest

import ne_mpi
from ne_mpi.analysis.sample import Sample
from ne_mpi.analysis.summary import summarise
from tests.analysis import synthetic
from tests.helpers import run

PLAIN = {"model": "u1", "method": "periodic"}


def repeats(*runs, **options):
    return [words for words in ne_mpi.analyze(*runs, **options).warnings if "same field" in words]


@pytest.mark.parametrize("method", ["periodic", "jarzynski"])
def test_chains_that_begin_with_one_field(method, caplog):
    start = str(max(run(**PLAIN, output="first").glob("checkpoints/*")))
    output = run(**PLAIN | {"method": method}, start=start, n_therm=0, seed=2)
    (warning,) = repeats(output)
    assert "3 chains" in warning and "n_therm is 0" in warning and start in warning
    ne_mpi.load(output)
    assert warning in caplog.text
    assert not repeats(output, discard=1)


@pytest.mark.parametrize("changes", [{"n_therm": 0}, {"start": "cold"}])
def test_chains_that_part_before_their_first_row(changes):
    assert not repeats(run(**PLAIN | changes))


def test_a_run_that_begins_with_the_last_field_of_another():
    first = run(**PLAIN, chains=1, output="first")
    start = str(max(first.glob("checkpoints/*")))
    second = run(**PLAIN, chains=1, start=start, n_therm=0, seed=2)
    assert ne_mpi.load(second)["energy"][0] in ne_mpi.load(first)["energy"]
    assert not repeats(second)
    assert "counts twice" in repeats(first, second)[0]


def test_equal_rows_in_runs_that_claim_to_be_independent():
    ours = synthetic.as_run(synthetic.columns(length=50))
    theirs = replace(synthetic.as_run(synthetic.columns(1, length=50), 1), imported=True)
    assert not summarise([Sample(ours), Sample(theirs)]).warnings
    for name in ("Q", "energy"):
        theirs.columns[name][7] = ours.columns[name][3]
    (warning,) = summarise([Sample(ours), Sample(theirs)]).warnings
    assert "1 row(s)" in warning
