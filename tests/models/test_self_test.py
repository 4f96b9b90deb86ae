"""Every start checks the compiled kernels on a field with known values."""

import pytest
from numba.core.codegen import JITCodeLibrary

from ne_mpi import RunError
from ne_mpi.kernels import cache
from ne_mpi.models.sun.observables import plaquette
from ne_mpi.production.self_test import check_kernels
from tests.helpers import small_setup, write_config

SU3 = {"model": "sun", "N": 3, "precision": "single"}


@pytest.mark.parametrize(
    "point",
    [
        {"model": "cpn", "L": [7, 8]},
        {"model": "u1", "theta": 2},
        {"model": "schwinger", "mass": 0.2},
        SU3,
        SU3 | {"gradient_flow": 3},
        SU3 | {"L": [5, 4, 7, 5]},
    ],
    ids=str,
)
def test_sound_kernels_pass_and_a_field_with_other_values_does_not(point, monkeypatch):
    check_kernels(small_setup(**point))
    monkeypatch.setattr("ne_mpi.production.self_test._TOLERANCE", -1)
    with pytest.raises(RunError, match="of a known field is"):
        check_kernels(small_setup(**point))


def test_a_wrong_kernel_stops_a_run_before_it_writes(cli, monkeypatch, tmp_path):
    monkeypatch.setattr(plaquette, "measure", lambda field, keys: {"plaquette": 1.2})
    error = cli(write_config(**SU3, L=4), "--workers", 1, status=1).err
    assert "plaquette of a known field is 1.2" in error
    assert not (tmp_path / "run").exists()


def tripled(number):
    return 3 * number


def test_a_numba_that_passes_our_linking_by_is_refused(monkeypatch):
    from ne_mpi.kernels.cache import _SelfContained

    plain = JITCodeLibrary._optimize_final_module
    monkeypatch.setattr(_SelfContained, "_optimize_final_module", plain)
    with pytest.raises(RunError, match="no longer links"):
        cache.Kernel(tripled)(1)
