"""In equilibrium, with f = Re(v†F) for a unit vector v in C^n: ⟨(2n-1) f⟩ = g ⟨|F|² - f²⟩."""

import numpy as np
import pytest

from ne_mpi.config.building import build_model
from ne_mpi.sampling.schedules import repeated, update
from tests import oracle
from tests.helpers import assert_agrees, binned, small_setup


def imbalance(v, force, g):
    f = oracle.dot(v, force).real
    return (2 * v.shape[-1] - 1) * f - g * (oracle.dot(force, force).real - f**2)


@pytest.mark.parametrize(
    ("N", "L", "c", "precision"),
    [
        (2, (4, 5), 0.5, "double"),
        (4, (6, 5), 0.0, "double"),
        (10, (7, 6), 0.3, "double"),
        (21, (6, 6), 1.0, "double"),
        (21, (6, 6), 0.1, "single"),
    ],
)
def test_both_identities_hold_in_the_bulk_and_at_the_defect(N, L, c, precision):
    config = small_setup(
        N=N, L=L, L_d=3, precision=precision, hierarchy=[{"margin": 1, "repeats": 1}]
    )
    model, rng = build_model(config), np.random.default_rng(6)
    field, k, g = model.start(True, rng), oracle.couplings(L, 3, c), 2 * N * config.theory.beta
    one_update = update(config.as_keys()["hierarchy"] if config.defect else (), 4, c)
    model.sweep(field, config.theory.beta, repeated(one_update, 200), rng)
    sites, links, defect_links = [], [], []
    for _ in range(8000):
        model.sweep(field, config.theory.beta, one_update, rng)
        z, U = (a.astype(complex) for a in model.pack(field).values())
        sites.append(imbalance(z, oracle.site_force(z, U, k), g))
        links.append(imbalance(U[..., None], oracle.link_force(z, U, k)[..., None], g))
        defect_links.append((U[-1, :3, 0] * oracle.dot(z[-1, :3], z[0, :3])).real.mean())
    sites, links = np.array(sites), np.array(links)
    parts = {
        "all sites": sites,
        "all links": links,
        "sites at the defect": sites[:, [-1, 0], :3],
        "sites behind the defect": sites[:, [-2, 1], :3],
        "links of the defect": links[:, -1, :3, 0] if c else np.array(defect_links),
        "links in line with the defect": links[:, [-2, 0], :3, 0],
    }
    for what, values in parts.items():
        assert_agrees(
            binned(values.reshape(8000, -1).mean(axis=1)),
            0,
            what=what,
            ceiling=0.35 if "sites" in what else 0.016,
        )
