"""Measuring other programs' files."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import ne_mpi
from ne_mpi.formats import links
from tests.measuring import common
from tests.measuring.common import HERE, flip_a_byte, gauge_fields
from tests.storage import gauge_files as make

QUICK = {"precision": "single", "cooling_steps": 3}
FORMATS = ("nersc", "ildg", "openqcd", "hirep", "authors")


@pytest.fixture
def plaquettes():
    """Of the files conf.20 to conf.160 in `fields`, which are in five formats."""
    fields = gauge_fields(n_ev=8)
    for k, U in enumerate(fields):
        ne_mpi.write_configuration(f"fields/conf.{20 * (k + 1)}", U, FORMATS[k % 5])
    return [links.exact_plaquette(U) for U in fields]


def measure(*sources, **keys):
    return common.measure(*sources, **QUICK | keys)


def test_odd_files_are_named_and_the_rest_is_kept_in_order(plaquettes, cli):
    Path("fields/README").write_text("β = 5.7")
    Path("fields/conf.170").touch()
    ne_mpi.write_configuration("fields/conf.10", make.random_links((4, 4, 4, 6), 3))
    ne_mpi.write_configuration(
        "fields/conf.50", ne_mpi.read_configuration("fields/conf.40"), "hirep"
    )
    shutil.copy("fields/conf.60", "fields/backup")
    sound = Path("fields/conf.120").read_bytes()
    flip_a_byte("fields/conf.120")
    words = "measure", "fields", "-o", "later", "--workers", 1, "--set", "precision=single"
    said = cli(*words, status=1).err
    for warning in (
        "no configurations: README",
        "conf.170: is no configuration",
        "conf.10: has sun with N = 3 on [4, 4, 4, 6]",
        "conf.50: repeats the field of fields/conf.40",
        "backup: repeats the field of fields/conf.60",
        "conf.120: is damaged",
        "assuming the Wilson action, no twist",
    ):
        assert warning in said
    later = ne_mpi.load("later")
    assert later["trajectory"].tolist() == [20, 40, 60, 80, 100, 140, 160]
    assert later["index"].tolist() == list(range(7))
    assert np.allclose(later["plaquette"], np.delete(plaquettes, 5), atol=1e-6)
    status = cli("status", "later", "made")
    assert "incomplete  7/10" in status.out and "made" in status.out
    for name in ("conf.170", "conf.10", "conf.120"):
        assert f"{name}: " in status.err and f"{name}: " in cli("analyze", "later").out

    Path("fields/conf.120").write_bytes(sound)
    Path("fields/conf.10").unlink()
    Path("fields/conf.170").unlink()
    assert "1 new field" in cli(*words).err
    assert np.allclose(ne_mpi.load("later")["plaquette"], plaquettes, atol=1e-6)
    assert ne_mpi.status("later").state == "complete"
    cli("report", "later", "-o", "report")


def test_files_may_come_late_move_and_go(plaquettes):
    counted = {"observables": [f"{HERE}:counted"]}
    Path("fields/conf.60").rename("late")
    measure("fields", **counted)
    Path("late").rename("fields/conf.60")
    Path("fields").rename("moved")
    common.calls.clear()
    measure("moved", **counted)
    Path("moved/conf.20").unlink()
    later = measure("moved", **counted)
    assert len(common.calls) == 2 + 1  # Two are trials.
    assert np.allclose(later["plaquette"], plaquettes, atol=1e-6)

    Path("later/run.h5").unlink()
    assert np.allclose(measure("moved", **counted)["plaquette"], plaquettes[1:], atol=1e-6)


def test_two_measurements_of_files_are_one_ensemble_and_others_need_a_beta(plaquettes):
    a = measure("fields", output="a")
    b = measure("fields", output="b", cooling_steps=1, beta=5.7)
    assert a.obs("energy").names == b.obs("energy").names
    assert len(ne_mpi.load("a", "b")) == 8
    for k, U in enumerate(gauge_fields(n_ev=6, seed=2, output="second")):
        ne_mpi.write_configuration(f"others/conf.{k}", U, beta=5.7)
    measure("others", output="c", cooling_steps=1)
    assert len(ne_mpi.load("b", "c")) == 14
    with pytest.raises(ne_mpi.InputError, match="unknown beta"):
        ne_mpi.load("a", "c")
    with pytest.raises(ne_mpi.InputError, match="other files"):
        measure("others", output="b", cooling_steps=1)
    with pytest.raises(ne_mpi.InputError, match=r"has beta = 5\.7"):
        measure("others", output="d", beta=6)
    assert measure("others", "fields", output="e")["chain"].tolist() == [0] * 8 + [1] * 6


def test_bad_sources_get_one_message(cli):
    Path("empty").mkdir()
    for words, message in (
        (["nowhere", "-o", "later"], "cannot be read"),
        (["empty", "-o", "later"], "no configuration is there"),
        (["empty"], "Add -o RUN"),
        (["empty", "-o", "later", "--row", 1], "--row"),
    ):
        said = cli("measure", *words, status=2).err
        assert message in said
        assert said.count("\n") == 1
    assert not Path("later").exists()
    with pytest.raises(ne_mpi.InputError, match="not in SU"):
        ne_mpi.gradient_flow(2 * make.random_links((4, 4, 4, 4), 3), 1.0)
    with pytest.raises(ne_mpi.InputError, match="has the shape"):
        ne_mpi.write_configuration("file", np.eye(3))


@pytest.mark.parametrize("format", ["openqcd", "ildg", "nersc", "hirep"])
def test_an_open_boundary_goes_with_the_file(format):
    U = make.random_links((4, 4, 4, 4), 3).copy()
    ne_mpi.write_configuration("open", U, format, boundary="open")
    if format == "openqcd":
        U[-1, ..., 0, :, :] = 0
        written = Path("open").read_bytes()
        assert written[24:] == make.openqcd(U)[24:]
        assert np.allclose(*(np.frombuffer(b[16:24]) for b in (written, make.openqcd(U))))
    U[-1, ..., 0, :, :] = np.eye(3)
    assert np.array_equal(ne_mpi.read_configuration("open"), U)
    assert ne_mpi.read_configuration("open").label.is_open
    with pytest.raises(ne_mpi.InputError, match="has boundary = open"):
        ne_mpi.measure("open", boundary="periodic")
