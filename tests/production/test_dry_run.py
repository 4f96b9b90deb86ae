"""A dry run counts as the real run does, and builds nothing large."""

import math
import re
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

from ne_mpi.kernels import cache
from ne_mpi.lattice.defect import Defect, count_region
from ne_mpi.lattice.torus import Lattice
from ne_mpi.production.dry_run import geometry, timing
from ne_mpi.production.dry_run.geometry import Geometry
from ne_mpi.production.memory import memory_per_rank, readable_size
from ne_mpi.production.proxy import shrunk
from ne_mpi.production.simulation import build_sampler, load_kernels
from ne_mpi.sampling.sampler import Sampler
from ne_mpi.threads import sweep_threads
from tests.flows import with_flow
from tests.helpers import ROOT, SMALL, small_setup, write_config

SU3 = {"model": "sun", "N": 3, "beta": 6.0}
MODELS = {
    "cpn": {"L": [40, 61]},
    "u1": {"model": "u1", "L": [75, 30]},
    "sun": SU3 | {"L": [16, 6, 7, 8]},
    "schwinger": {"model": "schwinger", "mass": 0.5, "L": [8, 20], "L_d": 7},
    "rotor": {"model": "rotor:ReversibleRotor", "L": 16},
}
METHODS = [
    {"schedule": "global", "n_defects": 2},
    {"schedule": "sweep", "hierarchy": [{"margin": m, "repeats": 2} for m in (40, 1, 1)]},
    {"schedule": "local", "n_step": 500, "n_defects": 3, "L_d": 2},
    {"method": "beta", "beta_prior": 0.1},
    {"method": "periodic"},
    {"method": "ptbc", "n_replicas": 3},
    {"method": "ncmc", "n_step": 70},
    {"method": "exchange", "n_replicas": 3},
    {"method": "stbc", "n_step": 70},
]


@pytest.fixture(autouse=True)
def example_model():
    sys.path.append(str(ROOT / "docs" / "example"))


def assert_counts_agree(keys):
    point = small_setup(**keys)
    sampler = build_sampler(point)
    counted = tuple(map(sum, Geometry(point).visits(sampler.model)))
    assert counted == (sampler.markov.visits_per_update, sampler.evolution.visits)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("model", MODELS)
def test_the_site_visits_and_so_the_chains_are_those_of_the_run(model, method):
    assert_counts_agree(MODELS[model] | method)


@pytest.mark.parametrize("method", METHODS)
def test_also_with_a_bias_or_a_flow(method):
    keys = MODELS["u1"] | method
    assert_counts_agree(keys | {"multicanonical": "auto"})
    if small_setup(**keys).method.has_work:
        assert_counts_agree(with_flow(keys, 0.01))


@pytest.mark.parametrize("shape", ["cube", "round"])
def test_regions_on_a_lattice_too_large_to_build_are_counted_one_by_one(shape, monkeypatch):
    defect = Defect(L_d=3, n_defects=4, defect_shape=shape)
    monkeypatch.setattr("ne_mpi.lattice.defect._LARGEST_COUNTED", 20_000)
    for margin in (0, 1, 2):
        built = Lattice((24,) * 4, defect).region(margin)
        assert count_region.__wrapped__(defect, margin, (24,) * 4) == len(built)


def test_sides_stay_even_or_odd():
    small = shrunk((128, 49, 6, 16383), 10**4)
    assert math.prod(small) <= 10**4
    assert [side % 2 for side in small] == [0, 1, 0, 1]


@pytest.fixture
def volumes(monkeypatch):
    """Those of the lattices that are built. Nothing is swept, and each call takes a millisecond."""
    built = []
    build = Lattice.__init__

    def recording(self, shape, *args, **options):
        built.append(math.prod(shape))
        assert built[-1] <= 2**18
        build(self, shape, *args, **options)

    monkeypatch.setattr(Lattice, "__init__", recording)
    monkeypatch.setattr(Sampler, "warm_up", lambda _: None)
    monkeypatch.setattr(timing, "_typical", lambda _: 1e-3 * sweep_threads())
    monkeypatch.setattr(timing, "_MOST_UPDATES", 0)
    return built


@pytest.mark.parametrize(
    "keys",
    [
        SU3 | {"L": 128, "gradient_flow": 1000, "n_step": 10**7, "schedule": "local"},
        SU3 | {"L": 48, "N": 16, "method": "ptbc", "n_replicas": 1024, "cooling_steps": 10**4},
        SU3 | {"L": 96, "method": "ncmc", "n_step": 10**7},
        {"L": 16384, "n_defects": 512, "multicanonical": "auto"},
        {"model": "schwinger", "mass": 0.1, "L": 16384, "L_d": 16384},
    ],
)
def test_a_run_too_large_for_this_node_gets_an_answer(keys, volumes, cli):
    printed = cli(write_config(**keys), "--dry-run").out
    assert volumes
    assert "core hours" in printed
    assert "too little for one rank" in printed
    assert not Path("run").exists()


def test_the_target_node(volumes, cli):
    config = write_config(**SU3, L=48)
    printed = cli(config, "--dry-run", "--node-cores", 128, "--node-memory", "256G").out
    assert "layout      21 rank(s)" in printed
    assert "such a node has memory for 21 rank(s), and 128 cores" in printed
    printed = cli(config, "--dry-run", "--node-cores", 128, "--node-memory", "256G", "--ranks", 128)
    assert "nodes       7, with up to 21 rank(s)" in printed.out


def test_threads_change_the_wall_time_and_not_the_core_hours(volumes, cli):
    config = write_config(**SU3, L=64, n_ev=1000, chains=1)
    node = "--node-cores", 128, "--node-memory", "256G", "--ranks", 1
    one, many = (cli(config, "--dry-run", *node, "--threads", n).out for n in (1, 64))
    hours = r"core hours +(\S+), of which thermalisation .*updates .*evolutions .*measuring \d+%"
    assert re.search(hours, one)[0] == re.search(hours, many)[0]
    walls = [float(re.search(r"wall time +(\S+)", printed)[1]) for printed in (one, many)]
    assert walls[0] == pytest.approx(64 * walls[1], rel=0.01)


def test_sizes_are_in_units_that_suit_them():
    sizes = 0, 5000, 200 * 2**20, 9_437_189 * 2**20
    assert list(map(readable_size, sizes)) == ["0.0 kB", "4.9 kB", "200 MB", "9.0 TB"]


@pytest.mark.parametrize("method", ["jarzynski", "ncmc", "stbc"])
def test_steps_too_many_to_list_are_counted_in_proportion(method, monkeypatch):
    point = small_setup(model="u1", L=40, method=method, schedule="local", n_step=10**5)
    model = build_sampler(point).model
    exact = Geometry(point).visits(model)
    monkeypatch.setattr(geometry, "_MOST_COUNTED_STEPS", 5000)
    assert np.ravel(Geometry(point).visits(model)) == pytest.approx(np.ravel(exact), rel=0.01)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("--dry-run", "--node-memory", "256"), "Write, say, 256G"),
        (("--dry-run", "--node-memory", "0G"), "no size"),
        (("--dry-run", "--node-cores", "0"), "--node-cores is 0"),
        (("--node-cores", "4"), "goes with --dry-run"),
        (("--dry-run", "--set", "n_defects=40"), "touch each other"),
        (("--dry-run", "--set", "model=nowhere:Model"), "cannot load"),
    ],
)
def test_bad_input(words, message, cli):
    assert message in cli(write_config(), *words, status=2).err


def test_a_long_campaign_borrows_its_times(volumes, monkeypatch, cli):
    monkeypatch.setattr(timing, "_SECONDS_TO_TIME", -1)
    grid = {"L": list(range(8, 28)), "beta": [0.6, 0.7]}
    Path("scan.yaml").write_text(yaml.safe_dump({"base": SMALL, "grid": grid}))
    assert cli("scan.yaml", "--dry-run").out.count("a like point") == 39
    assert max(volumes) == 8**2


def test_a_users_model_is_really_timed(cli):
    config = write_config(**MODELS["rotor"], method="ncmc", observables=["rotor:magnetisation"])
    assert "core hours" in cli(config, "--dry-run").out


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [{}, {"L": [12, 11, 11, 12]}, {"n_defects": 32}, {"method": "ncmc", "L": [22, 8, 8, 8]}],
)
def test_a_proxy_loads_the_kernels_of_the_run(keys, monkeypatch):
    loaded = set()
    load = cache._load
    monkeypatch.setattr(cache, "_load", lambda *kernel: loaded.add(kernel) or load(*kernel))
    sampler = build_sampler(small_setup(**SU3 | {"L": 12, "cooling_steps": 1} | keys))
    load_kernels(sampler)
    of_proxy = loaded.copy()
    loaded.clear()
    sampler.warm_up()
    assert loaded == of_proxy


def test_the_memory_counts_the_flow_beside_saved_fields_and_long_schedules():
    def memory(**keys):
        return memory_per_rank(small_setup(**SU3 | {"L": 32} | keys))

    field = 32**4 * 4 * 9 * np.dtype(complex).itemsize
    assert memory(gradient_flow=1) == memory()
    assert memory(gradient_flow=1, save=["configurations"]) - memory() > 0.66 * field
    assert memory(n_step=10**7) - memory() > 8 * 10**7
