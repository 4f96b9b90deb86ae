"""`import` takes what ran from the outputs, or asks. It does not guess."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import ne_mpi
from ne_mpi.config.campaign import load_configs
from ne_mpi.storage.folder import read_run
from tests.helpers import DATA
from tests.storage import their_files as their
from tests.storage.test_import import set_keys
from tests.storage.their_files import EVOLUTIONS, PLAQUETTES, TEMPERING

IMPORT = ("import", ".", "-o", "run", "--N", 3)
IN_BETA = "local_jarzynski/snf_beta"


def stored():
    return read_run(Path("run")).setup


@pytest.mark.parametrize(
    ("target", "work", "method"),
    [
        (6.02, their.work_in_beta(0.02), "beta"),
        (5.0, their.work_in_beta(-1), "beta"),
        (6.02, -65, "jarzynski"),
        (5.0, -65, "jarzynski"),
    ],
)
def test_without_a_log_the_work_tells_the_kind_of_evolution(target, work, method, cli):
    their.write_input(EVOLUTIONS, flow_beta_target=target)
    W = their.write_evolutions(work)
    cli(*IMPORT)
    assert stored().method.name == method
    constant = (target - 6) * PLAQUETTES if method == "beta" else 0
    assert ne_mpi.load("run")["W"] == approx(W - constant)


@pytest.mark.parametrize("method", ["beta", "jarzynski"])
def test_work_that_fits_both_kinds_needs_the_flag_or_the_log(method, cli):
    their.write_input(EVOLUTIONS, flow_beta_target=5.9)
    their.write_evolutions(their.work_in_beta(-0.1))
    assert "Give --method" in cli(*IMPORT, status=2).err
    assert not Path("run").exists()
    assert ne_mpi.import_run(".", "flagged", N=3, method=method) == 12
    their.write_log(IN_BETA if method == "beta" else "local_jarzynski/snf_bc")
    cli(*IMPORT)
    assert stored().method.name == read_run(Path("flagged")).setup.method.name == method


def test_a_log_or_flag_that_the_work_contradicts_is_refused(cli):
    their.write_input(EVOLUTIONS)
    their.write_evolutions(-65)
    their.write_log(IN_BETA)
    assert "does not fit the beta of the log" in cli(*IMPORT, status=2).err
    assert "fits jarzynski, not --method beta" in cli(*IMPORT, "--method", "beta", status=2).err


def test_evolutions_do_not_pass_for_a_chain(cli):
    their.write_input(EVOLUTIONS, sample=100, measevery=1)
    their.write_evolutions(-65)
    assert "counted like evolutions" in cli(*IMPORT, "--method", "periodic", status=2).err
    Path("work.dat").unlink()
    assert "work.dat is missing" in cli(*IMPORT, status=2).err


def test_the_flag_takes_a_chain_beside_the_work_of_an_earlier_run(cli):
    their.write_input(EVOLUTIONS, sample=42, measevery=2)
    their.write_evolutions(-65)
    their.write_chain()
    assert "cannot be paired" in cli(*IMPORT, status=2).err
    cli(*IMPORT, "--method", "periodic")
    assert not ne_mpi.load("run")["W"].any()


@pytest.mark.parametrize(("every", "steps"), [(3, (3, 6, 9, 10)), (5, (5, 10))])
def test_rows_from_within_evolutions_are_left_out(every, steps, cli):
    their.write_input(EVOLUTIONS, num_flow_dmeas=every)
    W = their.write_evolutions(their.work_in_beta(0.02), steps)
    for table in (Path("dati.dat"), Path("work.dat")):  # A kill in the last evolution.
        table.write_text("".join(table.read_text().splitlines(keepends=True)[:-1]))
    assert "unfinished" in cli(*IMPORT).err
    run = ne_mpi.load("run")
    assert run["W"] == approx(W[:11] - 0.02 * PLAQUETTES)
    assert list(run["Q_clover"]) == list(np.arange(1, 12) * len(steps) - 1)


def test_evolutions_in_beta_end_where_their_protocol_does(cli):
    their.write_input(EVOLUTIONS, protocol_type=1, protocol_file="steps")
    Path("steps").write_text("6.2 " * 9 + "6.1 7.0")
    W = their.write_evolutions(their.work_in_beta(0.1))
    assert "overrules flow_beta_target" in cli(*IMPORT).err
    assert stored().theory.beta == 6.1
    assert ne_mpi.load("run")["W"] == approx(W - 0.1 * PLAQUETTES)


@pytest.mark.parametrize("ran", [5.7, 6.0])
def test_the_header_says_whether_beta_t_was_read_as_beta(ran, cli):
    their.write_input(EVOLUTIONS, beta=5.7, beta_t=6.0, flow_beta_target=6.5)
    their.write_evolutions(-65, beta=ran)
    assert "has no effect" in cli(*IMPORT).err
    assert stored().theory.beta == ran


@pytest.mark.parametrize(
    "keys",
    [
        {"defect_dir": 1},
        {"defect_size": "4 1 2"},
        {"defect_size": None},
        {"N_replica_pt": "3 1 0 0"},
        {"hierarc_upd": "2 2 1 1 0"},
        {"k_twist": "0 0 0 3 0 0", "randseed": 0},
        {"data_file": "/no/such/folder/dati.dat"},
    ],
)
def test_any_tempering_with_a_periodic_first_replica_is_taken(keys, cli):
    their.write_input(TEMPERING, size="8 4 4 4", **keys)
    shutil.copy("input", "template_input.example")
    their.write_chain("8 4 4 4")
    cli(*IMPORT)
    assert (stored().method.name, stored().method.n_replicas) == ("ptbc", 3)
    assert list(ne_mpi.load("run")["Q_clover"]) == list(range(12))


def test_evolutions_of_another_defect_are_taken_with_a_word_on_their_free_energy(cli):
    their.write_input(EVOLUTIONS, defect_size="4 2 1")
    W = their.write_evolutions(-65)
    assert "ΔF is that of their defect" in cli(*IMPORT).err
    assert ne_mpi.load("run")["W"] == approx(W)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"k_twist": "0 1"}, "six whole numbers"),
        ({"anisotropic": 1}, "no anisotropic action"),
        ({"htracedef": 0.3}, "trace deformation"),
        ({"N_replica_pt": "2 0.0 1.0"}, "not periodic"),
        ({"size": "4 4 4"}, "four dimensions"),
        ({"size": "4 4"}, "four dimensions"),
    ],
)
def test_another_theory_is_refused_by_name_and_line(keys, cause, cli):
    their.write_input(TEMPERING, **keys)
    their.write_chain()
    line = 1 + list(TEMPERING | keys).index(*keys)
    for command in (IMPORT, ("convert", "input", "-o", "run", "--N", 3)):
        message = cli(*command, status=2).err
        assert message.startswith(f"input:{line}: ")
        assert cause in message
    assert not Path("run").exists()


def test_theta_a_twist_and_a_bias_are_translated(cli):
    keys = {"theta": 1.5, "k_twist": "0 0 0 -1 0 4", "N_replica_pt": "1 1.0"}
    their.write_input(TEMPERING, **keys, topo_potential_file="V")
    Path("V").write_text("-1 -3\n0 0\n1 -3\n")
    charges = their.write_chain()
    assert "may have biased this run" in cli(*IMPORT, "--method", "periodic", status=2).err
    Path("V").rename("away")
    assert "--enable-use-theta" in cli(*IMPORT, "--method", "periodic").err
    Path("away").rename("V")
    assert ne_mpi.load("run")["Q_bare"] == approx(charges)
    cli("convert", "input", "-o", "run.yaml", "--N", 3)
    converted = load_configs("run.yaml")[0].setup
    assert converted.theory == read_run(Path("run")).setup.theory
    assert (converted.theory.theta, converted.theory.twist) == (1.5, (0, 0, 0, 2, 0, 1))
    assert converted.bias.potential == ((-1, -3), (0, 0), (1, -3))
    assert converted.bias.bias_cooling == 0


def test_the_log_shows_what_the_input_file_cannot(cli):
    their.write_input(TEMPERING, theta=1.5)
    their.write_chain()
    their.write_log("polycorr")
    assert "yang_mills_polycorr" in cli(*IMPORT, status=2).err
    their.write_log("local", "theta: 1.5000000000")
    cli(*IMPORT)
    assert read_run(Path("run")).setup.theory.theta == 1.5
    shutil.rmtree("run")
    their.write_log("local", "beta: 5.8000000000")
    assert "beta is 6, but log.dat says 5.8" in cli(*IMPORT, status=2).err
    their.write_log("local")
    assert "built without the θ term" in cli(*IMPORT).err
    assert (stored().method.name, stored().theory.theta) == ("periodic", 0)


def test_theta_in_the_log_is_refused_if_the_input_was_edited_since(cli):
    their.write_input(TEMPERING)
    their.write_chain()
    their.write_log("local_pt", "theta: 1.5000000000")
    assert "theta is 0, but log.dat says 1.5" in cli(*IMPORT, status=2).err


def test_N_comes_from_a_replica_and_must_agree_with_the_log(cli):
    their.write_input(TEMPERING)
    their.write_chain()
    their.write_configuration("conf.dat_replica_0", 42, N=4)
    ne_mpi.import_run(".", "run")
    assert stored().theory.N == 4
    their.write_log("local_pt")
    assert "Give --N" in cli("import", ".", "-o", "other", status=2).err


def test_a_multicanonical_gauge_chain_is_weighted_by_its_uncooled_charge(cli):
    their.write_input(TEMPERING, N_replica_pt="1 1.0", topo_potential_file="V", grid_max=1)
    charges = their.write_chain()
    their.write_log("local_pt_multicanonic")
    Path("V").write_text("-1 -2\n0 0\n1 -2\n2 -9\n")
    cli(*IMPORT)
    assert ne_mpi.load("run")["W"] == approx(2 * np.minimum(abs(charges), 1))
    assert ne_mpi.analyze("run").n_ev == 12


def test_a_multicanonical_spin_chain_has_no_thermalisation(cli):
    shutil.copytree(DATA / "authors/run", "theirs")
    Path("theirs/work.dat").unlink()
    Path("theirs/mca.dat").touch()
    Path("theirs/topo_potential").write_text("-1 -3\n0 0\n1 -3\n")
    set_keys(Path("theirs/input"), num_MC_step=300)
    assert ne_mpi.import_run("theirs", "run") == 300
    assert stored().bias.is_on


@pytest.mark.parametrize("output", ["input/run", "x" * 300, "new/" + "x" * 300, "/proc/run"])
def test_an_impossible_output_is_bad_input(output, cli):
    their.write_input(TEMPERING)
    their.write_chain()
    for command in (("import", "."), ("convert", "input")):
        assert "cannot be" in cli(*command, "-o", output, "--N", 3, status=2).err


def test_a_method_that_does_not_exist_is_bad_input():
    with pytest.raises(ne_mpi.InputError, match="Choose jarzynski or"):
        ne_mpi.import_run(DATA / "authors/run", "run", method="ncmc")


def test_an_absurd_number_of_columns_is_refused_before_any_is_read(cli):
    their.write_input(EVOLUTIONS, coolrepeat=10**12)
    their.write_evolutions(-65)
    assert "input:9: coolrepeat" in cli(*IMPORT, status=2).err


def test_an_import_that_was_stopped_can_be_repeated(cli):
    their.write_input(TEMPERING)
    their.write_chain()
    cli(*IMPORT)
    assert "exists already" in cli(*IMPORT, status=2).err
    Path("run/run.h5").unlink()
    cli(*IMPORT)
    assert not read_run(Path("run")).damaged
