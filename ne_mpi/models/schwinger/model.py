"""The Schwinger model as a run's keys describe it."""

from ne_mpi.config.setup import Setup
from ne_mpi.models.schwinger import SchwingerTheory
from ne_mpi.plane.schwinger.model import Schwinger


def build(setup: Setup) -> Schwinger:
    theory = setup.section(SchwingerTheory)
    sampling = setup.sampling
    return Schwinger(
        theory.shape,
        setup.defect,
        setup.method.margins,
        theory.mass,
        theory.theta,
        sampling.precision,
        tuning_trajectories=sampling.n_therm * (sampling.n_or + 1),
        # A run that starts from a checkpoint has another digest than the run that wrote it.
        origin=int(sampling.start_sha256[:12] or "0", 16),
    )


MODEL = build
