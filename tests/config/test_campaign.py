import json
import math
from pathlib import Path

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

import ne_mpi
from ne_mpi.config.campaign import load_configs
from tests.helpers import (
    SMALL,
    command,
    exported,
    finish,
    mpirun,
    started,
    undisturbed,
    write_config,
)


def expand(**keys):
    return {c.setup.output: c.setup for c in load_configs({"base": SMALL} | keys)}


def write_campaign():
    campaign = {"base": write_config(), "output": "scan", "grid": {"L_d": [1, 2]}}
    Path("scan.yaml").write_text(yaml.safe_dump(campaign | {"points": [{"L": [8, 6]}]}))
    return "scan.yaml"


def axis(low, high):
    return st.lists(st.integers(low, high), min_size=1, max_size=3, unique=True)


@given(
    st.fixed_dictionaries({"L_d": axis(1, 7)}, optional={"n_step": axis(1, 99), "seed": axis(0, 9)})
)
def test_a_grid_gives_distinct_runs_that_a_new_point_leaves_alone(grid):
    runs = expand(grid=grid)
    assert (
        len({s.sampling.seed for s in runs.values()})
        == math.prod(map(len, grid.values()))
        == len(runs)
    )
    reordered = dict(reversed(grid.items())) | {"L_d": [8, *grid["L_d"]]}
    assert expand(grid=reordered, points=[{"beta": 1}]).items() > runs.items()


def test_folder_names_are_readable_and_stay_inside_the_output():
    runs = expand(points=[{"n_step": "2e1", "L": [8, 6]}, {"hierarchy": []}, {"n_ev": 5}])
    assert list(runs) == ["run/L=8x6", "run/hierarchy=none", "run/base"]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"grid": {"L_d": [2, 2.0]}}, "comes up twice"),
        ({"grid": {"L_d": 2}}, "Write it as a list"),
        (
            {"grid": {key: list(range(1, 99)) for key in ("seed", "n_step", "n_or")}},
            "941192 points",
        ),
        ({"points": [{"output": "x"}]}, "Folders are named after"),
        ({"points": [{"L_d": 99}]}, "only 8 sites wide"),
        ({"points": [], "beta": 1}, "Move it under base"),
        ({"points": []}, "has no points"),
    ],
)
def test_a_bad_campaign_is_refused(keys, cause):
    with pytest.raises(ne_mpi.InputError, match=cause):
        expand(**keys)


def test_a_campaign_is_the_same_point_by_point_and_under_mpirun(cli):
    campaign = write_campaign()
    cli(campaign, "--point", 1, "--workers", 1)
    table = cli("status", campaign).out.splitlines()
    assert [row.split()[1] for row in table[1:4]] == ["not", "complete", "not"]
    command(campaign, "--workers", 2)
    command(campaign, "--set", "output=mpi", launcher=mpirun(3))
    for name in ("L_d=1", "L_d=2", "L=8x6"):
        assert exported(f"scan/{name}") == exported(f"mpi/{name}")
    whole = json.loads(cli("status", "scan", "--json").out)
    assert (whole["done"], whole["n_ev"], len(whole["runs"])) == (72, 72, 3)


def test_parts_that_run_at_once_make_the_unsplit_ensemble(cli):
    config = write_config()
    with (
        started(config, "--part", "0/2", "--workers", 1) as first,
        started(config, "--part", "1/2", "--workers", 2) as second,
    ):
        finish(first)
        finish(second)
    assert exported() == undisturbed()
    assert "Set 4 or more" in cli(config, "--part", "0/4", status=2).err


def test_a_dry_run_prints_the_needs_and_writes_nothing(cli):
    printed = cli(write_campaign(), "--dry-run", "--ranks", 8).out
    for words in (
        "3 master(s) and 5 worker(s)",
        "MB per rank",
        "disk",
        "--array=0-2",
        "core hours",
    ):
        assert words in printed
    assert not Path("scan").exists()
