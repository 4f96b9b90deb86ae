"""`convert` reads an input file as the authors' parser does, and keeps its meaning."""

import random
import shutil
from pathlib import Path

import pytest

from ne_mpi.config.campaign import load_configs
from tests.helpers import DATA
from tests.storage import their_files as their
from tests.storage.test_import import set_keys
from tests.storage.their_files import EVOLUTIONS, TEMPERING


@pytest.fixture
def convert(cli):
    """The settings of the config that `input` becomes, and the warnings."""

    def call(*flags, N=3):
        Path("our.yaml").unlink(missing_ok=True)
        warnings = cli("convert", "input", "-o", "our.yaml", "--N", N, *flags).err
        return load_configs("our.yaml")[0].setup, warnings

    return call


def test_any_layout_of_the_words_gives_the_same_config(convert):
    their.write_input(TEMPERING)
    expected, _ = convert()
    for seed in range(40):
        rng = random.Random(seed)
        entries = rng.sample(list(TEMPERING.items()), len(TEMPERING))
        text = "beta 1.0 overrelax 9\n"  # The last of two equal keys wins.
        for key, value in entries:
            for word in str(value).split():
                key += rng.choice([" ", "\t", "\n", "  \n\n"]) + rng.choice(["", "+", "0"]) + word
            text += key + rng.choice([" ", "\n", "# beta 2\n", " #size 8 8\n"])
        Path("input").write_text(text)
        assert convert()[0] == expected, text


@pytest.mark.parametrize(
    ("keys", "expected", "warning"),
    [
        ({}, {"chains": 1, "seed": 7, "n_therm": 20, "n_ev": 12, "replicas": (1, 0.5, 0)}, ""),
        ({"beta_t": 6.5}, {"beta": 6.5}, "input:2: beta 6.0 has no effect"),
        ({"beta": "0x1.8p2"}, {"beta": 6}, ""),
        ({"randseed": -1}, {"seed": 2**32 - 1}, ""),
        ({"sample": "1e2"}, {"n_ev": 41}, "their program stops at '1e2'"),
        ({"thermal": 0}, {"n_therm": 2, "n_ev": 21}, "too few to thermalise"),
        ({"overrelax": None}, {"n_or": 4}, "lacks overrelax"),
        ({"defect_dir": 1, "size": "8 4 4 4"}, {"L": (8, 4, 4, 4)}, "direction 0, not 1"),
        ({"defect_size": "4 2 1"}, {"L_d": 2}, "becomes a cube"),
        ({"odd\x07key": "1 two"}, {"beta": 6}, "odd?key is unknown"),
    ],
)
def test_the_meaning_is_kept_or_the_change_is_named(keys, expected, warning, convert):
    their.write_input(TEMPERING, **keys)
    setup, warnings = convert()
    assert {key: setup.as_keys()[key] for key in expected} == expected
    assert warning in warnings
    assert warning in Path("our.yaml").read_text()


def test_a_seed_from_the_clock_differs_each_time(convert):
    their.write_input(TEMPERING, randseed=0)
    first, warnings = convert()
    assert f"seed {first.sampling.seed} was drawn" in warnings
    assert len({0, first.sampling.seed, convert()[0].sampling.seed}) == 3


def test_a_continued_chain_counts_on_from_its_first_replica(convert):
    their.write_input(TEMPERING, start=2, conf_file="$HOME#1")
    their.write_configuration("$HOME#1_replica_0", updates=15)
    setup, _ = convert()
    assert Path(setup.sampling.start).name == "$HOME#1_replica_0"
    assert (setup.sampling.n_therm, setup.n_ev) == (5, len(range(20, 15 + 42 + 1, 2)))


def test_keys_of_both_kinds_go_by_the_outputs_or_are_pointed_out(convert):
    their.write_input(EVOLUTIONS)
    setup, warnings = convert()
    assert setup.method.name == "jarzynski"
    assert "has the keys of jarzynski and of beta" in warnings
    their.write_evolutions(their.work_in_beta(0.02))
    assert convert()[0].method.name == "beta"
    Path("work.dat").unlink()
    their.write_log("local_jarzynski/snf_beta")
    setup, warnings = convert()
    assert (setup.method.name, setup.method.beta_prior, setup.theory.beta) == ("beta", 6, 6.02)
    assert "has the keys" not in warnings


def test_a_protocol_belongs_to_the_method_of_the_flag(convert):
    their.write_input(EVOLUTIONS, num_flow_steps=2, protocol_type=1)
    Path("steps").write_text("6.125 6.5 7")
    setup, _ = convert("--method", "beta", "--protocol", "steps")
    assert (setup.theory.beta, setup.method.protocol) == (6.5, (0.25, 1))


def test_a_missing_target_has_their_default(convert):
    their.write_input(EVOLUTIONS, beta=5.8, flow_beta_target=None)
    setup, warnings = convert("--method", "beta")
    assert setup.theory.beta == 6
    assert "lacks flow_beta_target" in warnings


def test_a_spin_chain_cools_and_measures_as_often_as_theirs(convert):
    shutil.copy(DATA / "authors/run/input", "input")
    keys = {"therm": 7, "num_MC_step": 14, "meas_every": 4, "num_cool_step": 25, "rng_seed": -5}
    set_keys(Path("input"), num_Jar_ev=0, **keys)
    setup, _ = convert(N=4)
    assert (setup.n_ev, setup.measurement.cooling_steps, setup.sampling.seed) == (
        len([8, 12, 16, 20]),
        20,
        5,
    )


@pytest.mark.parametrize(
    ("keys", "flags", "cause"),
    [
        ({}, ("--protocol", "input"), "--protocol is for evolutions"),
        ({}, ("--N", 0), "--N is 0"),
        ({"N_replica_pt": "1 1.0"}, ("--method", "ptbc"), "one replica"),
        ({"sample": 0}, (), "ne-mpi measure"),
        ({"beta": "six"}, (), "input:2: beta is 'six'"),
        ({"beta": "6 7"}, (), "input:2: beta has 2 values"),
        ({"start": 2}, (), "conf.dat_replica_0, which is no file"),
        ({"log_file": "x" * 300}, (), "cannot be read"),
    ],
)
def test_bad_input_and_flags_without_effect_are_refused(keys, flags, cause, cli):
    their.write_input(TEMPERING, **keys)
    assert cause in cli("convert", "input", "-o", "our.yaml", "--N", 3, *flags, status=2).err
    assert not Path("our.yaml").exists()
