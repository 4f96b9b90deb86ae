"""CP(N-1) as a run's keys describe it."""

from ne_mpi.config.setup import Setup
from ne_mpi.models.cpn import CPNTheory
from ne_mpi.plane.cpn.model import CPN


def build(setup: Setup) -> CPN:
    theory = setup.section(CPNTheory)
    return CPN(
        theory.N,
        theory.shape,
        setup.defect,
        setup.method.margins,
        theory.theta,
        setup.sampling.precision,
        setup.measurement.cooling_steps,
        measures_each_step="cooling" in setup.measurement.save,
    )


MODEL = build
