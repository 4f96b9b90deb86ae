"""U(1) as a run's keys describe it."""

from ne_mpi.config.setup import Setup
from ne_mpi.plane.u1 import U1


def build(setup: Setup) -> U1:
    theory = setup.theory
    return U1(
        theory.shape, setup.defect, setup.method.margins, theory.theta, setup.sampling.precision
    )


MODEL = build
