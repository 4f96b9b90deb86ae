"""Each warning has data that triggers it, and data near to that which does not."""

import numpy as np
import pytest

from ne_mpi.analysis.diagnostics import diagnose
from ne_mpi.analysis.summary import summarise
from tests.analysis.synthetic import as_sample, columns

SECTORS = np.array([[-1.0], [0], [1], [2]])


def plus(name, change, **options):
    data = columns(**options)
    return data | {name: data[name] + change}


def jumps_every(count):
    return columns() | {"Q": np.tile(np.arange(1000) // count % 2 * 2.0 - 1, (4, 1))}


CASES = {
    "effective samples": (columns(length=20), columns(length=80)),
    "weights dominate": (columns(var_W=9), columns(var_W=1.5)),
    "frozen": (jumps_every(400), jumps_every(50)),
    "short against": (columns(tau=20, length=150), columns(tau=20, length=2000)),
    "drifting": (plus("energy", 0.05 * np.exp(-np.arange(1000) / 20)), columns(tau=20)),
    "disagree": (plus("energy", 0.005 * SECTORS), columns(tau=20, chains=16)),
    "far from zero": (plus("Q", 1), columns(tau=20)),
}


@pytest.mark.parametrize("words", CASES)
def test_a_warning_comes_when_it_should_and_only_then(words):
    bad, good = ([w for w in diagnose(as_sample(data)) if words in w] for data in CASES[words])
    assert (len(bad), good) == (1, [])
    assert any(remedy in bad[0] for remedy in ("Raise", "raise"))


def test_sound_runs_get_no_warning():
    assert not any(diagnose(as_sample(columns(seed, tau=3))) for seed in range(30))


def test_theta_may_shift_the_charge():
    assert not diagnose(as_sample(plus("Q", 1), theta=2))


def test_chains_frozen_in_different_sectors_do_not_get_an_error_of_zero():
    results = summarise([as_sample(columns() | {"Q": np.repeat(SECTORS, 1000, axis=1)})])
    assert results["Q2"].error > 0.8 * np.std(SECTORS**2, ddof=1) / 2
    assert all(words in " ".join(results.warnings) for words in ("frozen", "disagree"))
