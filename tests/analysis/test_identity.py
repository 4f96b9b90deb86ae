"""An evolution counts once, by whatever way it comes in."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import ne_mpi
from ne_mpi.analysis.identity import each_once
from ne_mpi.analysis.series import pe
from tests.analysis.synthetic import as_run, columns, stored
from tests.helpers import DATA

WHOLE = columns(length=400)


def part(rows):
    return {name: column[rows] for name, column in WHOLE.items()}


def imported(name, dropped=slice(0), seed=1):
    """The authors' run without some evolutions."""
    folder = Path(shutil.copytree(DATA / "authors/run", f"theirs-{name}"))
    for table, each in (("dati.dat", 1), ("topo.dat", 3), ("work.dat", 1)):
        header, *lines = (folder / table).read_text().splitlines(keepends=True)
        evolutions = [lines[k : k + each] for k in range(0, len(lines), each)]
        del evolutions[dropped]
        (folder / table).write_text("".join([header, *map("".join, evolutions)]))
    keys = [line for line in (folder / "input").read_text().splitlines() if "rng_seed" not in line]
    (folder / "input").write_text("\n".join([*keys, f"rng_seed {seed}"]))
    ne_mpi.import_run(folder, name)
    return name


def error_of_mean(a, b):
    a, b = ne_mpi.load(a), ne_mpi.load(b)
    return a.estimate((a.obs("energy") + b.obs("energy")) / 2).error


def test_copies_links_and_earlier_states_of_a_run_add_nothing(cli):
    alone = ne_mpi.analyze(stored("run", WHOLE))
    shutil.copytree("run", "copy")
    Path("link").symlink_to("run")
    stored("early", part(np.s_[:3, :390]), save=("work",))
    assert "count once" in cli("analyze", "run", "copy").err
    assert ne_mpi.analyze("early", "run", "run", "copy", "link").estimates == alone.estimates
    assert ne_mpi.analyze(".").estimates == alone.estimates
    for other in ("copy", "link", "early"):
        assert error_of_mean("run", other) == approx(alone["energy"].error, rel=0.08)
    page = ne_mpi.report(".", output="report").read_text()
    assert (page.count("<section"), page.count("count once")) == (1, 2)


def test_parts_of_a_run_make_up_the_whole():
    whole = as_run(WHOLE)
    halves = (whole.columns["chain"] > 0, whole.columns["chain"] < 3)
    (joined,) = each_once(
        replace(whole, columns={name: column[rows] for name, column in whole.columns.items()})
        for rows in halves
    )
    np.testing.assert_equal(joined.columns, whole.columns)


def test_runs_that_share_their_snapshots_are_correlated_and_others_are_not():
    error = ne_mpi.analyze(stored("run", WHOLE))["energy"].error
    assert error_of_mean("run", stored("longer", WHOLE, n_step=2)) == approx(error)
    other = stored("other", columns(1, length=400), seed=1)
    assert error_of_mean("run", other) == approx(error / np.sqrt(2), rel=0.08)


def test_the_exports_of_two_copies_are_one_ensemble():
    names = []
    for output in ("run", "copy"):
        ne_mpi.export(stored(output, WHOLE), pyerrors="out.json.gz")
        names.append(pe.input.json.load_json_dict("out.json.gz", verbose=False)["Q2"].names)
    assert names[0] == names[1]


def test_imports_are_known_by_their_values_and_not_by_their_seed():
    alone = ne_mpi.analyze(imported("whole"))["energy"]
    early, late = imported("early", np.s_[200:], seed=2), imported("late", np.s_[:40], seed=3)
    assert ne_mpi.analyze(late, "whole")["energy"] == alone
    both = ne_mpi.analyze(early, late)
    assert (both.n_ev, both["energy"].value) == (300, approx(alone.value))
    assert error_of_mean("whole", late) == approx(alone.error, rel=0.1)
    assert ne_mpi.analyze(early, imported("rest", np.s_[:200], seed=2)).n_ev == 300


@pytest.mark.parametrize("discard", [20, 200, 397])
def test_the_difference_between_two_discards_has_its_small_error(discard):
    stored("run", columns(length=400, chains=16, var_W=0))
    whole, rest = ne_mpi.load("run"), ne_mpi.load("run", discard=discard)
    difference = whole.obs("energy") - rest.obs("energy")
    exact = 0.01 * np.sqrt(1 / len(rest) - 1 / len(whole))
    for ensemble in (whole, rest):
        assert ensemble.estimate(difference).error == approx(exact, rel=0.25)
    assert rest.estimate(rest.obs("energy")).error == approx(0.01 / len(rest) ** 0.5, rel=0.25)
