"""Twists, boundaries and weights go along with a field, or the command refuses."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

import ne_mpi
from ne_mpi import formats
from ne_mpi.formats import links
from ne_mpi.formats.label import Label
from tests.helpers import run
from tests.measuring.common import SU3, gauge_fields, measure
from tests.storage import gauge_files as make

TWIST = (1, 0, 2, 0, 0, 1)
QUICK = {"precision": "single", "cooling_steps": 3}


def near_one(extents, N, widths, seed=0):
    """Links that scatter about 1, in each direction by its own width."""
    noise = np.random.default_rng(seed).normal(size=(*extents, 4, N, N, 2)) @ [1, 1j]
    left, _, right = np.linalg.svd(np.eye(N) + np.reshape(widths, (-1, 1, 1)) * noise)
    return left @ right / np.linalg.det(left @ right)[..., None, None] ** (1 / N)


def test_a_twist_is_found_in_bare_files_at_our_corner_and_at_the_authors(cli):
    fields = gauge_fields(n_ev=2, twist=list(TWIST), n_therm=20)
    made = ne_mpi.load("made")
    Path("bare").mkdir()
    for k, U in enumerate(fields):
        shifted = np.roll(U, (1, 1, 1, 1), (0, 1, 2, 3))  # This takes the corner to x = 0.
        Path(f"bare/conf.{k}").write_bytes(
            make.authors(shifted.astype(complex)) if k else make.nersc(U)
        )
        assert formats.read_links(Path(f"bare/conf.{k}"))[1].twist == TWIST
        for field in U, np.asarray(U), shifted:
            found = ne_mpi.measure(field, cooling_steps=0)
            assert found["plaquette"] == pytest.approx(made["plaquette"][k], abs=1e-6)
    assert np.allclose(measure("bare", **QUICK)["plaquette"], made["plaquette"], atol=1e-6)
    assert (
        "has twist" in cli("measure", "bare/conf.0", "--set", "twist=[1,0,0,0,0,0]", status=2).err
    )

    ne_mpi.write_configuration("theirs", fields[0], "authors")
    theirs = formats.FORMATS["authors_gauge"].read(Path("theirs"), None).arrays["U"]
    assert links.find_twist("", theirs, False) == (TWIST, [(0, 0)] * 6)
    Path("bare/conf.2").write_bytes(make.nersc(near_one((4, 4, 4, 4), 3, 0.3)))
    with pytest.raises(ne_mpi.RunError, match="1 file"):
        measure("bare", **QUICK)


@pytest.mark.parametrize("N", [2, 3])
def test_no_twist_or_anisotropy_is_seen_in_plain_fields_of_any_roughness(N):
    for seed, width in enumerate([0, 0.01, 0.2, 0.3, 0.4, 0.5, 0.7, 1, 100] * 3):
        U = near_one((4, 6, 4, 4), N, width, seed)
        assert not any(links.find_twist("", U, False)[0])
        links.require_isotropic("", U)


def test_a_twist_that_could_not_be_read_back_is_not_written():
    U = make.random_links((4, 4, 4, 4), 3)
    with pytest.raises(ne_mpi.InputError, match="cannot state a twist"):
        ne_mpi.write_configuration("conf", U, "hirep", twist=list(TWIST))
    for format in ("ildg", "nersc"):
        ne_mpi.write_configuration("conf", U, format, twist=list(TWIST), beta=1.5, action="dbw2")
        assert formats.read_links(Path("conf"))[1] == Label(
            {"twist": TWIST, "beta": 1.5, "action": "dbw2"}
        )


def test_anisotropic_links_are_not_flowed(cli):
    U = near_one((4, 4, 4, 4), 3, [0.35, 0.15, 0.15, 0.15])
    ne_mpi.write_configuration("fields/conf.1", U)
    for output in (), ("-o", "later"):
        said = cli("measure", "fields/conf.1", *output, "--gradient-flow", 1, status=2).err
        assert "is anisotropic" in said
    assert not Path("later").exists()
    with pytest.raises(ne_mpi.InputError, match="anisotropic"):
        ne_mpi.gradient_flow(U, 1.0)
    assert ne_mpi.measure(U, **QUICK)["plaquette"] == pytest.approx(make.plaquette(U), abs=1e-6)


def test_hireps_open_boundary_has_its_own_plaquette():
    U = near_one((6, 4, 4, 4), 3, 0.3)
    U[-1, ..., 0, :, :] = 0
    ends = U[[0, -1]]
    ends[..., 0, :, :] = 0
    stated = (6 * make.plaquette(U) - 2 * make.plaquette(ends) / 2) / 5
    Path("theirs").write_bytes(make.hirep(U, stated))
    read, label = formats.read_links(Path("theirs"))
    assert label.is_open
    formats.write_links(Path("ours"), read, "hirep", label)
    assert np.frombuffer(Path("ours").read_bytes()[20:28], ">f8") == pytest.approx(stated)
    with pytest.raises(ne_mpi.InputError, match="no open boundary"):
        formats.write_links(Path("ours"), read, "authors", label)


@pytest.mark.parametrize("format", ["ildg", "nersc", "hirep"])
def test_a_converted_field_keeps_its_weight_and_a_prior_is_not_measured(cli, format):
    original = ne_mpi.load(run(**SU3 | {"n_ev": 4}))
    (records,) = Path("run/records").iterdir()
    for row in range(4):
        cli("convert", records, "--row", row, "--format", format, "-o", f"fields/{row}")
    later = measure("fields", **QUICK)
    for name in ("chain", "index", "W"):
        assert later[name].tolist() == original[name].tolist()
    one = json.loads(cli("measure", "fields/2", "--json", "--set", "precision=single").out)
    assert one["W"] in original["W"]
    assert "folder of that run" in cli("measure", records, "-o", "new", status=2).err

    checkpoint = max(Path("run/checkpoints").iterdir())
    cli("convert", checkpoint, "--format", format, "-o", "prior/conf")
    assert math.inf == formats.read_links(Path("prior/conf"))[1].row.W
    for words in [checkpoint], ["prior/conf"], ["prior", "-o", "new"]:
        assert "is no sample" in cli("measure", *words, status=2).err
    run(**SU3 | {"n_ev": 2, "start": "prior/conf", "output": "next"})


def test_the_weight_goes_through_a_flow_in_python():
    original = ne_mpi.load(run(**SU3 | {"n_ev": 4}))
    for saved in original.configurations():
        smooth = ne_mpi.gradient_flow(saved.field["U"], 0.1)
        ne_mpi.write_configuration(f"smooth/{saved.chain}-{saved.index}.ildg", smooth)
    assert measure("smooth", **QUICK)["W"].tolist() == original["W"].tolist()
    assert type(smooth.mean()) is np.complex64 and type(2 * smooth) is np.ndarray
