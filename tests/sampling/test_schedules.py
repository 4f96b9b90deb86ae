import numpy as np
import pytest
from pytest import approx

import ne_mpi
from ne_mpi.config.building import build_model
from ne_mpi.lattice.protocol import WHOLE, Sweeps
from ne_mpi.methods.jarzynski import DefectEvolution, Schedule
from ne_mpi.sampling.schedules import progress, update
from tests import oracle
from tests.helpers import run, small_setup


def all_sweeps(**changes):
    config = small_setup(**changes)
    blocks = list(Schedule(config, build_model(config)).blocks())
    return Sweeps(*map(np.concatenate, zip(*blocks, strict=True))), len(blocks)


def test_the_default_is_the_algorithm_of_the_paper():
    sweeps, _ = all_sweeps(n_step=4)
    one = [WHOLE, *[2, 1, 1] * 4]
    assert sweeps.margin.tolist() == np.repeat(one, 5).tolist() * 4
    assert sweeps.heat_bath.tolist() == [False, False, False, False, True] * 13 * 4
    assert sweeps.c.tolist() == np.repeat([0.25, 0.5, 0.75, 1], 65).tolist()
    assert update((), 1, 0).margin.tolist() == [WHOLE, WHOLE]


def test_the_sweep_schedule_raises_c_before_each_sweep_of_the_whole_lattice():
    sweeps, _ = all_sweeps(n_step=2, schedule="sweep")
    assert sweeps.c[sweeps.margin == WHOLE] == approx(np.arange(1, 11) / 10)


def test_a_local_schedule_sweeps_the_widest_level_that_is_due():
    sweeps, blocks = all_sweeps(L=114, L_d=24, n_step=10_000, schedule="local")
    assert sweeps.margin[:17].tolist() == [0, 0, 0, 2] * 3 + [0, 0, 0, 6, 0]
    assert sweeps.margin[63] == 12
    assert sweeps.c == approx(np.arange(1, 10_001) / 10_000)
    for margin in (0, 2, 6, 12):
        own = sweeps.heat_bath[sweeps.margin == margin]
        assert own.tolist() == [k % 5 == 4 for k in range(len(own))]
    assert blocks <= 2


def test_a_shaped_protocol_moves_as_the_inverse_root_of_the_friction():
    c = progress(small_setup(friction=[16, 1]).method, 500)
    pace = np.diff(c) * np.sqrt(16 - 15 * (c[1:] + c[:-1]) / 2)
    assert (c[0], c[-1]) == (0, 1)
    assert pace == approx(pace.mean(), rel=0.01)


@pytest.mark.parametrize("schedule", ["global", "sweep", "local"])
@pytest.mark.parametrize("c_prior", [0, 0.2])
def test_the_work_is_the_change_of_the_action_before_each_update(schedule, c_prior):
    config = small_setup(L=(5, 6), n_step=3, schedule=schedule, c_prior=c_prior, hierarchy=[])
    model, expected, before = build_model(config), [], [c_prior]
    sweep = model.sweep

    def one_by_one(field, beta, sweeps, rng):
        after = []
        for k, c in enumerate(sweeps.c):
            z, U = model.pack(field).values()
            old, new = (oracle.couplings((5, 6), 2, x) for x in (before[-1], c))
            expected.append(oracle.action(z, U, new, beta) - oracle.action(z, U, old, beta))
            before.append(c)
            after.extend(sweep(field, beta, Sweeps(*(a[k : k + 1] for a in sweeps)), rng))
        return np.array(after)

    model.sweep, rng = one_by_one, np.random.default_rng(1)
    work = np.concatenate(list(DefectEvolution(config, model).run(model.start(True, rng), rng)))
    assert work == approx(np.reshape(expected, (3, -1)).sum(axis=1))
    assert before[-1] == 1


def test_a_run_records_every_site_visit():
    columns = ne_mpi.load(run(L=12, chains=1, hierarchy=[{"margin": 1, "repeats": 2}]))
    per_update = 5 * (144 + 2 * 4 * 4)
    assert set(columns["visits"]) == {10 * per_update}
    assert columns["prior_visits"].tolist() == [20 * per_update] + [3 * per_update] * 23
    assert (columns["seconds"] > 0).all()


def test_given_replicas_stay_as_they_are():
    results = ne_mpi.analyze(run(method="ptbc", replicas=[1, 0.7, 0.2], n_defects=2))
    assert results.details["replica_c"] == approx([1, 0.7, 0.2])
