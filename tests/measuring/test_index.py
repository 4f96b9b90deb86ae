"""Which file is which row: names, weights.csv, and fields that come twice."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ne_mpi
from ne_mpi.analysis import identity
from ne_mpi.formats.label import Row, read_table
from ne_mpi.measuring.index import read_names
from ne_mpi.records import NO_TRAJECTORY
from tests.helpers import run
from tests.measuring.common import SU3, gauge_fields, measure
from tests.storage import gauge_files as make

QUICK = {"precision": "single", "cooling_steps": 0}


def chains_of(*paths):
    """The trajectories of each chain, in the order of the chains."""
    chains = {}
    for name in sorted(read_names([Path("/data", path) for path in paths])):
        chains.setdefault(name.chain, []).append(name.trajectory)
    return list(chains.values())


@pytest.mark.parametrize(
    ("paths", "chains"),
    [
        ("conf.100 conf.20", [[20, 100]]),
        ("conf_100.su3", [[100]]),
        ("b6.0_16x8.100.ildg b6.0_16x8.20.nersc b6.0_16x8.0030", [[20, 30, 100]]),
        ("run10n100 run2n300 run2n20 run10n300", [[20, 300], [100, 300]]),
        ("run1n1 run2n1 run3n1 run1n2 run2n2 run3n2", [[1, 2]] * 3),
        ("x_0_50 x_1_50 x_2_50 x_0_60 x_1_60 x_2_60", [[50, 60]] * 3),
        ("l44a.10 l44b.10 l44b.20", [[10], [10, 20]]),
        ("r1/c.5 r2/c.5 r3/c.5 r1/c.7", [[5, 7], [5], [5]]),
        ("c.1.a c.1.b c.2.a c.2.b", [[1, 2], [1, 2]]),
        ("100/conf.dat 20/conf.dat", [[20, 100]]),
        ("x_10_d0711 x_20_d0712 x_30_d0713", [[NO_TRAJECTORY] * 3]),
        ("conf.dat conf.dat_5 conf.dat_10", [[NO_TRAJECTORY], [5, 10]]),
    ],
)
def test_usual_names(paths, chains):
    assert chains_of(*paths.split()) == chains


def test_names_that_leave_the_trajectory_open_are_refused():
    with pytest.raises(ne_mpi.InputError, match=r"List the files in a weights\.csv"):
        chains_of(*(f"x_{a}_{b}" for a in (10, 20, 30) for b in (100, 200)))


@given(
    pattern=st.sampled_from(
        ["run{c}n{t}", "{c}/conf.{t}", "b6.0_r{c}_{t:07d}.su3", "cfg_{t}_chain{c}.h5", "c{c}-n{t}"]
    ),
    chains=st.sets(st.integers(0, 200), min_size=1, max_size=16),
    trajectories=st.sets(st.integers(0, 10**6), min_size=2, max_size=10),
    order=st.randoms(use_true_random=False),
)
def test_chains_and_trajectories_come_back_in_any_order(pattern, chains, trajectories, order):
    made = [(c, t) for c in chains for t in trajectories]
    order.shuffle(made)
    names = read_names([Path("/data", pattern.format(c=c, t=t)) for c, t in made])
    assert [name.trajectory for name in names] == [t for _, t in made]
    assert [numbers for _, numbers in sorted(zip(names, made, strict=True))] == sorted(made)
    assert len({name.chain for name in names}) == len(chains)


@given(st.lists(st.text("ab.019_/٣ ", min_size=1, max_size=30), min_size=1, max_size=6))
def test_any_names_get_an_order_that_does_not_depend_on_their_own(texts):
    paths = [Path(f"/data/{text}x") for text in texts]
    try:
        names = read_names(paths)
    except ne_mpi.InputError:
        return
    assert read_names(paths[::-1]) == names[::-1]
    assert all(NO_TRAJECTORY <= name.trajectory < 2**63 for name in sorted(names))


def test_the_chains_are_shown_and_a_table_overrules_them(cli):
    names = [f"run{c}n{t}" for c in range(1, 5) for t in (100, 200)]
    for name, U in zip(names, gauge_fields(n_ev=8), strict=True):
        ne_mpi.write_configuration(f"fields/{name}", U)
    words = "measure", "fields", "-o", "later", "--workers", 1, "--set", "precision=single"
    said = cli(*words).err
    assert (
        "4 chain(s)" in said and "chain 3: 2 field(s), fields/run4n100 to fields/run4n200" in said
    )
    energies = ne_mpi.load("later")["energy"]

    lines = [f"{name},0,{7 - k},{k / 4}" for k, name in enumerate(names)]
    Path("fields/weights.csv").write_text("\n".join(["file,chain,index,W", *lines]))
    assert "0 new field" in cli(*words).err
    later = ne_mpi.load("later")
    assert later["chain"].tolist() == [0] * 8
    assert later["energy"].tolist() == energies[::-1].tolist()
    assert later["W"].tolist() == [k / 4 for k in range(8)][::-1]
    Path("fields/weights.csv").write_text("\n".join(["file,chain,index,W", *lines[1:]]))
    assert "run1n100: has no chain" in cli(*words, status=2).err


def test_a_gauge_rotated_copy_counts_once_and_another_field_in_its_place_is_refused(caplog):
    fields = gauge_fields(n_ev=4)
    g = make.random_links((4, 4, 4, 4), 3)[..., 0, :, :]
    for k, U in enumerate(fields):
        ahead = np.stack([np.roll(g, -1, mu) for mu in range(4)], axis=4)
        rotated = g[..., None, :, :] @ U @ ahead.conj().swapaxes(-1, -2)
        ne_mpi.write_configuration(f"fields/conf.{k}", U)
        ne_mpi.write_configuration(f"fields/conf.{k}.gf", rotated, "hirep")
    assert measure("fields", **QUICK)["chain"].tolist() == [0] * 4
    assert "conf.3.gf: repeats the field of fields/conf.3" in caplog.text
    ne_mpi.write_configuration("fields/conf.2.nersc", np.roll(fields[0], 1, 0), "nersc")
    with pytest.raises(ne_mpi.RunError, match="1 file"):
        measure("fields", **QUICK)
    assert len(ne_mpi.load("later")) == 4


def test_smooth_fields_that_differ_only_in_size_are_different():
    shape = np.random.default_rng(0).normal(size=(4, 4, 4, 4, 4, 1)) * [1, -1, 0]
    for k, size in enumerate([0.001, 0.002, 0.02, 0.021]):
        ne_mpi.write_configuration(f"fields/{k}", np.exp(1j * size * shape)[..., None] * np.eye(3))
    assert len(measure("fields", **QUICK)) == 4


def test_a_field_has_one_place_whichever_measurement_is_loaded_first():
    for k, U in enumerate(gauge_fields(n_ev=24)):
        ne_mpi.write_configuration(f"all/conf.{10 * k}", U)
    shutil.copytree(
        "all", "some", ignore=lambda _, names: [n for n in names if int(n[5:]) % 20 == 0]
    )
    for name in ("all", "some"):
        measure(name, output=f"{name}-run", **QUICK)
    errors = []
    for order in ("all", "some"), ("some", "all"):
        identity._imports.clear()
        obs = {name: ne_mpi.load(f"{name}-run").obs("plaquette") for name in order}
        (whole,), (half,) = obs["all"].idl.values(), obs["some"].idl.values()
        assert obs["all"].names == obs["some"].names
        assert list(whole)[1::2] == list(half)
        difference = obs["all"] - obs["some"]
        difference.gamma_method()
        errors.append(difference.dvalue)
    assert errors[0] == pytest.approx(errors[1])


def test_weights_that_a_spreadsheet_has_rounded_keep_all_rows(cli):
    run(**SU3)
    cli("export", "run", "--configurations", "fields")
    rows = read_table(Path("fields"))
    lines = [
        f"{name};{r.chain};{r.index};{r.W:.8g}".replace(f"{int(r.W)}.", f"{int(r.W)},")
        for name, r in rows.items()
    ]
    Path("fields/weights.csv").write_text("\n".join(["File;Chain;Index;W", *lines]))
    assert measure("fields")["W"].tolist() == ne_mpi.load("run")["W"].tolist()


CLEAN = "file,chain,index,W\na.1,0,0,-1.5\na.2,0,1,0\n"


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.replace(",", ";").replace("1.5", "1,5").encode(),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace(",", ", ").replace("-", "−").encode("utf-8-sig"),
        b"My fields\n\nFile,Chain,Index,w,Note\na.1,0.0,0,-1.5,\xe9\n\na.2,0,1,0\n,,,,\n",
        b"index,weight,file,chain\n0,4.4816890703380645,./a.1,0\n1,1,a.2,0",
    ],
)
def test_a_table_as_people_save_it(data):
    Path("weights.csv").write_bytes(data)
    assert read_table(Path.cwd()) == {"a.1": Row(0, 0, pytest.approx(-1.5)), "a.2": Row(0, 1, 0)}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CLEAN + "a.1,0,5,0", ":4: a.1 is listed twice"),
        (CLEAN.replace("1.5", "1,5"), ":2: it has more cells"),
        (CLEAN.replace("-1.5", '"1,234"'), "decimals or thousands"),
        (CLEAN.replace("-1.5", ""), ":2: W is ''"),
        (CLEAN.replace("a.2", "b/a.2"), ":3: a.2 is in another folder"),
        (CLEAN.replace("-1.5", "nan"), ":2: W is nan"),
        (CLEAN.replace("chain", "stream"), "lacks the heading"),
    ],
)
def test_a_bad_table_is_refused_with_its_line(text, words):
    Path("weights.csv").write_text(text)
    with pytest.raises(ne_mpi.InputError, match=words):
        read_table(Path.cwd())


def test_chains_that_are_corrected_hold_in_the_same_process():
    for k, U in enumerate(gauge_fields(n_ev=12)):
        ne_mpi.write_configuration(f"fields/conf.{k}", U)
    assert len(measure("fields", **QUICK).obs("energy").names) == 1
    lines = [f"conf.{k},{k // 6},{k % 6}" for k in range(12)]
    Path("fields/weights.csv").write_text("\n".join(["file,chain,index", *lines]))
    assert len(measure("fields", **QUICK).obs("energy").names) == 2
