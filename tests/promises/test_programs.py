"""Programs and models that were written for a release keep working unedited."""

import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import ne_mpi
from ne_mpi.config.campaign import load_configs
from tests.helpers import DATA, ROOT, SMALL, assert_agrees, command

HERE = Path(__file__).parent


def test_a_script_that_calls_all_of_release_1_0():
    done = command(DATA / "authors", program=(sys.executable, str(HERE / "release_1_0.py")))
    assert done.stdout.endswith("All promises kept.\n")


@pytest.mark.parametrize(
    "part",
    [
        "models_of_ones_own",
        "config_keys",
        "fermions",
        *(
            pytest.param(part, marks=pytest.mark.slow)
            for part in ("gauge_fields", "tuning", "training")
        ),
    ],
)
def test_a_script_that_calls_all_that_release_1_1_added(part):
    done = command(part, DATA / "authors", program=(sys.executable, str(HERE / "release_1_1.py")))
    assert done.stdout.endswith("All promises kept.\n")


def test_the_example_model_as_it_was_released():
    shutil.copytree(HERE / "rotor", ".", dirs_exist_ok=True)
    for n_ev in (100, 200):
        words = ("rotor.yaml", "--workers", 1, "--set", f"n_ev={n_ev}")
        command(*words, env={"PYTHONPATH": str(ROOT)})
    results = ne_mpi.analyze("runs/rotor")
    assert results.n_ev == 200
    assert 0 < results["magnetisation"].value < 1
    # On so long a ring, the steps between neighbours are as good as independent.
    step = np.linspace(-np.pi, np.pi, 1000, endpoint=False)
    weights = np.exp(2 * np.cos(step))
    assert_agrees(results["energy"], 1 - np.average(np.cos(step), weights=weights), ceiling=0.012)
    assert_agrees(
        results["Q2"], 32 * np.average(step**2, weights=weights) / (2 * np.pi) ** 2, ceiling=0.15
    )


def test_the_points_of_a_campaign_keep_their_folders_and_seeds():
    """Or a campaign that was begun with a release would begin anew."""
    point = {"hierarchy": [{"margin": 1, "repeats": 2}], "levels": [{"margin": 0, "every": 1}]}
    point |= {"seed": 2, "cooling_steps": 3, "precision": "single", "n_relax": 2, "n_step": 3}
    point |= {"L_d": 1, "method": "jarzynski", "L": [4, 6], "beta": 0.5, "N": 3}
    folder = (
        "run/N=3_beta=0.5_L=4x6_method=jarzynski_L_d=1_n_step=3_levels=0f97906b"
        "_n_relax=2_hierarchy=72e00ead_precision=sing_42d18efb"
    )
    Path(folder).mkdir(parents=True)
    (config,) = load_configs({"base": SMALL, "points": [point]})
    assert config.setup.output == folder
    assert config.setup.sampling.seed == 4592199878836591814
