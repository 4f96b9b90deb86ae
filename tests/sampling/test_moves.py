"""Local moves are exact. The ramps here are so short that a fault in the palindrome shows."""

from pathlib import Path

import numpy as np
import pytest

import ne_mpi
from ne_mpi import threads
from ne_mpi.config.building import build_model
from ne_mpi.lattice.protocol import WHOLE, Sweeps
from ne_mpi.sampling.sampler import parts_of
from ne_mpi.sampling.schedules import region_updates
from tests.helpers import (
    assert_agrees,
    assert_results,
    binned,
    command,
    exported,
    mpirun,
    run,
    small_setup,
    undisturbed,
    write_config,
)
from tests.sampling.references import A, E, periodic
from tests.sampling.test_exact import COARSE, FINE, known, solution

THIN = [{"margin": 0, "every": 1, "n_or": 1}, {"margin": 1, "every": 2, "n_or": 1}]
HASTY = {"method": "ncmc", "levels": THIN, "hold_levels": THIN, "n_step": 4, "n_hold": 2}
COLD = [level | {"n_or": 999} for level in THIN]
NO_HEAT = {"levels": COLD, "hold_levels": COLD, "n_hold": 0}
MODELS = {
    "cpn": {"N": 4, "L": (27, 22), "L_d": 2, "theta": 1.5, "precision": "double"},
    "u1": {"model": "u1", "beta": 2, "L": (11, 12), "L_d": 2, "theta": 1.5},
    "sun": {"model": "sun", "N": 3, "beta": 5.6, "L": (6, 4, 6, 4), "L_d": 1},
}
each_model = pytest.mark.parametrize("name", MODELS)


def in_equilibrium(name, **changes):
    config, rng = small_setup(**MODELS[name] | HASTY | changes), np.random.default_rng(1)
    model = build_model(config)
    field = model.start(True, rng)
    model.sweep(field, config.theory.beta, region_updates([WHOLE] * 50, 4, 1.0), rng)
    return config, model, parts_of(config, model).markov, field, rng


@each_model
def test_reversed_sweeps_undo_overrelaxation(name):
    config, model, moves, field, rng = in_equilibrium(name)
    local_blocks, before = moves.local_blocks, model.pack(field)
    place = local_blocks.places(rng)[0]
    there = Sweeps(np.array([0.7, 0.2, 0.0]), np.array([1, 0, 1]), np.zeros(3, bool))
    back = Sweeps(*(column[::-1].copy() for column in there))

    def distance_after(backward):
        patch = local_blocks.cut(field, place)
        local_blocks.sweep(patch, config.theory.beta, there, False, rng)
        local_blocks.sweep(patch, config.theory.beta, back, backward, rng)
        moved = local_blocks.paste(model.unpack(before), patch, place, np.ones(len(place), bool))
        return max(abs(a - before[key]).max() for key, a in model.pack(moved).items())

    assert distance_after(backward=True) < 1e-9
    assert distance_after(backward=False) > 0.1


@each_model
def test_a_move_of_overrelaxation_alone_undoes_itself(name):
    _, model, moves, field, rng = in_equilibrium(name, **NO_HEAT)
    before, place = model.pack(field), moves.local_blocks.places(rng)[0]
    patch, work = moves.propose(field, place, rng)
    after = model.pack(moves.local_blocks.paste(field, patch, place, np.ones(len(work), bool)))
    assert abs(work).max() < 1e-8
    assert max(abs(after[key] - before[key]).max() for key in before) < 1e-8


@each_model
def test_under_overrelaxation_the_work_is_the_change_of_the_whole_action(name):
    """So patches hold all that a move feels, and the moves of a round do not interact."""
    config, model, moves, field, rng = in_equilibrium(name, **NO_HEAT, theta=0)
    moves._opening = moves._opening._replace(c=moves._opening.c**2)  # Or nothing would change.
    before, places = model.action(field), moves.local_blocks.places(rng)
    proposals = [moves.propose(field, place, rng) for place in places]
    for place, (patch, work) in zip(places, proposals, strict=True):
        field = moves.local_blocks.paste(field, patch, place, np.ones(len(work), bool))
    works = np.concatenate([work for _, work in proposals])
    assert len(works) == moves.local_blocks.count > 1
    assert abs(works).min() > 1e-5
    assert config.theory.beta * (model.action(field) - before) == pytest.approx(
        works.sum(), abs=1e-8
    )


@each_model
def test_the_work_of_proposals_obeys_the_fluctuation_theorem(name, length):
    """⟨exp(-W)⟩ = 1 holds for any round trip. The second identity needs its time reverse too."""
    *_, moves, field, rng = in_equilibrium(name, c_prior=0.5, n_step=8)
    state, works = moves.begin(field), []
    for _ in range(length(1500, 15_000) // moves.local_blocks.count * 2):
        moves.advance(state, range(1), rng)
        works.append(moves.move(state, rng))
    W = np.concatenate(works)
    assert_agrees(binned(np.exp(-W)), 1, what="⟨exp(-W)⟩", ceiling=0.1)
    assert_agrees(binned(np.sign(W) * np.exp(-np.maximum(W, 0))), 0, what="Crooks", ceiling=0.035)


@pytest.mark.parametrize(
    ("point", "changes"),
    [
        (COARSE, HASTY | {"n_relax": 2, "n_or": 0, "L": 8}),
        (FINE, {"method": "ncmc", "n_step": 60, "n_relax": 2, "precision": "single"}),
    ],
)
def test_exact_u1(point, changes, length):
    expected = {name: value for name, value in known(point).items() if name != "delta_F"}
    output = run(**point | changes | {"n_therm": 100}, n_ev=length(1500, 30_000))
    assert 0.02 < assert_results(output, expected)["acceptance"].value < 0.98


def test_exact_u1_with_imaginary_theta(length):
    expected = solution(3, 64, 0, theta=1.5)
    del expected["delta_F"]
    assert_results(run(**COARSE | HASTY, theta=1.5, n_ev=length(600, 10_000)), expected)


@pytest.mark.parametrize("reference", [A, pytest.param(E, marks=pytest.mark.slow)], ids="AE")
def test_the_reference_runs(reference, length):
    config = reference[0] | HASTY | {"n_step": 12, "L_d": 2, "n_relax": 3, "c_prior": 0.2}
    assert_results(run(**config, n_ev=length(1000, 16_000)), periodic(reference[1]))


def test_ranks_threads_and_extending_change_no_bit(monkeypatch):
    config = HASTY | {"L": 40, "n_ev": 12, "n_therm": 4}
    command(write_config(**config | {"n_ev": 5}), launcher=mpirun(2))
    command(write_config(**config), "--workers", 1, "--threads", 3)
    monkeypatch.setattr(threads, "_sweep_threads", 1)
    assert exported() == undisturbed(**config)


def test_a_model_of_ones_own_must_opt_in(monkeypatch, length):
    point = {"beta": 2, "L": 32, "L_d": 1, "n_relax": 2, "chains": 1} | HASTY
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "docs/example")
    with pytest.raises(ne_mpi.InputError, match="rotor:Rotor has no sweep_back"):
        run(model="rotor:Rotor", **point)
    expected = {"Q2": solution(2, 32, 1)["Q2"]}
    assert_results(run(model="rotor:ReversibleRotor", **point, n_ev=length(500, 5000)), expected)
